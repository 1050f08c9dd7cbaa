"""The Student-t family, with the Normal as its limit, in a location and a log scale."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, stdtrit

from riskcore.arrays import Floats
from riskcore.measures.distribution import BLOCKS

DEGREES = (3.0, 4.0, 5.0, 7.0, 10.0, 15.0, 30.0, 100.0)
"""The degrees of freedom that a Student-t fit chooses among."""

# Even steps in the normal score, dealt out so that each block of scenarios is itself an even grid.
_SCORES = np.linspace(-6.5, 6.5, 4096).reshape(-1, BLOCKS).T.ravel()
WEIGHTS: Floats = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


@dataclass(frozen=True)
class Family:
    """Parameters have shape (2, paths): the location, and the log of the scale."""

    degrees: float = math.inf

    def score(self, parameters: Floats, outcomes: Floats) -> float:
        """The mean of minus the log density."""
        squares = ((outcomes - parameters[0]) * np.exp(-parameters[1])) ** 2
        nu = self.degrees
        if nu == math.inf:
            return float(np.mean(parameters[1] + squares / 2)) + math.log(2 * math.pi) / 2
        constant = math.lgamma(nu / 2) - math.lgamma((nu + 1) / 2) + math.log(nu * math.pi) / 2
        return float(np.mean(parameters[1] + (nu + 1) / 2 * np.log1p(squares / nu))) + constant

    def natural_gradient(self, parameters: Floats, outcomes: Floats) -> Floats:
        """The score's gradient times the inverse Fisher information.

        With k = 1/degrees, the information is diagonal: (1 + k) / ((1 + 3k)·scale²), 2 / (1 + 3k).
        """
        residuals, k = outcomes - parameters[0], 1 / self.degrees
        squares = (residuals * np.exp(-parameters[1])) ** 2
        damping = (1 + 3 * k) / (1 + k * squares)
        return np.array([-residuals * damping, (1 - squares) * damping / 2])

    def constant_fit(self, outcomes: Floats) -> Floats:
        """The parameters, shape (2, 1), that fit best with no regard to the state."""
        parameters = np.array([[outcomes.mean()], [math.log(max(outcomes.std(), 1e-9))]])
        for _ in range(30 if self.degrees < math.inf else 0):
            parameters -= (
                self.natural_gradient(parameters, outcomes).mean(axis=1, keepdims=True) / 2
            )
        return parameters


def tilt_of(residuals: Floats) -> float:
    """The g for which exp(g·z), with z normal, has the residuals' skewness; 0 if that is noise."""
    skew = float(np.mean((residuals - residuals.mean()) ** 3) / residuals.std() ** 3)
    if abs(skew) < 2 * math.sqrt(6 / len(residuals)):
        return 0.0
    variation = 2 * math.sinh(math.asinh(skew / 2) / 3)  # The root of skew = v³ + 3v.
    return math.copysign(math.sqrt(math.log1p(variation**2)), skew)


@lru_cache(maxsize=4096)
def standard_outcomes(degrees: float, tilt: float = 0.0) -> Floats:
    """The points that stand, with `WEIGHTS`, for the family at location 0 and scale 1."""
    if tilt:
        spread = math.copysign(math.sqrt(math.expm1(tilt**2)), tilt)
        return np.expm1(tilt * _SCORES - tilt**2 / 2) / spread
    if degrees == math.inf:
        return _SCORES
    return -np.sign(_SCORES) * stdtrit(degrees, ndtr(-np.abs(_SCORES)))  # type: ignore[no-any-return]
