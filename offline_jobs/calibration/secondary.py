"""Giving a drafted or a rolled book what shows the risk of its hedges."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np

from offline_jobs.calibration.earnings import earnings_dates, sized
from offline_jobs.calibration.secondary_moves import SecondaryFiles
from offline_jobs.reading.markets.prices.others import Column
from riskcore.arrays import Floats
from riskcore.book import Book
from riskcore.dynamics.filtered import FEWEST_DAYS, FEWEST_OWN_RETURNS, FILTERED_CLOSES
from riskcore.dynamics.garch import filter_variances
from riskcore.dynamics.history import History
from riskcore.dynamics.secondary import SECONDARY, Secondary
from riskcore.dynamics.secondary.credit_spread import CreditSpread
from riskcore.dynamics.secondary.futures_curve import FuturesCurve
from riskcore.schema import Written, short

SECONDARY_KEYS = ("secondary", "earnings", "night", "exercise")
_NIGHT, _NIGHTS, _LARGEST_NIGHT = 0.37, (0.1, 0.7), 0.25
"""That of SPY; the shares that can be believed; and the largest log move that is no split."""
_ROUND_THE_CLOCK = ("24/7", "24/5")
_STALE_SPREAD = 10
"""In days."""


def with_secondary(book: Book, document: Written, files: SecondaryFiles) -> tuple[Book, Written]:
    """With its secondary factors, its earnings, its night and its exercise, all estimated anew."""
    sessions, history = book.context.clock.require_sessions("a secondary factor"), book.history
    factors = []
    for factor in _wanted(book, files):
        moves = files.moves(factor, book)
        if book.history and history:
            for name, own in moves.items():
                history = _with_moves(history, name, own)
            factor = factor.with_vols(_vols(history, factor, sessions.days_a_year))
        else:
            factor = factor.with_vols(_recent_vols(moves, sessions.day(0), sessions.days_a_year))
        is_curve = isinstance(factor, FuturesCurve)
        factors.append(_with_own_months(factor, book, files) if is_curve else factor)
    dates = earnings_dates(
        book.terms.earnings, files.earnings, book.context.shares, sessions.calendar, sessions.day(0)
    )
    has_nights = history and sessions.calendar not in _ROUND_THE_CLOCK
    terms: dict[str, Any] = {
        "secondary": tuple(factors),
        "earnings": tuple(sized(each, book) for each in dates),
        "night": _night(book, files) if has_nights else None,
        "exercise": True,
    }
    context = replace(book.context.apart(), secondary=terms["secondary"], delivers=True)
    book = replace(book.with_terms(**terms), context=context, history=history)
    written = {
        key: own
        for key, own in book.terms.model_dump(
            mode="json", include=set(SECONDARY_KEYS), exclude_unset=True
        ).items()
        if own
    }
    kept = {key: own for key, own in document.items() if key not in SECONDARY_KEYS}
    return book, kept | written | ({"history": history} if history else {})


def still_on(secondary: Sequence[Written], factors: Sequence[Written]) -> list[Written]:
    """Those of a book's secondary factors that have a meaning beside these factors."""
    names = {each["name"]: each for each in factors}

    def is_on(each: Secondary) -> bool:
        own = names.get(each.underlying)
        has_parent = each.parent in names or each.parent.rpartition(".")[0] in names
        return bool(own and has_parent and (each.model != "vol_shape" or "implied_vol" in own))

    return [each for each in secondary if is_on(SECONDARY[each["model"]].model_validate(each))]


def _with_own_months(curve: Secondary, book: Book, files: SecondaryFiles) -> Secondary:
    """With their closes, and with no gap calmer than its own contracts have lately been."""
    year, recent = book.context.clock.days_a_year, files.recent_gap_vols(curve, book)
    vols = {
        key: max(curve.vols[key], short(recent.get(each.name, 0.0) * year**0.5, 3))
        for key, each in curve.by_key.items()
    }
    closes = files.month_closes(curve.name, book)
    return curve.model_validate(
        curve.written() | {"vols": vols} | ({"closes": closes} if closes else {})
    )


def _wanted(book: Book, files: SecondaryFiles) -> Iterator[Secondary]:
    for kind in SECONDARY.values():
        for each in kind.by_default(book.surroundings):
            yield from _by_index(each, book, files) if isinstance(each, CreditSpread) else [each]


def _by_index(usual: CreditSpread, book: Book, files: SecondaryFiles) -> list[CreditSpread]:
    """Each bond follows the index whose spread is nearest its own. Only the first curve's do."""
    as_of, old = book.surroundings.as_of, book.context.secondary_on.get(usual.curve, ())
    levels = {}
    for name, column in files.spreads.items():
        days, spreads = column.between(date.min, as_of)
        if len(days) and as_of.toordinal() - days[-1] <= _STALE_SPREAD:
            levels[name] = float(spreads[-1])
    is_first = usual.curve == next(iter(book.context.curve_variables))
    if not (levels and is_first):
        bands = {each.name: each.band for each in old if isinstance(each, CreditSpread)}
    else:
        names = sorted(levels, key=levels.__getitem__)
        edges = [short(math.sqrt(levels[a] * levels[b]), 4) for a, b in pairwise(names)]
        bands = dict(zip(names, zip([0.0, *edges], [*edges, 1.0], strict=True), strict=True))
    return [usual.for_band(name, band, book.surroundings) for name, band in bands.items()] or [
        usual
    ]


def _with_moves(history: History, name: str, moves: Column) -> History:
    """A column is the product of its moves. Those of a day that is no session go to the next."""
    known = np.diff(history.logs([name])[:, 0], prepend=np.nan)
    days, own = moves.between(history.day(1), history.day(-1))
    places = history.days.searchsorted(days)
    known[places] = np.bincount(places, own)[places]
    is_near = np.isfinite(known) | np.isfinite(np.append(known[1:], np.nan))
    return history.with_column(
        name, history.days, np.where(is_near, np.exp(np.nancumsum(known)), np.nan)
    )


def _vols(history: History, factor: Secondary, year: int) -> dict[str, float]:
    """The filter's for the next day, of those with enough history."""
    names = [each.name for each in factor.variables() if each.name in history.column]
    return _filtered(names, history.logs(names, FILTERED_CLOSES), year)


def _recent_vols(moves: dict[str, Column], last: date, year: int) -> dict[str, float]:
    found: dict[str, float] = {}
    for name, own in moves.items():
        found |= _filtered(
            [name], own.between(date.min, last).closes[-FILTERED_CLOSES:].cumsum()[:, None], year
        )
    return found


def _filtered(names: list[str], logs: Floats, year: int) -> dict[str, float]:
    if not logs.size:
        return {}
    variances = filter_variances(np.ascontiguousarray(logs), np.zeros(len(names), np.bool_))[0][-1]
    counts = np.isfinite(np.diff(logs, axis=0)).sum(axis=0)
    own = zip(names, variances.tolist(), counts.tolist(), strict=True)
    return {
        n: min(max(short((year * x) ** 0.5, 3), 1e-6), 20.0)
        for n, x, count in own
        if count >= FEWEST_OWN_RETURNS
    }


def _night(book: Book, files: SecondaryFiles) -> float:
    """The median over its shares that have opening prices. An index's are often its last close."""
    shares, closes, as_of = [], files.prices.as_traded(), book.surroundings.as_of
    for name in files.prices.opens.keys() & set(book.context.shares) & closes.keys():
        opens = files.prices.opens[name]
        days = sorted(day for day in closes[name] if day <= as_of)[-FILTERED_CLOSES:]
        prices = np.array([(opens.get(day, np.nan), closes[name][day]) for day in days]).ravel()
        moves = np.diff(np.log(np.where(prices > 0, prices, np.nan)))[1:].reshape(-1, 2)
        nights, sessions = np.square(moves[(np.abs(moves) < _LARGEST_NIGHT).all(axis=1)]).T
        if (
            len(nights) >= FEWEST_DAYS
            and _NIGHTS[0] < (share := nights.sum() / (nights + sessions).sum()) < _NIGHTS[1]
        ):
            shares.append(share)
    return round(float(median(shares)), 2) if shares else book.terms.night or _NIGHT
