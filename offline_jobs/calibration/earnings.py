"""When a book's stocks report, and how far that moves them."""

import math
from collections.abc import Collection, Iterable, Mapping
from datetime import date, timedelta

import numpy as np

from offline_jobs.calendars import trading_days
from riskcore.book import Book
from riskcore.dynamics.earnings import Earnings
from riskcore.reference.symbols import ticker_key
from riskcore.schema import short

_KEPT, _AHEAD = timedelta(6 * 366), timedelta(366)
_SAME_QUARTER = timedelta(40)
_ORDINARY_DAYS = 3.2
"""A jump in ordinary days' moves: the middle of 2.3 to 4.2, as five large stocks had."""
_PAST_JUMPS, _WEIGHT_OF_USUAL = 12, 3
_LARGEST, _NEAR = 0.4, 0.2
"""The most that options may imply; and the years within which they can tell."""


def earnings_dates(
    known: Iterable[Earnings],
    given: Mapping[str, set[date]],
    symbols: Collection[str],
    calendar: str,
    as_of: date,
) -> tuple[Earnings, ...]:
    """Those that a book has, and those of its files. A given date replaces one that is near it."""
    old, found = {each.symbol: each.sessions for each in known}, []
    if not (old or given):
        return ()
    sessions = trading_days(calendar, as_of - _KEPT, as_of + _AHEAD)
    for symbol in symbols:
        days = [day.toordinal() for day in given.get(ticker_key(symbol), ())]
        places = sessions.searchsorted([day for day in days if sessions[0] <= day <= sessions[-1]])
        own = set(map(date.fromordinal, sessions[places].tolist()))
        kept = (day for day in old.get(symbol, ()) if day >= as_of - _KEPT)
        own |= {day for day in kept if all(abs(day - new) > _SAME_QUARTER for new in own)}
        found += [Earnings(symbol=symbol, sessions=tuple(sorted(own)))] if own else []
    return tuple(found)


def sized(earnings: Earnings, book: Book) -> Earnings:
    """By its options' term structure, or else by its past jumps beside an ordinary day's move."""
    factor, clock = book.context.equity(earnings.symbol), book.context.clock
    if not (coming := earnings.coming(clock)):
        return earnings
    daily = factor.total_vol / math.sqrt(clock.days_a_year)
    move = _implied(book, earnings.symbol, min(coming.values()))
    today = clock.as_of or date.min
    if earnings.move and all(
        not timedelta(0) <= today - e < _SAME_QUARTER for e in earnings.sessions
    ):
        move = move and max(move, earnings.move)  # A surface with no new quotes only wears away.
    if not daily < move < _LARGEST:
        jumps = np.empty(0)
        if history := book.history:
            days = [each.toordinal() for each in earnings.sessions]
            jumps = np.diff(history.logs([earnings.symbol])[:, 0])[np.isin(history.days[1:], days)]
        jumps = jumps[np.isfinite(jumps)][-_PAST_JUMPS:]
        usual = _WEIGHT_OF_USUAL * (_ORDINARY_DAYS * daily) ** 2
        move = math.sqrt((jumps @ jumps + usual) / (len(jumps) + _WEIGHT_OF_USUAL))
    return earnings.model_copy(update={"move": min(max(short(move, 3), 1e-4), 1.0)})


def _implied(book: Book, symbol: str, time: float) -> float:
    """From the variance to the first expiry after it, less what the expiry next to that shows of
    ordinary days. It is 0 if the surface cannot say."""
    if (surface := book.context.equity(symbol).vol_surface) is None or len(surface.smiles) < 2:
        return 0.0
    expiries = surface.expiries(book.context.clock)
    variances = np.array([each.vol for each in surface.smiles]) ** 2 * expiries
    first = int(expiries.searchsorted(time))
    if first == len(expiries) or expiries[first] > _NEAR:
        return 0.0
    if first:
        ordinary = variances[first - 1] / expiries[first - 1]
    else:
        ordinary = (variances[1] - variances[0]) / (expiries[1] - expiries[0])
    return math.sqrt(max(variances[first] - max(ordinary, 0.0) * expiries[first], 0.0))
