"""Tables of daily closes: a date column, and a column for each ticker."""

from collections.abc import Collection, Sequence
from datetime import date
from pathlib import Path

from offline_jobs.reading.table import day, positive, read_table
from riskcore.errors import Fault

Closes = dict[str, dict[date, float]]
"""By ticker and then by day."""


def read_closes(paths: Sequence[Path], tickers: Collection[str]) -> Closes:
    """The closes of those tickers that the files have, in any case. An empty cell is no close."""
    closes: Closes = {}
    for path in paths:
        table = read_table(path)
        dates = table.find("date") or 0
        days = [table.cell(row, dates, day) for row in range(len(table.rows))]
        for ticker in tickers:
            if (column := table.find(ticker.casefold())) is None:
                continue
            series = closes.setdefault(ticker, {})
            for row, when in enumerate(days):
                close = table.cell(row, column, positive) if table.rows[row][column] else None
                if when and close and series.setdefault(when, close) != close:
                    cause = f"{when} closes at {close:g} here and at {series[when]:g} elsewhere"
                    table.faults.append(Fault((ticker,), cause, table.source(row)))
        table.faults.check()
    return {ticker: series for ticker, series in closes.items() if series}
