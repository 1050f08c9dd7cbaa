"""A table of earnings dates."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.tables import Table, TableLayout, has_columns
from riskcore.reference.dates import parse_dates
from riskcore.reference.symbols import ticker_key

_DATES = ("date", "earningsdate", "reportdate", "announcementdate")
_SYMBOLS, _SESSIONS = ("symbol", "ticker"), ("session", "time", "when", "timing", "hour")
_LAYOUT = TableLayout(
    "date, symbol and session",
    has_columns(_DATES, _SYMBOLS, _SESSIONS),
    most_rows=1_000_000,
    may_be_empty=True,
    has_numbers=False,
)
_DAYS_LATER = dict.fromkeys(("bmo", "beforemarketopen", "premarket", "beforeopen", "am"), 0)
_DAYS_LATER |= dict.fromkeys(("amc", "aftermarketclose", "postmarket", "afterclose", "pm"), 1)


def read_earnings(paths: Sequence[Path], dialect: Dialect) -> dict[str, set[date]]:
    """By `ticker_key`: the first day that can open after each announcement."""
    found: dict[str, set[date]] = {}
    for table in (Table(path, _LAYOUT, dialect) for path in paths):
        for chunk in table.chunks():
            dates, symbols, sessions = (
                chunk.texts(chunk.find(*e)) for e in (_DATES, _SYMBOLS, _SESSIONS)
            )
            days = parse_dates(set(dates), dialect.date_order)
            for line, text, symbol, session in zip(
                chunk.lines, dates, symbols, sessions, strict=True
            ):
                later = _DAYS_LATER.get("".join(filter(str.isalpha, session.lower())))
                if isinstance(day := days[text], str):
                    table.reading.fault(line, "date", day)
                elif not symbol:
                    table.reading.fault(line, "symbol", "is empty")
                elif later is None:
                    cause = f"must be bmo, before the open, or amc; not {session!r:.30}"
                    table.reading.fault(line, "session", cause)
                else:
                    found.setdefault(ticker_key(dialect.alias(symbol)), set()).add(
                        day + timedelta(later)
                    )
        table.reading.faults.check()
    return found
