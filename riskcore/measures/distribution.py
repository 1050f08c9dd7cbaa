"""A loss distribution as weighted scenarios, and the sampling error of what is read from it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from riskcore.arrays import Floats
from riskcore.errors import InputError
from riskcore.measures.kernels import excess_sums, worst_scenarios

BLOCKS = 16
"""Scenarios come in this many independent blocks, whose spread gives every standard error."""

FEW_SCENARIOS = 25
"""A tail figure that rests on fewer scenarios than this carries a warning."""

_RANK_SLACK = 1e-9  # Keeps float rounding, as in 1 - 0.95, from moving a quantile by a rank.


@dataclass(frozen=True)
class Caveat:
    """A reason to doubt a figure."""

    code: str
    message: str


class Estimate(NamedTuple):
    """A figure, its standard error, and any reason to doubt both."""

    value: float
    std_error: float
    caveats: tuple[Caveat, ...] = ()


class Mean(NamedTuple):
    """A weighted mean over scenarios, kept by block so that its error can be had."""

    sums: Floats
    masses: Floats

    @property
    def value(self) -> float:
        return float(self.sums.sum())

    @property
    def std_error(self) -> float:
        blocks = len(self.sums)
        residuals = self.sums - self.value * self.masses
        return math.sqrt(residuals @ residuals * blocks / (blocks - 1)) if blocks > 1 else 0.0


class Excess(NamedTuple):
    """Moments of x = (loss - cut)⁺ / unit, for one cut and power."""

    lower: Mean
    """E[x^(power - 1); x > 0], which is the probability of an excess when the power is 1."""
    upper: Mean
    """E[x^power]."""
    squares: float

    @property
    def effective_scenarios(self) -> float:
        """How many equally weighted scenarios would carry `upper` as well (Kish's count)."""
        return self.upper.value**2 / self.squares if self.squares > 0 else 0.0


@dataclass(frozen=True, eq=False)
class Distribution:
    """Losses, shape (scenarios,), with weights that add up to 1. Losses are positive."""

    losses: Floats
    weights: Floats
    resolution: float = 0.0
    """Losses this close are equal: rounding must not move a tie across a threshold."""
    grain: float = 0.0
    """The probability that rounding the scenarios lumps into one value, at the median."""
    caveats: tuple[Caveat, ...] = ()
    location_error: float = 0.0
    """For a fitted family: the standard error of its location, in money."""
    scale_error: float = 0.0
    """For a fitted family: the standard error of its scale, as a share of it."""
    low: float = field(init=False)
    high: float = field(init=False)

    def __post_init__(self) -> None:
        if self.losses.ndim != 1 or self.losses.shape != self.weights.shape or not self.losses.size:
            raise InputError.at("losses", "must be a non-empty list, with one weight each")
        low, high = float(self.losses.min()), float(self.losses.max())
        if not math.isfinite(high - low):
            raise InputError.at("losses", "must all be finite")
        self.weights.flags.writeable = False  # As stored ones are, so one compilation serves all.
        object.__setattr__(self, "low", low)
        object.__setattr__(self, "high", high)

    @classmethod
    def of_sample(cls, losses: ArrayLike, resolution: float = 0.0) -> "Distribution":
        """Equally likely, independent losses."""
        values = np.array(losses, dtype=np.float64, ndmin=1)
        return cls(values, np.ones_like(values) / max(values.size, 1), resolution)

    @property
    def certain(self) -> bool:
        """Whether the loss is known."""
        return self.high - self.low <= max(self.resolution, 1e-200)

    @cached_property
    def mean(self) -> Estimate:
        above = self.excess(self.low).upper
        return Estimate(self.low + above.value, above.std_error)

    @cached_property
    def variance(self) -> float:
        if self.certain:
            return 0.0
        return float(np.sum(self.weights * (self.losses - self.mean.value) ** 2))

    def excess(self, cut: float, power: float = 1.0, unit: float = 1.0) -> Excess:
        """Moments of the loss beyond a cut, measured in `unit`."""
        blocks = min(BLOCKS, len(self.losses))
        masses, lower, upper, squares = excess_sums(
            self.losses, self.weights, float(cut), float(unit), float(power), blocks
        )
        return Excess(Mean(lower, masses), Mean(upper, masses), float(squares.sum()))

    def average(self, values: Floats) -> Mean:
        """The mean of any function of the scenarios."""
        blocks = min(BLOCKS, len(values))
        starts = np.arange(blocks) * len(values) // blocks
        return Mean(
            np.add.reduceat(self.weights * values, starts), np.add.reduceat(self.weights, starts)
        )

    def quantiles(self, levels: ArrayLike) -> Floats:
        """For each level, the smallest x with P(loss ≤ x) ≥ level."""
        tails = (1.0 - np.asarray(levels, dtype=np.float64)) * (1.0 + _RANK_SLACK)
        if self.certain:
            return np.full(tails.shape, self.high)
        losses, weights = worst_scenarios(
            self.losses, self.weights, self.low, self.high, float(tails.max()) * (1 + _RANK_SLACK)
        )
        order = losses.argsort()[::-1]
        ranks = weights[order].cumsum().searchsorted(tails, side="right")
        return losses[order[np.minimum(ranks, len(order) - 1)]]

    def fitting_error(self, loss: float) -> float:
        """How far the errors in a fitted location and scale may move this point."""
        if not (self.location_error or self.scale_error):
            return 0.0
        return math.hypot(self.location_error, (loss - self.mean.value) * self.scale_error)

    def estimate(self, loss: float, error: float, caveats: tuple[Caveat, ...] = ()) -> Estimate:
        """An amount read from this distribution, with the fit's error added to its own."""
        return Estimate(float(loss), math.hypot(error, self.fitting_error(loss)), caveats)

    def probability_error(self, probability: Mean) -> float:
        """A probability's standard error: sampling, and the rounding that all blocks share."""
        p = min(probability.value, 1.0)
        lump = self.grain * (4 * p * (1 - p)) ** (2 / 3)
        return math.hypot(probability.std_error, lump / math.sqrt(12))
