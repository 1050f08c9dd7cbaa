"""The value of a list of positions, whatever their types."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from riskcore.arrays import Floats, integers
from riskcore.instruments import INSTRUMENTS, Context, Position


class Valuation:
    """Sends positions that are alike to one pricer, and puts the values back in order."""

    def __init__(
        self, positions: Sequence[Position], context: Context, column: Mapping[str, int]
    ) -> None:
        self._count, self._pricers = len(positions), []
        inputs = [position.inputs(context) for position in positions]
        alike = defaultdict(list)
        for index, position in enumerate(positions):
            factor = context.factors.get(getattr(position, "underlying", ""))
            alike[position.type, type(factor), len(inputs[index])].append(index)
        for (kind, *_), indices in alike.items():
            columns = integers([[column[variable.name] for variable in inputs[i]] for i in indices])
            pricer = INSTRUMENTS[kind]([positions[i] for i in indices], columns, context)
            self._pricers.append((pricer, integers(indices)))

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

    def extrapolated(self, state: Floats) -> list[str]:
        """As `Pricer.extrapolated`."""
        return [name for pricer, _ in self._pricers for name in pricer.extrapolated(state)]
