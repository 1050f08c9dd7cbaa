"""Ticks from the rows of a table or lines of JSON, as they come."""

import csv
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.documents import load_json
from offline_jobs.reading.lines import Line, decoded
from offline_jobs.reading.markets.prices.file import DATES, OPTION_TITLES
from offline_jobs.reading.tables import fold
from offline_jobs.reading.tables.chunk import trim
from offline_jobs.reading.tables.numbers import MISSING, evident_mark, is_number, parse_number
from offline_jobs.reading.times import parse_times
from riskcore.errors import Fault, InputError, listing
from riskcore.reference.fractions import looks_fractional
from riskcore.reference.names import quoted_in_fractions, resolve
from riskcore.reference.quotes import middle

_TITLES = {
    "time": ("time", "timestamp", "datetime", "ts", "quotetime", *DATES),
    "date": ("date", "tradedate"),
    "symbol": (
        "symbol",
        "ticker",
        "factor",
        "sym",
        "instrument",
        "contract",
        "security",
        *OPTION_TITLES,
    ),
    "price": (
        "price",
        "last",
        "lastprice",
        "mark",
        "mid",
        "close",
        "value",
        "pxlast",
        "ltp",
        "settle",
    ),
    "bid": ("bid", "bidprice", "pxbid"),
    "ask": ("ask", "askprice", "offer", "pxask"),
}
_NO_QUOTE = (-1.0, 1.7976931348623157e308)
"""What Interactive Brokers sends where it has none."""
_MISSING = MISSING | {"#n/a n/a", "#n/a real time", "#value!", "nil"}


class TickLine(NamedTuple):
    time: Any
    factors: dict[str, Any]
    places: dict[str, str]
    """Each value's file and line."""


def read_ticks(
    lines: Iterable[Line], source: str, dialect: Dialect, *, gather: bool = True
) -> Iterator[TickLine | Fault]:
    """A line or a cell that cannot be read is a fault, and the rest go on.

    With `gather`, lines of one time that follow each other, for different symbols, are one tick.
    """
    parser, held, number = _Parser(dialect, source), None, 0
    for line in lines:
        number += line is not None
        place, tick = f"{source}:{number}", None
        try:
            tick = parser.parse(line, place) if line else None
        except (ValueError, csv.Error, InputError) as error:
            parser.causes.append(str(error))
        yield from (Fault((), cause, place) for cause in parser.causes)
        parser.causes.clear()
        if tick is None and line is not None:
            continue
        if (
            tick
            and held
            and tick.time == held.time
            and not tick.factors.keys() & held.factors.keys()
        ):
            held.factors.update(tick.factors)
            held.places.update(tick.places)
            continue
        if held:
            yield held
        held = tick if gather and tick and tick.time else None
        if tick and not held:
            yield tick
    if held:
        yield held


class _Parser:
    def __init__(self, dialect: Dialect, source: str) -> None:
        self._dialect, self._source, self._header, self._delimiter = (
            dialect,
            source,
            list[str](),
            ",",
        )
        self._has_rows = False
        self._mark = {"point": ".", "comma": ",", None: None}[dialect.decimal]
        self.causes: list[str] = []
        """What is wrong with the last line's cells."""

    def parse(self, line: bytes | list[str], place: str) -> TickLine | None:
        """None for a header, a title, a comment or a line with no price."""
        if isinstance(line, list):
            return self._row(list(map(_trimmed, line)), place)
        text = decoded(line, self._source, self._dialect).strip("\r\n\x1a\ufeff")
        if not text.strip() or text.startswith(("#", "sep=")):
            return None
        if text.lstrip().startswith("{"):
            fields = load_json(text, "")
            if not isinstance(fields.get("factors"), dict):
                return self._tick(fields, place)
            factors = fields["factors"]
            return TickLine(self._time(fields.get("time")), factors, dict.fromkeys(factors, place))
        if not self._has_rows and (delimiter := max(",;\t|", key=text.count)) in text:
            self._delimiter = self._delimiter if self._is_data(text) else delimiter
        (cells,) = csv.reader([text], delimiter=self._delimiter, strict=True, skipinitialspace=True)
        return self._row(list(map(trim, cells)), place)

    def _is_data(self, text: str) -> bool:
        """Whether a line has as many cells as the header, which has then settled the delimiter."""
        return len(self._header) > 1 and text.count(self._delimiter) >= len(self._header) - 1

    def _row(self, cells: list[str], place: str) -> TickLine | None:
        while cells and not cells[-1] and len(cells) > len(self._header):
            cells.pop()
        has_figures = any(is_number(each) or looks_fractional(each) for each in cells)
        is_header = not (self._has_rows or has_figures) and not self._is_known(self._header)
        if not any(cells) or cells == self._header:
            return None
        if is_header or not self._header or (not has_figures and self._is_known(cells)):
            if len(set(named := list(filter(None, cells)))) < len(named):
                raise ValueError("has two columns of one name")
            self._header = cells[: max(n for n, each in enumerate(cells) if each) + 1]
            return None
        if not has_figures and sum(map(bool, cells)) == 1 < len(self._header):
            return None  # A remark.
        if len(cells) != len(self._header):
            raise ValueError(f"has {len(cells)} cells, and the header has {len(self._header)}")
        self._has_rows, self._mark = (
            True,
            self._mark or evident_mark([e for e in cells if is_number(e)]),
        )
        return self._tick(dict(zip(self._header, cells, strict=True)), place)

    def _is_known(self, header: list[str]) -> bool:
        columns = self._columns(header)
        return len(header) > 1 and ("time" in columns or "symbol" in columns)

    def _columns(self, header: Iterable[str]) -> dict[str, str]:
        titles, found = {fold(title): title for title in header}, {}
        for key, names in _TITLES.items():
            given = fold(self._dialect.columns.get(key, ""))
            if title := next((titles[n] for n in (given, *names) if n and n in titles), None):
                found[key] = title
        return found

    def _tick(self, fields: dict[str, Any], place: str) -> TickLine | None:
        """From a time with a symbol and its quote, or else with a value under each symbol."""
        columns = self._columns(fields)
        when = fields[columns["time"]] if "time" in columns else None
        if columns.get("date") not in (None, columns.get("time")) and ":" in str(when)[:3]:
            when = f"{fields[columns['date']]} {when}"
        time, factors = self._time(when), {}
        if "symbol" in columns:
            if not (name := self._dialect.alias(str(fields[columns["symbol"]]))):
                raise ValueError("has no symbol")
            if unused := [each for each in fields if each not in columns.values()]:
                self._dialect.note(
                    f"Columns of {self._source} that were not used: {listing(unused)}."
                )
            factors[name] = self._quote(name, fields, columns)
        elif {"bid", "ask"} <= columns.keys():
            raise ValueError("has a bid and an ask, but no symbol; give --column symbol=TITLE")
        others = [
            each for each in fields if each not in (columns.get("time"), columns.get("date"), "")
        ]
        for title in () if factors else others:
            try:
                factors[self._dialect.alias(title)] = self._number(title, fields[title])
            except ValueError as error:
                self.causes.append(str(error))
        factors = {name: value for name, value in factors.items() if value is not None}
        return TickLine(time, factors, dict.fromkeys(factors, place)) if factors else None

    def _quote(self, name: str, fields: dict[str, Any], columns: dict[str, str]) -> Any:
        """Its price; or for an option, or with none, the middle of its bid and its ask."""
        if "price" not in columns and not {"bid", "ask"} <= columns.keys():
            raise ValueError("has no price column, nor a bid and an ask; give --column price=TITLE")
        price, bid, ask = (
            self._number(name, fields[columns[key]]) if key in columns else None
            for key in ("price", "bid", "ask")
        )
        has_sides = bid not in (None, *_NO_QUOTE) and ask not in (None, 0, *_NO_QUOTE)
        is_stale = has_sides and _is_option(name)  # Its last trade may be days old.
        if price not in (None, *_NO_QUOTE) and (price or not (bid or ask)) and not is_stale:
            return price
        if price is None and bid is None and ask is None:
            return None
        try:
            return middle(bid, ask if has_sides else None, may_have_no_bid=_is_option(name))
        except ValueError as error:
            raise ValueError(f"{name} {error}") from None

    def _number(self, name: str, cell: Any) -> Any:
        """One that JSON gave is left for the tick's own checks."""
        if not isinstance(cell, str):
            return cell
        if cell.lower() in _MISSING:
            return None
        try:
            if looks_fractional(cell) and (security := quoted_in_fractions(name)):
                return security.fractional_price(cell)
            if type(cell) is str and "," in cell and "." not in cell and not self._mark:
                raise ValueError(f"{cell!r:.30} needs --decimal point or --decimal comma")
            return parse_number(cell, self._mark or ".", percent=True)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None

    def _time(self, when: Any) -> Any:
        if when == "":
            raise ValueError("has no time")
        if when is None or isinstance(when, bool | dict | list):
            return when
        dialect, text = self._dialect, str(when)
        time = parse_times([text], dialect.date_order, dialect.timezone or dialect.zone)[text]
        if isinstance(time, ValueError):
            raise time
        return when if time == text else time


def _trimmed(cell: str) -> str:
    """A number that a workbook held as one stays exact."""
    return trim(cell) if type(cell) is str else cell


def _is_option(name: str) -> bool:
    try:
        return resolve(name).option is not None
    except InputError:
        return False
