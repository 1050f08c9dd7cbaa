"""From closes by day to a book's history, and what that history says of today's market."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from offline_jobs.calendars import trading_days
from offline_jobs.calibration.market import WINDOW, Calibration, calibrate_series
from offline_jobs.reading.dialect import Doubt
from offline_jobs.reading.markets.prices.others import Column
from riskcore.arrays import Floats, Integers
from riskcore.dynamics.earnings import Earnings, past_sessions
from riskcore.dynamics.filtered import (
    FEWEST_DAYS,
    FEWEST_OWN_RETURNS,
    FILTERED_CLOSES,
    FilteredHistory,
)
from riskcore.dynamics.garch import filter_variances
from riskcore.dynamics.history import History
from riskcore.errors import listing
from riskcore.instruments import Context

TOO_SHORT = Doubt(
    f"There are fewer than {FEWEST_DAYS} daily returns to draw scenarios from, so moves are "
    "lognormal, and the tails are too thin. Give a longer daily history."
)
_FEW_MISSING = 0.01
"""Of the days. Fewer are not worth a note."""
_HOLIDAYS = 0.15
"""The same for a market with holidays of its own."""


def history_of(
    closes: Mapping[str, Mapping[date, float] | Column],
    calendar: str,
    last: date,
    earlier: History | None = None,
    shares: Collection[str] = (),
) -> History:
    """On the calendar's sessions up to `last`.

    An `earlier` history gives the days that the closes lack. It is scaled to meet them on the first
    day that both have, since an adjusted series is restated at every dividend. If `shares` are
    named, it begins with the first of those, so that they need not borrow years from a rate.
    """
    columns = {n: e if isinstance(e, Column) else Column.of_series(e) for n, e in closes.items()}
    begun = (e for name, e in columns.items() if len(e.days) and (name in shares or not shares))
    starts = [date.fromordinal(int(each.days[0])) for each in begun]
    first = min([last, *starts, *([earlier.day(0)] if earlier else [])])
    days = trading_days(calendar, first, last)
    names = tuple(dict.fromkeys([*closes, *(earlier.names if earlier else ())]))
    table = np.full((len(days), len(names)), np.nan)
    for name, column in zip(names, table.T, strict=True):
        if name in columns:
            _place(column, days, *columns[name])
        if earlier and name in earlier.column:
            older = np.full(len(days), np.nan)
            _place(older, days, earlier.days, earlier.closes[:, earlier.column[name]])
            shared = np.flatnonzero(np.isfinite(column * older) & (older != 0))
            scale = column[shared[0]] / older[shared[0]] if len(shared) else 1.0
            column[:] = np.where(np.isnan(column), scale * older, column)
    return History(days, names, table)


def _place(column: Floats, days: Integers, own_days: Integers, values: Floats) -> None:
    _, places, own = np.intersect1d(days, own_days, assume_unique=True, return_indices=True)
    column[places] = values[own]


def calibrate_history(
    history: History,
    spots: dict[str, float],
    context: Context,
    source: str,
    earnings: Iterable[Earnings] = (),
) -> Calibration:
    """As `calibrate`, but each volatility is its filter's where it has enough returns for one."""
    names = list(spots)
    logs, series = history.calm_logs(names, FILTERED_CLOSES, past_sessions(earnings)), {}
    for name, column in zip(names, logs.T, strict=True):
        known = np.flatnonzero(np.isfinite(column))[-WINDOW - 1 :]
        series[name] = history.days[-len(logs) :][known], column[known]
    market = calibrate_series(series, spots, history.day(-1), context, source)
    shares = np.array([context.closing_variables[name].is_share for name in names])
    vols = np.sqrt(context.clock.days_a_year * filter_variances(logs, shares)[0][-1]).tolist()
    has_own = np.isfinite(np.diff(logs, axis=0)).sum(axis=0) >= FEWEST_OWN_RETURNS
    filtered = {name: vol for name, vol, own in zip(names, vols, has_own, strict=True) if own}
    return replace(market, vols=market.vols | filtered)


def borrowing_notes(law: FilteredHistory) -> list[str]:
    """What a book says of the days that its prices lack."""
    usual = {
        each.name: _FEW_MISSING if each.is_share and each.name not in law.closing else _HOLIDAYS
        for each in law.variables
        if each.kind != "vol" and not each.is_secondary
    }
    lacking = [
        f"{name} ({count:,})"
        for name, count in law.borrowing.items()
        if name in usual and count > usual[name] * law.sample_days
    ]
    if not lacking:
        return []
    return [
        f"Of the {law.sample_days:,} days that scenarios are drawn from, some are borrowed from "
        f"the other prices' moves, by their correlations, for {listing(lacking)}."
    ]
