"""What a position remembers of a price's path. All values are coordinates, as in a step."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from riskcore.dynamics.base import Step
from riskcore.dynamics.state import INSTANT, Variable


@dataclass(frozen=True)
class Tracker(ABC):
    variable: Variable
    underlying: str
    dates: tuple[float, ...]
    """Times at which a step must end."""

    @abstractmethod
    def update(self, value: Any, before: Any, after: Any, step: Step) -> Any:
        """Its value after a step in which the log price went from `before` to `after`."""


@dataclass(frozen=True)
class Average(Tracker):
    """The mean price on the dates so far, and the price until the first. One date is a fixing."""

    def update(self, value: Any, before: Any, after: Any, step: Step) -> Any:
        past = bisect_left(self.dates, step.end - INSTANT)
        if past == 0:
            return after
        if past < len(self.dates) and self.dates[past] <= step.end + INSTANT:
            return np.log((past * np.exp(value) + np.exp(after)) / (past + 1))
        return value


@dataclass(frozen=True)
class Knock(Tracker):
    """1 once a barrier has been touched, by the last of the dates."""

    log_barrier: float
    side: float
    """1 for a barrier above, -1 for one below."""
    vol: float

    def is_touched(self, price: float) -> bool:
        return self.side * (math.log(price) - self.log_barrier) >= 0

    def update(self, value: Any, before: Any, after: Any, step: Step) -> Any:
        if step.end > self.dates[-1] + INSTANT:
            return value
        # A Brownian bridge with ends a and b short of a level touches it with e^(-2ab / variance).
        # Barriers on one side of one price share their draw, so the nearer is touched first.
        a, b = (np.maximum(self.side * (self.log_barrier - end), 0.0) for end in (before, after))
        draw = log_ndtr(step.noise("high" if self.side > 0 else "low"))
        variance = self.vol**2 * step.years if step.variance is None else step.variance
        return np.maximum(value, 2 * a * b <= -draw * variance)
