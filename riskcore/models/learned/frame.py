"""The states that a model was trained on at one time: their scale, and how far they reach."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Flags, Floats
from riskcore.dynamics import Variable
from riskcore.errors import listing
from riskcore.measures import Caveat

_MARGIN = 0.05
_MOST_WHITENED = 200
_TINY = 1e-300


def coordinates(states: Floats, logs: Flags) -> Floats:
    """States (..., variables), with the marked variables in logs."""
    return np.where(logs, np.log(np.maximum(states, _TINY)), states)


def lognormal_variables(states: Floats) -> Flags:
    """The variables of a cube that are positive, and by its end no more skewed in logs."""
    positive: Flags = states.min(axis=(0, 1)) > 0

    def skew(values: Floats) -> Floats:
        scores = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), _TINY)
        return np.abs((scores**3).mean(axis=0))  # type: ignore[no-any-return]

    # Where the two differ by no more than noise, logs are the likelier truth for a price.
    noise = 4 * np.sqrt(6 / states.shape[1])
    tamer: Flags = skew(coordinates(states[-1], positive)) <= skew(states[-1]) + noise
    return positive & tamer


@dataclass(frozen=True, eq=False)
class Frame:
    """Standardises states. All arrays are by variable, in `coordinates`."""

    logs: Flags
    centre: Floats
    gain: Floats
    """One over the standard deviation, or 0 for a variable that does not vary."""
    low: Floats
    high: Floats
    whitening: Floats
    """Turns scores into uncorrelated ones. It has no columns when there are too many variables."""
    radius: float
    """The greatest length of the whitened scores."""

    @classmethod
    def of(cls, states: Floats, logs: Flags, used: Flags) -> "Frame":
        """A variable that is not `used` has a score of 0, and no range."""
        points = coordinates(states, logs)
        centre = points.mean(axis=0)
        low = points.min(axis=0)
        high = points.max(axis=0)
        varies = high - low > 1e-12 * np.maximum(np.abs(centre), logs)
        gain = (varies & used) / np.maximum(points.std(axis=0), _TINY)
        scores, whitening = (points - centre) * gain, np.empty((len(logs), 0))
        if len(logs) <= _MOST_WHITENED:
            values, vectors = np.linalg.eigh(scores.T @ scores / len(scores))
            whitening = vectors / np.sqrt(values + 1e-4)
        radius = np.sqrt(((scores @ whitening) ** 2).sum(axis=1).max())
        # The second term lets through a constant that was rounded on its way to a request.
        margin = _MARGIN * (high - low) + 1e-6 * np.maximum(np.abs(centre), logs)
        margin = np.where(used, margin, np.inf)
        return cls(logs, centre, gain, low - margin, high + margin, whitening, float(radius))

    @property
    def is_point(self) -> bool:
        """Whether all the states are the same, as they usually are at time 0."""
        return not self.gain.any()

    def scores(self, states: Floats, *, clip: bool = False) -> Floats:
        """States in standard deviations from the centre; with `clip`, held within the range."""
        points = coordinates(states, self.logs)
        if clip:
            points = np.minimum(np.maximum(points, self.low), self.high)
        return (points - self.centre) * self.gain

    def caveats(self, state: Floats, variables: Sequence[Variable]) -> tuple[Caveat, ...]:
        """A warning if no training state was like this one."""
        point = coordinates(state, self.logs)
        outside = (point < self.low) | (point > self.high)
        if outside.any():
            names = listing(variables[int(index)].name for index in np.flatnonzero(outside))
            cause = f"no simulated path reached the posted {names} by this time"
        else:
            whitened = ((point - self.centre) * self.gain) @ self.whitening
            if whitened @ whitened <= (1.25 * self.radius) ** 2:
                return ()
            cause = "each factor is in range, but no simulated path had them so together"
        return (Caveat("outside_range", f"{cause}, so the model is extrapolating"),)
