"""Shortfall risk by stochastic root finding (Dunkel and Weber 2010, section 3).

The root of g(s) = E[l(loss - s)] / lambda - 1 is approached by sₙ₊₁ = Π[sₙ + gainₙ·Yₙ], where Yₙ
is one draw of g(sₙ) and Π projects onto a bracket. A pilot sample sets the start, the bracket and
the gains, which begin as small as if its draws had been the first steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from riskcore.arrays import Floats
from riskcore.compiled import kernel
from riskcore.errors import InputError
from riskcore.measures.distribution import Caveat
from riskcore.measures.shortfall import FEW_EFFECTIVE, Shortfall

Sampler = Callable[[np.random.Generator, int], ArrayLike | tuple[ArrayLike, ArrayLike]]
"""Draws this many independent losses, or a pair: losses, and their likelihood ratios. If it has a
method `aimed_at(loss)`, that gives the sampler to use once the root is roughly known."""

Scheme = Literal["robbins-monro", "polyak-ruppert"]

_SLOWED = 0.7
_WINDOW = 0.9
_MEMORY = 0.05
"""Of the steps: how long a slowed iterate remembers, at the end. Less would bias the mean."""


@dataclass(frozen=True, eq=False)
class Root:
    value: float
    std_error: float
    bracket: tuple[float, float]
    iterates: Floats
    estimates: Floats
    """What the answer would have been, had the run stopped at each step."""
    caveats: tuple[Caveat, ...]

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """From the estimator's asymptotic normal law (theorems 3.13 and 3.16)."""
        half = float(ndtri(0.5 + confidence / 2)) * self.std_error
        return self.value - half, self.value + half


@kernel
def _utility(excess: float, beta: float, eta: float, log_level: float) -> tuple[float, float]:
    """l(excess) / lambda and its derivative, through logs so that nothing overflows."""
    if beta > 0:
        value = math.exp(min(beta * excess - log_level, 300.0))
        return value, beta * value
    if excess <= 0:
        return 0.0, 0.0
    value = math.exp(min(eta * math.log(excess) - math.log(eta) - log_level, 300.0))
    return value, eta * value / excess


@kernel
def _moments(
    losses: Floats, weights: Floats, s: float, terms: Floats
) -> tuple[float, float, float]:
    """The means of w·l / lambda, of its square, and of its derivative, at s."""
    mean = square = slope = 0.0
    for n in range(len(losses)):
        value, derivative = _utility(losses[n] - s, terms[0], terms[1], terms[2])
        mean += weights[n] * value
        square += (weights[n] * value) ** 2
        slope += weights[n] * derivative
    return mean / len(losses), square / len(losses), slope / len(losses)


@kernel
def _iterate(
    losses: Floats, weights: Floats, gains: Floats, s: float, low: float, high: float, terms: Floats
) -> tuple[Floats, Floats]:
    iterates, draws = np.empty(len(losses)), np.empty(len(losses))
    for n in range(len(losses)):
        draws[n] = weights[n] * _utility(losses[n] - s, terms[0], terms[1], terms[2])[0] - 1
        s = iterates[n] = min(max(s + gains[n] * draws[n], low), high)
    return iterates, draws


def find_shortfall(
    sampler: Sampler,
    definition: Shortfall,
    method: Scheme = "polyak-ruppert",
    *,
    steps: int = 10_000,
    seed: int | np.random.Generator = 0,
    bracket: tuple[float, float] | None = None,
) -> Root:
    """Robbins-Monro gives the last iterate. Polyak-Ruppert gives the mean of slowed ones."""
    if definition.lambda_ is None:
        raise InputError.at("lambda", "is required")
    if method not in ("robbins-monro", "polyak-ruppert"):
        raise InputError.at("method", f"must be robbins-monro or polyak-ruppert, not {method!r}")
    if not 100 <= steps <= 10**8:
        raise InputError.at("steps", f"must be from 100 to 100,000,000, not {steps}")
    terms = np.array([definition.beta or 0.0, definition.eta or 0.0, math.log(definition.lambda_)])
    rng, pilot = np.random.default_rng(seed), max(steps // 10, 1000)
    sample = _draw(sampler, rng, pilot)
    start = _pilot_root(*sample, terms)
    spread = float(sample[0].std())
    for _ in range(2 * hasattr(sampler, "aimed_at")):
        sampler = getattr(sampler, "aimed_at")(start)  # noqa: B009 - Only some samplers have it.
        sample = _draw(sampler, rng, pilot)
        start = _pilot_root(*sample, terms)
    _, square, slope = _moments(*sample, start, terms)
    if slope <= 0:
        raise InputError.at("lambda", "is too small: no sampled loss lies beyond the root")
    reach = 10 * math.sqrt(square / pilot) / slope + 3 * spread
    low, high = map(float, bracket or (start - reach, start + reach))
    if not -math.inf < low < high < math.inf:
        raise InputError.at("bracket", "must be two finite numbers, the lower first")

    counts = pilot + np.arange(1.0, steps + 1)
    averaged = method == "polyak-ruppert"
    gains = (
        (counts[-1] / counts) ** _SLOWED / (_MEMORY * steps) if averaged else 1 / counts
    ) / slope
    losses, weights = _draw(sampler, rng, steps)
    iterates, draws = _iterate(losses, weights, gains, min(max(start, low), high), low, high, terms)
    firsts = (np.arange(1, steps + 1) * (1 - _WINDOW)).astype(np.int64)
    sums = np.append(0.0, np.cumsum(iterates - start))
    means = start + (sums[1:] - sums[firsts]) / (np.arange(1, steps + 1) - firsts)
    estimates = means if averaged else iterates

    # Theorem 3.18: the variance from the draws of g, and its slope from the same losses again.
    value = float(estimates[-1])
    variance = float(np.mean(draws[firsts[-1] :] ** 2))
    mean, square, final_slope = _moments(losses, weights, value, terms)
    error = math.inf
    if final_slope > 0 and averaged:
        error = math.sqrt(variance / (steps - firsts[-1])) / final_slope
    elif (
        final_slope > 0
    ):  # Equation 20 needs a gain over half the best; short of it, take the worst.
        ratio = max(final_slope / slope, 0.6)
        error = math.sqrt(variance * ratio**2 / (2 * ratio - 1) / counts[-1]) / final_slope
    margin = min(2 * error, (high - low) / 10)
    if error == math.inf or not low + margin < value < high - margin:
        raise InputError.at(
            "bracket",
            f"the root, near {value:.6g}, cannot be told from an edge of [{low:.6g}, {high:.6g}]; "
            "widen the bracket or take more steps",
        )
    effective, caveats = steps * mean**2 / square, []
    if effective < 5 * FEW_EFFECTIVE:
        message = (
            f"the root rests on about {max(effective, 1):.0f} draws, so its interval is unreliable"
        )
        caveats.append(Caveat("shortfall_dominated", message))
    return Root(value, error, (low, high), iterates, estimates, tuple(caveats))


def _draw(sampler: Sampler, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
    drawn = sampler(rng, count)
    pair = drawn if isinstance(drawn, tuple) else (drawn, np.ones(count))
    losses, weights = (np.array(each, dtype=np.float64) for each in pair)
    if not losses.shape == weights.shape == (count,) or not np.isfinite([losses, weights]).all():
        raise InputError.at(
            "sampler", f"must give {count} finite losses, and as many weights if any"
        )
    return losses, weights


def _pilot_root(losses: Floats, weights: Floats, terms: Floats) -> float:
    """The sample's own root, by bisection."""
    reach = float(np.ptp(losses)) or 1.0
    low, high = float(losses.min()), float(losses.max())
    while _moments(losses, weights, low, terms)[0] < 1 and reach < 1e100:
        low, reach = low - reach, 2 * reach
    while _moments(losses, weights, high, terms)[0] > 1 and reach < 1e100:
        high, reach = high + reach, 2 * reach
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if _moments(losses, weights, middle, terms)[0] > 1 else (low, middle)
        )
    return low
