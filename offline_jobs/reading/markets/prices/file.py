"""One table of closes: wide, long, or of a single ticker."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.markets.prices.closes import Prices
from offline_jobs.reading.markets.prices.others import Column
from offline_jobs.reading.markets.prices.stamps import local_days
from offline_jobs.reading.markets.prices.tickers import Tickers
from offline_jobs.reading.positions.exports.titles import OF_PRICES
from offline_jobs.reading.tables import Chunk, Table, TableLayout, fold
from offline_jobs.reading.tables.sources import Row
from riskcore.arrays import Floats, Integers, integers
from riskcore.errors import InputError
from riskcore.reference.dates import parse_dates, readings
from riskcore.reference.fractions import looks_fractional
from riskcore.reference.names import quoted_in_fractions

DATES = (
    "date",
    "observationdate",
    "tradedate",
    "datetime",
    "timestamp",
    "day",
    "dates",
    "datum",
    "time",
    "indexlevel0",
    "quotedate",
)
OPTION_TITLES = ("optionroot", "optionsymbol", "contractsymbol")
_TICKERS = (
    "ticker",
    "symbol",
    "tickersymbol",
    "sym",
    *OPTION_TITLES,
    "contract",
    "stock",
    "security",
    "instrument",
    "name",
    "code",
)
_ADJUSTED = ("adjclose", "adjustedclose", "adjusted", "closeadj", "adjustedprice")
_RAW = (
    "close",
    "closelast",
    "closingprice",
    "closeprice",
    "last",
    "lastprice",
    "pxlast",
    "price",
    "settle",
    "settlement",
    "mark",
    "mid",
)
_TICKER = re.compile(r"\^?[A-Z0-9][A-Z0-9.=-]{0,11}")
_FIELD = re.compile(r"(.+?)[ ._:|](adj(?:usted)?\.?(?:[ ._]?close)?|close)", re.IGNORECASE)
_EVENTS = {
    "opens": ("open", "openprice", "pxopen"),
    "dividends": ("dividends", "dividend", "divcash", "dividendamount", "exdividend"),
    "splits": ("stocksplits", "splitfactor", "splitcoefficient", "splitratio"),
}
_EVENT_FIELD = re.compile(r"(.+?)[._:|](open|dividends|stock splits)", re.IGNORECASE)
_LEVELS = ("", "price", "ticker", "attributes", "symbols")
_MOST_CAUSES = 3
_MOST_CLOSES = 20_000_000


def date_column(
    cells: list[str], following: list[str], titles: Sequence[str] = DATES
) -> int | None:
    """A header has a title for its dates, or else stands over a row that starts with one."""
    folded = list(map(fold, cells))
    if (
        not any(cells[1:])
        or readings(cells[0])
        or any("-" in c and readings(c) for c in cells[1:3])
    ):
        return None
    titled = next((folded.index(name) for name in titles if name in folded), None)
    if titled is not None or len(following) < 2 or not readings(following[0]):
        return titled
    return 0 if sum(map(bool, cells)) >= sum(map(bool, following)) - 1 else None


def _yfinance(rows: Iterator[Row]) -> Iterator[Row]:
    """Its lines of header as one, with titles such as `AAPL|Close`. Older ones name no levels."""
    start = list(islice(rows, 3))
    levels = [cells for _, cells in start[:2] if cells and fold(cells[0]) in _LEVELS]
    has_closes = [
        any(fold(cell) in ("close", "adjclose") for cell in cells[1:]) for cells in levels
    ]
    if len(levels) < 2 or sum(has_closes) != 1:
        return chain(start, rows)
    fields, tickers = levels if has_closes[0] else levels[::-1]
    titles = [f"{t}|{f}" for t, f in zip(tickers, fields, strict=False)]
    rest = [row for row in start[2:] if any(row[1][1:])]
    return chain([(start[0][0], ["Date", *titles[1:]])], rest, rows)


_LAYOUT = TableLayout(
    "a column of dates", date_column, rewrite=_yfinance, spare=("volume", "openint")
)


def _readable(chunk: Chunk, column: int | None, rows: Mapping[str, Integers]) -> Floats:
    """`rows` has those of each symbol, for the ones that are quoted in 32nds or eighths."""
    closes = np.full(len(chunk.lines), np.nan)
    with suppress(InputError):
        closes[:] = chunk.forgiving().numbers([column], optional=True)[0]
    texts: list[str] = []
    for name, own in rows.items():
        if security := quoted_in_fractions(name):
            texts = texts or chunk.texts(column)
            for row in (each for each in own.tolist() if looks_fractional(texts[each])):
                closes[row] = np.nan
                with suppress(ValueError):
                    closes[row] = security.fractional_price(texts[row])
    return closes


class PriceFile:
    def __init__(
        self,
        path: Path,
        ticker: str | None,
        names: Tickers,
        dialect: Dialect,
        percent: bool,
        events: bool,
        signed: Collection[str],
    ) -> None:
        self._signed = signed
        self._path = path
        self._ticker = ticker
        self._names = names
        self._dialect = dialect
        self._percent = percent
        self._events = _EVENTS if events else {}
        named = {key: fold(dialect.columns[key]) for key in OF_PRICES if key in dialect.columns}
        self._dates, self._closes, self._tickers = (
            (*filter(None, [named.get(key)]), *usual)
            for key, usual in zip(OF_PRICES, (DATES, _RAW, _TICKERS), strict=True)
        )
        self._table = Table(
            path, replace(_LAYOUT, key=partial(date_column, titles=self._dates)), dialect
        )
        self._date_title = ""
        self._sundays = False
        self._days: dict[str, int] = {}
        """Each date as it is written, with a number. They are read once all have been seen."""
        self._first_lines: list[int] = []
        self._found: dict[tuple[str, str], list[tuple[Integers, Floats, Integers]]] = defaultdict(
            list
        )
        self._others: dict[tuple[str, str], list[tuple[Integers, Floats]]] = defaultdict(list)
        self._other_count = 0

    def add_to(self, prices: Prices) -> bool:
        """Whether it has any that are kept."""
        count, reading = 0, self._table.reading
        for chunk in self._table.chunks():
            count += self._gather(chunk)
            if count > _MOST_CLOSES:
                raise InputError.at(
                    "", f"is over the limit of {_MOST_CLOSES:,} closes", reading.source
                )
        moved = local_days(self._days, self._dialect.zone)
        parsed = list((parse_dates(self._days, self._dialect.date_order) | moved).values())
        if moved:
            self._dialect.note(
                f"The times in {self._path.name} are in another zone; each close is given its "
                "own market's date."
            )
        causes = [
            (line, each)
            for line, each in zip(self._first_lines, parsed, strict=True)
            if isinstance(each, str)
        ]
        causes.sort()
        if len(causes) > _MOST_CAUSES or any("--date-order" in cause for _, cause in causes):
            more = f" (and so on, for {len(causes) - 1:,} more)" if len(causes) > 1 else ""
            causes = [(causes[0][0], causes[0][1] + more)]
        for line, cause in causes:
            reading.fault(line, self._date_title, cause)
        reading.faults.check()
        days = np.array(parsed, dtype=object)
        for (ticker, kind), parts in self._found.items():
            codes, values, lines = (np.concatenate(each) for each in zip(*parts, strict=True))
            if len(codes):
                series = getattr(prices, kind).setdefault(ticker, {})
                self._merge(ticker, series, days[codes].tolist(), values.tolist(), lines)
                prices.sources[ticker] = str(self._path)
                if self._sundays:
                    prices.weeks_begin_on_sunday.add(ticker)
        reading.faults.check()
        ordinals = integers([day.toordinal() for day in days])
        for (name, kind), own in self._others.items():
            codes, values = map(np.concatenate, zip(*own, strict=True))
            kept = prices.others if kind == "raw" else prices.others_adjusted
            if len(codes):
                column = Column.of(ordinals[codes], values)
                kept[name] = kept[name].joined(column) if name in kept else column
        return bool(count or self._other_count)

    def _merge(
        self,
        ticker: str,
        series: dict[date, float],
        days: list[date],
        closes: list[float],
        lines: Integers,
    ) -> None:
        fresh = dict(zip(days, closes, strict=True))
        if len(fresh) == len(days) and not series:
            series.update(fresh)
            return
        for day, close, line in zip(days, closes, lines.tolist(), strict=True):
            if not math.isclose(series.setdefault(day, close), close, rel_tol=1e-6):
                cause = f"{day} closes at {close:g} here and at {series[day]:g} elsewhere"
                self._table.reading.fault(line, ticker, cause)

    def _gather(self, chunk: Chunk) -> int:
        column, lines = chunk.find(*self._dates) or 0, integers(chunk.lines)
        self._date_title, texts = chunk.header[column], chunk.texts(column)
        for text, line in dict(zip(reversed(texts), reversed(chunk.lines), strict=True)).items():
            if self._days.setdefault(text, len(self._days)) == len(self._first_lines):
                self._first_lines.append(line)
        codes, count = integers([self._days[text] for text in texts]), 0
        series = list(self._series(chunk, column))
        columns = list(dict.fromkeys(c for _, _, c, _ in series))
        numbers = dict(
            zip(columns, chunk.numbers(columns, optional=True, percent=self._percent), strict=True)
        )
        for ticker, kind, place, rows in series:
            values = numbers[place][rows]
            there = np.isfinite(values) if ticker in self._signed else values > 0
            wrong = ~there & (values < 0 if kind in _EVENTS else values <= 0)
            for row in np.arange(len(lines))[rows][wrong].tolist():
                chunk.fault(row, place, f"must be greater than 0, not {numbers[place][row]:g}")
            self._found[ticker, kind].append(
                (codes[rows][there], values[there], lines[rows][there])
            )
            count += int(there.sum()) * (kind not in _EVENTS)
        if self._events and self._other_count < _MOST_CLOSES:
            for name, kind, rows, values in self._unasked(chunk.forgiving(), column):
                there = np.isfinite(values)
                self._others[name, kind].append((codes[rows][there], values[there]))
                self._other_count += int(there.sum())
        return count

    def _unasked(
        self, chunk: Chunk, dates: int
    ) -> Iterator[tuple[str, str, slice | Integers, Floats]]:
        """The closes of the other symbols. What cannot be read of those is no close."""
        sides, fields = [chunk.find("bid"), chunk.find("ask")], self._fields(chunk)
        if not fields and None in sides:
            yield from self._unasked_columns(chunk, dates)
            return
        if not (groups := {n: rows for n, rows, wanted in self._groups(chunk) if n and not wanted}):
            return
        closes = {kind: _readable(chunk, place, groups) for kind, place in fields}
        if None not in sides:
            bids, asks = (_readable(chunk, each, groups) for each in sides)
            middles = np.where((bids >= 0) & (bids <= asks) & (asks > 0), (bids + asks) / 2, np.nan)
            closes["raw"] = np.where(np.isnan(bids + asks), closes.get("raw", np.nan), middles)
        for name, rows in groups.items():
            for kind, own in closes.items():
                yield self._dialect.alias(name), kind, rows, own[rows]

    def _unasked_columns(
        self, chunk: Chunk, dates: int
    ) -> Iterator[tuple[str, str, slice, Floats]]:
        only = self._ticker if len(chunk.header) == 2 else None
        for place, title in enumerate(chunk.header):
            written, kind = self._parts(title)
            is_close = kind in ("raw", "adjusted") and "|" not in written and place != dates
            is_wanted = any(map(self._names.of, filter(None, (title, written, only))))
            if written and is_close and not is_wanted:
                closes = _readable(chunk, place, {only or written: np.arange(len(chunk.lines))})
                yield self._dialect.alias(only or written), kind, slice(None), closes

    def _fields(self, chunk: Chunk) -> list[tuple[str, int]]:
        """The columns of closes, by their kinds; none for a wide table."""
        kinds = ("adjusted", _ADJUSTED), ("raw", self._closes)
        fields = [(kind, c) for kind, names in kinds if (c := chunk.find(*names)) is not None]
        if not fields and len(chunk.header) == 3 and chunk.find(*_TICKERS[:3]) is not None:
            known = {chunk.find(*self._dates) or 0, chunk.require(*_TICKERS)}
            return [("raw", ({0, 1, 2} - known).pop())]
        return fields

    def _groups(self, chunk: Chunk) -> Iterator[tuple[str, Integers, list[str]]]:
        """Each symbol, its rows, and the wanted tickers that it is."""
        groups: dict[str, list[int]] = defaultdict(list)
        for row, written in enumerate(chunk.texts(chunk.find(*self._tickers))):
            groups[written].append(row)
        for written, rows in groups.items():
            if not written and len(groups) > 1:
                chunk.fault(rows[0], chunk.find(*_TICKERS), "is empty")
            name, stem = (
                self._ticker if self._ticker and len(groups) == 1 else written,
                self._path.stem,
            )
            named = self._names.of(name)
            if not (written or self._ticker):
                name, named = (
                    stem if _TICKER.fullmatch(stem) else "",
                    self._names.in_file_name(stem),
                )
                if named and not self._names.of(stem):
                    self._dialect.note(
                        f"{self._path.name} is taken to be {named[0]}'s, by its name."
                    )
            yield name, integers(rows), named

    def _series(self, chunk: Chunk, dates: int) -> Iterator[tuple[str, str, int, slice | Integers]]:
        """Each ticker's column and rows, and which of the kinds in `Prices` they are."""
        fields = self._fields(chunk)
        if not fields:
            yield from self._wide(chunk, dates)
            return
        fields += (
            (k, c) for k, names in self._events.items() if (c := chunk.find(*names)) is not None
        )
        self._sundays = chunk.find("change%") is not None
        for _, rows, named in self._groups(chunk):
            yield from ((t, kind, c, rows) for t in named for kind, c in fields)

    def _wide(self, chunk: Chunk, dates: int) -> Iterator[tuple[str, str, int, slice]]:
        columns: dict[tuple[str, str], list[int]] = defaultdict(list)
        for place, title in enumerate(chunk.header):
            written, kind = (title, "raw") if self._names.of(title) else self._parts(title)
            if self._ticker and len(chunk.header) == 2:
                written = self._ticker
            for ticker in self._names.of(written) if place != dates else ():
                columns[ticker, kind].append(place)
        yield from ((t, kind, chunk.only(c), slice(None)) for (t, kind), c in columns.items())

    def _parts(self, title: str) -> tuple[str, str]:
        """The ticker and the kind in a title such as `AAPL|Adj Close`."""
        if parts := _FIELD.fullmatch(title):
            return parts[1], "adjusted" if parts[2][0] in "aA" else "raw"
        if self._events and (parts := _EVENT_FIELD.fullmatch(title)):
            return parts[1], next(k for k, names in _EVENTS.items() if fold(parts[2]) in names)
        return title, "raw"
