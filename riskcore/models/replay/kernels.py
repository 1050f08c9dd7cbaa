"""The loops that bridge back to a fixing."""

import numpy as np

from riskcore.arrays import Floats, Steps
from riskcore.compiled import kernel


@kernel
def blend(shocks: Floats, keep: float, add: float, steps: Steps, nodes: Floats) -> None:
    """Replace shocks by keep·shocks + add·nodes[steps]."""
    for i in range(len(shocks)):
        shocks[i] = keep * shocks[i] + add * nodes[steps[i]]


@kernel
def subtract_interpolated(losses: Floats, table: Floats, shocks: Floats, reach: float) -> None:
    """Take off `losses` the values at `shocks` of a table that runs evenly over ±reach."""
    scale, top = (len(table) - 1) / (2 * reach), len(table) - 1.000001
    for i in range(len(losses)):
        position = min(max((shocks[i] + reach) * scale, 0.0), top)
        cell = np.uint32(position)
        losses[i] -= table[cell] + (position - cell) * (table[cell + 1] - table[cell])
