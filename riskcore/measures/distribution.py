"""A loss distribution as weighted scenarios, and the sampling error of what is read from it."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from riskcore.arrays import Floats, Integers
from riskcore.errors import InputError
from riskcore.measures.history_error import DaySource
from riskcore.measures.kernels import (
    block_sums,
    excess_moments,
    mean_and_error,
    ranked,
    worst_scenarios,
)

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


class Excess(NamedTuple):
    """Moments of x = (loss - cut)⁺ / unit, for one cut and power, with their standard errors."""

    lower: float
    """E[x^(power - 1); x > 0], which is the probability of an excess when the power is 1."""
    lower_error: float
    upper: float
    """E[x^power]."""
    upper_error: float
    squares: float
    scenarios: float
    """How many are beyond the cut."""

    @property
    def effective_scenarios(self) -> float:
        """How many equally weighted scenarios would carry `upper` as well (Kish's count)."""
        return self.upper**2 / self.squares if self.squares > 0 else 0.0


@lru_cache(maxsize=32)
def _block_starts(count: int) -> Integers:
    blocks = min(BLOCKS, count)
    return np.arange(blocks + 1) * count // blocks


@dataclass(eq=False)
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
    source: DaySource | None = None
    """For scenarios from history: the days that they are made of."""
    low: float = field(init=False)
    high: float = field(init=False)
    mean: Estimate = field(init=False)
    certain: bool = field(init=False)
    """Whether the loss is known."""
    _masses: Floats = field(init=False)
    _worst: tuple[Floats, Floats, Integers, float] = field(init=False)
    """The scenarios from some cut up, which is all that most measures need to pass over."""
    _ranked: tuple[float, Integers, Floats, Floats] = field(init=False)
    """The weight that those hold at least, their order, and their losses and weights."""

    def __post_init__(self) -> None:
        losses, weights = self.losses, self.weights
        if losses.ndim != 1 or losses.shape != weights.shape or not losses.size:
            raise InputError.at("losses", "must be a non-empty list, with one weight each")
        self.low = float(np.minimum.reduce(losses))
        self.high = float(np.maximum.reduce(losses))
        if not math.isfinite(self.high - self.low):
            raise InputError.at("losses", "must all be finite")
        self.certain = self.high - self.low <= max(self.resolution, 1e-200)
        weights.flags.writeable = False  # As stored ones are, so one compilation serves all.
        starts = _block_starts(len(losses))
        self._masses, sums = block_sums(losses, weights, starts, self.low)
        above, error = mean_and_error(sums, self._masses)
        self.mean = Estimate(self.low + above, error)
        self._worst = (losses, weights, starts, -math.inf)
        self._ranked = (-1.0, starts, losses, weights)

    @classmethod
    def of_sample(cls, losses: ArrayLike, resolution: float = 0.0) -> "Distribution":
        """Equally likely, independent losses."""
        values = np.array(losses, dtype=np.float64, ndmin=1)
        return cls(values, np.ones_like(values) / max(values.size, 1), resolution)

    @cached_property
    def variance(self) -> float:
        if self.certain:
            return 0.0
        return float(np.sum(self.weights * (self.losses - self.mean.value) ** 2))

    def excess(self, cut: float, power: float = 1.0, unit: float = 1.0) -> Excess:
        """Moments of the loss beyond a cut, measured in `unit`."""
        losses, weights, starts, least = self._worst
        if cut < least:
            losses = self.losses
            weights = self.weights
            starts = _block_starts(len(self.losses))
        asked = float(cut), float(unit), float(power)
        return Excess._make(excess_moments(losses, weights, starts, self._masses, *asked))

    def average(self, values: Floats) -> Estimate:
        """The mean of any function of the scenarios."""
        masses, sums = block_sums(values, self.weights, _block_starts(len(values)), 0.0)
        return Estimate(*mean_and_error(sums, masses))

    def quantiles(self, levels: ArrayLike) -> Floats:
        """For each level, the smallest x with P(loss ≤ x) ≥ level."""
        tails = (1.0 - np.asarray(levels, dtype=np.float64)) * (1.0 + _RANK_SLACK)
        if self.certain:
            return np.full(tails.shape, self.high)
        mass = max(tails.flat) * (1 + _RANK_SLACK)
        found, order, losses, weights = self._ranked
        if mass > found:
            starts = _block_starts(len(self.losses))
            worst = worst_scenarios(self.losses, self.weights, starts, self.low, self.high, mass)
            losses, weights, order = worst[0], worst[1], worst[0].argsort()
            weights.flags.writeable = False
            self._worst, self._ranked = worst, (mass, order, losses, weights)
        return ranked(losses, weights, order, tails.ravel()).reshape(tails.shape)

    def fitting_error(self, loss: float) -> float:
        """How far the errors in a fitted location and scale may move this point."""
        if not (self.location_error or self.scale_error):
            return 0.0
        return math.hypot(self.location_error, (loss - self.mean.value) * self.scale_error)

    def estimate(self, loss: float, error: float, caveats: tuple[Caveat, ...] = ()) -> Estimate:
        """An amount read from this distribution, with the fit's error added to its own."""
        return Estimate(float(loss), math.hypot(error, self.fitting_error(loss)), caveats)

    def probability_error(self, beyond: Excess) -> float:
        """A probability's standard error: sampling, and the rounding that all blocks share."""
        p = min(beyond.lower, 1.0)
        lump = self.grain * (4 * p * (1 - p)) ** (2 / 3)
        return math.hypot(beyond.lower_error, lump / math.sqrt(12))
