"""A correction to a formula, tabulated over time, volatility and price."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats, Integers, integers
from riskcore.compiled import kernel


@dataclass(frozen=True, eq=False)
class PricingTable:
    """What a pricer works out offline for one position. Its layout is the pricer's own."""

    axes: Floats
    """Two dimensions."""
    values: Floats
    """Three dimensions, of which the first is time."""
    error: float
    """For a regression: its held-out error in one unit's value."""


@dataclass(frozen=True)
class TableAxes:
    """Even in time, in the volatility's coordinate, and in asinh(log moneyness / width)."""

    last_time: float
    vol_range: tuple[float, float]
    width: float
    reach: float
    """In log moneyness."""

    def logs(self, count: int) -> Floats:
        extent = math.asinh(self.reach / self.width)
        return self.width * np.sinh(np.linspace(-extent, extent, count))

    def table(self, values: Floats) -> PricingTable:
        """Of values per unit of strike, shape (times, vols, prices).

        They are kept over 1 + moneyness, which levels off on both sides and so can be held there.
        """
        extent = math.asinh(self.reach / self.width)
        axes = np.array([[self.last_time, *self.vol_range, self.width, extent]])
        return PricingTable(axes, values / (1 + np.exp(self.logs(values.shape[2]))), 0.0)


@kernel
def _cubic(position: float, count: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four nodes around a share of an axis, and their Lagrange weights."""
    at = min(max(position, 0.0), 1.0) * (count - 1)
    first = min(max(int(at) - 1, 0), count - 4)
    t = at - first
    a, b, c = t - 1, t - 2, t - 3
    return first, (-a * b * c / 6, t * b * c / 2, -t * a * c / 2, t * a * b / 6)


@kernel
def _read(
    axes: Floats,
    shapes: Integers,
    starts: Integers,
    values: Floats,
    time: float,
    moneyness: Floats,
    vols: Floats,
) -> Floats:
    found = np.zeros(moneyness.shape)
    for p in range(len(axes)):
        times, levels, prices = shapes[p, 0], shapes[p, 1], shapes[p, 2]
        at = min(time / axes[p, 0], 1.0) * (times - 1)
        earlier = min(int(at), times - 2)
        later = at - earlier
        for i in range(len(moneyness)):
            stretched = math.asinh(math.log(moneyness[i, p]) / axes[p, 3]) / axes[p, 4]
            column, across = _cubic((stretched + 1) / 2, prices)
            row, down = 0, (1.0, 0.0, 0.0, 0.0)
            if levels > 1:
                row, down = _cubic((vols[i, p] - axes[p, 1]) / (axes[p, 2] - axes[p, 1]), levels)
            total = 0.0
            for j in range(min(levels, 4)):
                first = starts[p] + (earlier * levels + row + j) * prices + column
                for k in range(4):
                    value = (1 - later) * values[first + k] + later * values[
                        first + k + levels * prices
                    ]
                    total += down[j] * across[k] * value
            found[i, p] = total * (1 + moneyness[i, p])
    return found


class TableSet:
    """Many positions' tables, read in one call."""

    def __init__(self, tables: Sequence[PricingTable]) -> None:
        self._axes = np.vstack([table.axes for table in tables])
        self._shapes = integers([table.values.shape for table in tables])
        self._starts = integers([0, *(table.values.size for table in tables)]).cumsum()
        self._values = np.concatenate([table.values.ravel() for table in tables])

    def read(self, time: float, moneyness: Floats, vols: Floats) -> Floats:
        """Per unit of strike. `vols` are coordinates; all have shape (states, positions)."""
        tables = self._axes, self._shapes, self._starts, self._values
        return _read(
            *tables, float(time), np.ascontiguousarray(moneyness), np.ascontiguousarray(vols)
        )
