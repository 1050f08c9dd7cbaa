"""The value of a list of positions, whatever their types."""

from collections.abc import Mapping, Sequence

import numpy as np

from riskcore.arrays import Floats, integers
from riskcore.instruments import INSTRUMENTS, Context, Position


class Valuation:
    """Sends each position to its type's pricer, and puts the values back in order."""

    def __init__(
        self, positions: Sequence[Position], context: Context, column: Mapping[str, int]
    ) -> None:
        self._count = len(positions)
        self._pricers = []
        for kind in dict.fromkeys(position.type for position in positions):
            indices = [i for i, position in enumerate(positions) if position.type == kind]
            alike = [positions[i] for i in indices]
            columns = integers([[column[v.name] for v in p.inputs(context)] for p in alike])
            self._pricers.append((INSTRUMENTS[kind](alike, columns, context), integers(indices)))

    def values(self, time: float, states: Floats) -> Floats:
        """One unit of each position in each state; shape (states, positions)."""
        values = np.empty((len(states), self._count))
        for pricer, indices in self._pricers:
            values[:, indices] = pricer.values(time, states)
        return values

    def nested(
        self, time: float, states: Floats, paths: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """As `Pricer.nested`, for every position."""
        values, deltas = np.empty((2, len(states), self._count))
        for pricer, indices in self._pricers:
            values[:, indices], deltas[:, indices] = pricer.nested(time, states, paths, rng)
        return values, deltas
