"""Book files, and the correlation tables that stand beside them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from offline_jobs.calendars import load_sessions
from offline_jobs.calibration.history import history_of
from offline_jobs.reading.books.correlations import read_correlations
from offline_jobs.reading.books.loans import read_loans
from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.documents import Lines, load_json, load_yaml, overlay
from offline_jobs.reading.markets.prices import read_prices
from offline_jobs.reading.text import read_text
from riskcore.book import Book, parse_book
from riskcore.book.book import HISTORIES
from riskcore.book.parse import DEFAULT_CALENDAR
from riskcore.dynamics.history import History
from riskcore.dynamics.kinds import vol_name
from riskcore.errors import Fault, Faults, InputError, Location
from riskcore.models import METHOD_SETTINGS
from riskcore.schema import Day, Name, Terms, validate


class _Dating(Terms):
    """What a history needs of its book."""

    as_of: Day
    calendar: Name = DEFAULT_CALENDAR


def read_book(
    path: str | Path, options: Mapping[str, Any] | None = None, dialect: Dialect | None = None
) -> Book:
    """Read a YAML or JSON book. Raises an `InputError` with every fault and its line.

    `options` are laid over it, each by its dotted path, such as `logistic.basis`.
    """
    path, dialect = Path(path), dialect or Dialect()
    text = read_text(path, dialect)
    if path.suffix.lower() == ".json":
        data = load_json(text, str(path), numbers_as_text=True)
    else:
        data = load_yaml(text, str(path))
    data = overlay(data, options or {})
    faults = Faults()
    if isinstance(data, dict) and "correlation" in data:
        try:
            data["correlation"] = _with_tables(data["correlation"], path.parent, dialect)
        except InputError as error:
            faults, data["correlation"] = Faults(error.faults), None
    with faults.under():
        data = _with_histories(data, path.parent, dialect)
    if faults and isinstance(data, dict):
        data = {k: v for k, v in data.items() if not (k in HISTORIES and isinstance(v, dict))}
    rows: dict[Location, str] = {}
    if isinstance(data, dict) and "loans" in data:
        table, listed = data.pop("loans"), data.get("positions") or []
        if not (isinstance(table, dict) and list(table) == ["file"] and isinstance(listed, list)):
            raise InputError.at(
                "loans", "must be {file: name}, beside a list of positions or none", str(path)
            )
        factors = data["factors"] if isinstance(data.get("factors"), list) else []
        names = [str(each.get("name")) for each in factors if isinstance(each, dict)]
        loans = read_loans(path.parent / str(table["file"]), names, dialect)
        rows = {("positions", len(listed) + index): source for index, source in enumerate(loans)}
        data["positions"] = [*listed, *loans.values()]
    try:
        book = make_book(data)
    except InputError as error:
        lines = Lines(text)
        written = [f for f in error.faults if f.location[:2] not in rows]
        faults += (
            Fault(f.location[2:], f.message, rows[f.location[:2]])
            for f in error.faults
            if f.location[:2] in rows
        )
        placed = sorted(((lines.of(f.location) or 0, f) for f in written), key=lambda p: p[0])
        faults += (replace(f, source=f"{path}:{n}" if n else str(path)) for n, f in placed)
    if faults:
        raise InputError(faults)
    return book


def make_book(data: Any) -> Book:
    """A book from the keys and values that a book file would hold."""
    return parse_book(_with_histories(data, Path(), Dialect()), load_sessions, METHOD_SETTINGS)


def _with_histories(data: Any, folder: Path, dialect: Dialect) -> Any:
    """The book with `{file: name}`, under `history` and `unheld`, replaced by what that holds."""
    for key, read in (("history", _read_history), ("unheld", _read_unheld)):
        written = data.get(key) if isinstance(data, dict) else None
        if isinstance(written, dict) and list(written) == ["file"]:
            timing = validate(_Dating, {k: data[k] for k in ("as_of", "calendar") if k in data})
            data = data | {key: read(folder / str(written["file"]), data, timing, dialect)}
    return data


def _read_unheld(file: Path, _: Any, timing: _Dating, dialect: Dialect) -> History:
    prices = read_prices([file], (), replace(dialect, notes=[]), events=True)
    return history_of(prices.others_as_traded(), timing.calendar, timing.as_of)


def _read_history(file: Path, data: Any, timing: _Dating, dialect: Dialect) -> History:
    factors = data["factors"] if isinstance(data.get("factors"), list) else []
    names = [str(each.get("name")) for each in factors if isinstance(each, dict)]
    curves = (
        each for each in factors if isinstance(each, dict) and isinstance(each.get("rates"), dict)
    )
    wanted = [
        *names,
        *(f"{curve.get('name')}.{tenor}" for curve in curves for tenor in curve["rates"]),
    ]
    wanted += map(vol_name, names)
    secondary = data["secondary"] if isinstance(data.get("secondary"), list) else []
    for each in (e for e in secondary if isinstance(e, dict) and isinstance(e.get("vols"), dict)):
        wanted += (f"{each.get('name')}.{key}" for key in each["vols"])
    closes = read_prices([file], wanted, dialect).for_returns(timing.as_of)
    ordered = {name: closes[name] for name in wanted if name in closes}
    return history_of(ordered, timing.calendar, timing.as_of)


def _with_tables(correlation: Any, folder: Path, dialect: Dialect) -> Any:
    """The correlation with each `{file: name}` replaced by the block that the file holds."""
    if isinstance(correlation, list):
        return [
            each if isinstance(each, list) else _with_tables(each, folder, dialect)
            for each in correlation
        ]
    if isinstance(correlation, dict) and list(correlation) == ["file"]:
        return read_correlations(folder / str(correlation["file"]), dialect)
    return correlation
