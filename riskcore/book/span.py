"""The directions in which an imported cube's states move, when they are fewer than its columns.

An engine may write forty columns of discount factors from three factors. Any one of those columns
would then fit as well as another, and a model that leaned on it would be blind to the rest. So
models see a state only after it is projected on the span, where all the columns agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Flags, Floats, Integers
from riskcore.errors import listing
from riskcore.measures import Caveat

_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Span:
    """All but `used` is of the `columns` that do not move freely, in logs where `logs` says."""

    used: Flags
    """Of all the variables: those that are enough to fit on, once a state is projected."""
    columns: Integers
    logs: Flags
    weights: Floats
    """From a deviation from the centre to each direction's score; shape (columns, directions)."""
    times: Floats
    centres: Floats
    """The paths' mean; shape (times, columns)."""
    loadings: Floats
    """From scores back to a deviation; shape (times, directions, columns)."""
    tolerances: Floats
    """How far off the span a column may be without a warning; shape (times, columns)."""
    slack: Floats
    """What is added to that between the cube's dates, where the centre is interpolated."""

    def project(self, time: float, states: Floats) -> Floats:
        """The nearest states (..., variables) that the engine could have simulated."""
        points, projected = self._nearest(time, self._points(states)), states.copy()
        projected[..., self.columns] = np.where(self.logs, np.exp(points.clip(max=700)), points)
        return projected

    def caveats(self, time: float, state: Floats, names: Sequence[str]) -> tuple[Caveat, ...]:
        """A warning that names the part of a state's move which is off the span."""
        point = self._points(state)
        gaps, allowed = point - self._nearest(time, point), self._at(time, self.tolerances)
        if not np.isclose(self.times, time, rtol=0, atol=1e-9).any():
            allowed = allowed + self.slack
        excess = gaps / allowed
        if np.abs(excess).max() <= 1:
            return ()
        order, least = np.argsort(-np.abs(excess)), max(1.0, np.abs(excess).max() / 3)
        moves = []
        for sign, word in ((1, "up"), (-1, "down")):
            if moved := [names[self.columns[i]] for i in order if sign * excess[i] > least]:
                moves.append(f"{listing(moved, most=6)} {word}")
        message = (
            f"the engine never simulated this move, so these figures leave it out: "
            f"{' and '.join(moves)}, against the rest of the market"
        )
        return (Caveat("outside_range", message),)

    def _points(self, states: Floats) -> Floats:
        own = states[..., self.columns]
        return np.where(self.logs, np.log(np.maximum(own, _TINY)), own)

    def _nearest(self, time: float, points: Floats) -> Floats:
        centre = self._at(time, self.centres)
        return centre + (points - centre) @ self.weights @ self._at(time, self.loadings)

    def _at(self, time: float, by_time: Floats) -> Floats:
        place = float(np.interp(time, self.times, np.arange(len(self.times))))
        index = min(int(place), len(self.times) - 2)
        earlier, later = by_time[index], by_time[index + 1]
        found: Floats = earlier + (place - index) * (later - earlier)
        return found
