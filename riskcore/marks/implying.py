"""The volatility or the spread at which a pricer gives a quoted price."""

import math
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Flags, Floats
from riskcore.instruments import Pricer
from riskcore.pricing.market import Market
from riskcore.pricing.shifts import Shifts

_MOST_STEPS = 30
_TOLERANCE = 1e-7
"""As a share of the underlying's price, or of a bond's face. The gap takes what is left."""


class _Search(NamedTuple):
    """Over a shift, taken with the sign by which it raises a value."""

    sign: float
    low: float
    high: float
    first_step: float


_SEARCHES = {
    "vol": _Search(1.0, -math.log(25), math.log(12), 0.05),
    "spread": _Search(-1.0, -2.0, 0.2, 0.002),
}


class Implied(NamedTuple):
    """By position. Where no shift gives the price, it is 0 and the gap is all the difference."""

    shifts: Floats
    gaps: Floats
    slopes: Floats
    """Of the value in the shift."""
    is_matched: Flags
    unshifted: Floats
    """The value with no shift."""


def implied(pricer: Pricer, market: Market, others: Shifts, targets: Floats) -> Implied:
    """By the secant method, kept within a bracket.

    The market has one scenario and no shifts. `targets` are values, and NaN where there is none.
    """
    term, wanted = pricer.own_term, np.isfinite(targets)
    zeros = np.zeros(len(targets))
    unshifted = pricer.values(market.shifted(others))[0]
    first = np.where(wanted, unshifted - targets, 0.0)
    tolerance = _TOLERANCE * (np.abs(market.price[0]) if market.price.size else 1.0)
    if term is None:
        return Implied(zeros, -first, zeros, np.abs(first) <= tolerance, unshifted)

    search = _SEARCHES[term]
    least, most = (each * pricer.shift_scales for each in (search.low, search.high))
    x, errors, slopes = zeros, first, zeros
    low, high = np.where(first < 0, 0.0, -np.inf), np.where(first < 0, np.inf, 0.0)
    trial, is_open = np.where(first < 0, search.first_step, -search.first_step), wanted
    for _ in range(_MOST_STEPS):
        trial = np.where(is_open, trial, x)
        shifts = others._replace(**{term: search.sign * trial})
        found = np.where(wanted, pricer.values(market.shifted(shifts))[0] - targets, 0.0)
        with np.errstate(all="ignore"):
            slopes = np.where(is_open, (found - errors) / (trial - x), slopes)
            # In logs, as a far option's value is nearly exponential in its volatility.
            rise = np.log((found + targets) / (errors + targets)) / (trial - x)
            step = np.log(targets / (found + targets)) / rise
        x, errors = trial, found
        low, high = np.where(errors < 0, x, low), np.where(errors < 0, high, x)
        is_open = (np.abs(errors) > tolerance) & (low < most) & (high > least)
        if not is_open.any():
            break
        middle = np.where(
            np.isfinite(low - high), (low + high) / 2, np.where(errors < 0, most, least)
        )
        trial = np.where((low < x + step) & (x + step < high), x + step, middle)
        trial = trial.clip(least, most)

    stands = np.abs(first) <= tolerance
    is_found = (np.abs(errors) <= tolerance) & (targets > 0) & ~stands
    return Implied(
        np.where(is_found, search.sign * x, 0.0),
        -np.where(is_found, errors, first),
        np.abs(slopes),
        is_found | stands,
        unshifted,
    )
