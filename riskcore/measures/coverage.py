"""Tests of a VaR against the days on which it was exceeded."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, chdtrc, xlogy

from riskcore.arrays import Flags, Floats

_TRIALS = 10_000


@dataclass(frozen=True)
class Ratio:
    """A likelihood ratio statistic, and the chance of one as large if the VaR is right."""

    statistic: float
    p_value: float


@dataclass(frozen=True)
class Coverage:
    days: int
    exceptions: int
    expected: float
    kupiec: Ratio
    """Are there as many exceptions as there should be? (Kupiec 1995)"""
    independence: Ratio
    """Is one no likelier after another? (Christoffersen 1998)"""
    conditional_coverage: Ratio
    """Both at once."""
    traffic_light: Literal["green", "yellow", "red"]
    """Yellow once no more exceptions than these have a chance of 95%, and red at 99.99% (Basel
    Committee 1996). With none it is green, however few the days."""


def coverage(exceeded: ArrayLike, level: float) -> Coverage:
    """From whether each day's loss, in order, was above its VaR at `level`."""
    flags = np.asarray(exceeded, dtype=int)
    days, count = len(flags), int(flags.sum())
    stated = xlogy(days - count, level) + xlogy(count, 1 - level)
    kupiec = 2 * (_best_fit(days - count, count) - stated)
    after_calm, after_exception = np.bincount(2 * flags[:-1] + flags[1:], minlength=4).reshape(2, 2)
    apart = _best_fit(*after_calm) + _best_fit(*after_exception)
    independence = 2 * (apart - _best_fit(*(after_calm + after_exception)))
    chance = bdtr(count, days, 1 - level)
    return Coverage(
        days,
        count,
        days * (1 - level),
        _ratio(kupiec, 1),
        _ratio(independence, 1),
        _ratio(kupiec + independence, 2),
        "green" if chance < 0.95 or not count else "yellow" if chance < 0.9999 else "red",
    )


@dataclass(frozen=True)
class ShortfallTest:
    """The second test of Acerbi and Székely (2014): is CVaR as large as the tail that came?"""

    statistic: float
    """Z₂: 0 if CVaR is right, and negative if the exceptions were too many or too large."""
    p_value: float
    """The chance of one as low, were every forecast right."""
    tail_ratio: float | None
    """The mean loss on the days of exceptions, over the mean CVaR forecast for them."""


def shortfall_test(
    losses: Floats,
    exceeded: Flags,
    cvars: Floats,
    tails: Floats,
    level: float,
    rng: np.random.Generator,
) -> ShortfallTest | None:
    """`tails` has equally likely losses beyond each day's VaR, as forecast; shape (days, points).

    It needs a CVaR that is a loss, so other days are left out. With none, it is None.
    """
    risky = cvars > 0
    if not risky.any():
        return None
    losses, exceeded, cvars, tails = losses[risky], exceeded[risky], cvars[risky], tails[risky]
    expected = len(cvars) * (1 - level)
    statistic = 1 - float((losses / cvars)[exceeded].sum()) / expected
    counts = rng.binomial(len(cvars), 1 - level, _TRIALS)
    sizes = rng.choice((tails / cvars[:, None]).ravel(), counts.sum())
    trials = 1 - np.bincount(np.repeat(np.arange(_TRIALS), counts), sizes, _TRIALS) / expected
    ratio = float(losses[exceeded].sum() / cvars[exceeded].sum()) if exceeded.any() else None
    return ShortfallTest(statistic, float((1 + np.sum(trials <= statistic)) / (1 + _TRIALS)), ratio)


def quantile_loss(losses: Floats, forecasts: Floats, level: float) -> float:
    """The mean pinball loss, which the true quantile makes least (Koenker and Bassett 1978)."""
    return float(np.mean((losses - forecasts) * (level - (losses <= forecasts))))


def _best_fit(misses: int, hits: int) -> float:
    """The greatest log likelihood that any one probability gives these counts."""
    total = max(misses + hits, 1)
    return float(xlogy(misses, misses / total) + xlogy(hits, hits / total))


def _ratio(statistic: float, degrees: int) -> Ratio:
    statistic = max(float(statistic), 0.0)
    return Ratio(statistic, float(chdtrc(degrees, statistic)))
