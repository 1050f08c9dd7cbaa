"""Standardised moves as blends of stored rows, laid out for a compiled loop to run."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from riskcore.arrays import Floats, Integers, integers

END, BRIDGE, RESIDUAL = range(3)
"""What a row is to a variable: its whole move, a step back to a date, or what those leave open."""


class Term(NamedTuple):
    """One row of one variable's blend. The blend so far is scaled, and the row added to it."""

    driver: int
    row: int
    role: int
    date: float = math.inf
    """That it steps back to."""
    later: float = math.inf
    """That it steps back from. Infinity stands for the span's end."""
    is_vol: bool = False
    completes: bool = True
    """Whether the blend is the move to its date once this row is in it."""


class Blends(NamedTuple):
    """Terms, as an array for each field. They serve every span with the same dates in it."""

    drivers: Integers
    rows: Integers
    roles: Integers
    dates: Floats
    laters: Floats
    is_vol: Integers

    @classmethod
    def of(cls, terms: Sequence[Term]) -> "Blends":
        drivers, rows, roles, dates, laters, is_vol, _ = np.array(terms, float).reshape(-1, 7).T
        return cls(
            integers(drivers), integers(rows), integers(roles), dates, laters, integers(is_vol)
        )


def gaussian_weights(
    blends: Blends, reversions: Floats, time: float, until: float
) -> tuple[Floats, Floats]:
    """For each term: what the blend so far is kept by, and what its row is added by.

    After each of its terms a price's blend is W(s)/√s at that term's date. After all of its terms
    a volatility's is ∫exp(-κ(t - u))·dW(u) over its standard deviation, for a reversion κ.
    """
    years = np.minimum(blends.dates, until) - time
    later = np.minimum(blends.laters, until) - time
    keep = np.where(blends.roles == END, 0.0, np.sqrt(years / later))
    add = np.sqrt(1 - keep**2)
    residual = blends.roles == RESIDUAL
    if not residual.any():
        return keep, add

    span, rates = until - time, reversions[blends.drivers]

    def integral(end: Floats) -> Floats:
        return np.exp(-rates * (span - end)) * end * exprel(-rates * end)  # type: ignore[no-any-return]

    # A row's weight is its covariance with the integral: the kernel against the row's own ramp.
    gap = np.maximum(later - years, 1e-300)
    ramps = integral(years) / years - (integral(later) - integral(years)) / gap
    scales = np.sqrt(np.where(blends.roles == END, span, years * gap / later))
    weights = np.where(residual, 0.0, scales * ramps / np.sqrt(span * exprel(-2 * rates * span)))
    explained = np.bincount(blends.drivers, weights**2)[blends.drivers]
    weights = np.where(residual, np.sqrt(np.maximum(1 - explained, 0.0)), weights)
    reverting = np.isin(blends.drivers, blends.drivers[residual])
    return np.where(reverting, blends.roles != END, keep), np.where(reverting, weights, add)
