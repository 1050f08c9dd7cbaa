"""The loops for moves that are not plain look-ups."""

import numpy as np

from riskcore.arrays import Floats, Steps
from riskcore.compiled import kernel


@kernel
def blend(shocks: Floats, keep: float, add: float, steps: Steps, nodes: Floats) -> None:
    """Replace shocks by keep·shocks + add·nodes[steps]."""
    for i in range(len(shocks)):
        shocks[i] = keep * shocks[i] + add * nodes[steps[i]]


@kernel
def subtract_interpolated(
    losses: Floats, table: Floats, x: Floats, low: float, span: float
) -> None:
    """Take off `losses` the values at `x` of a table that runs evenly from `low` over `span`."""
    scale, top = (len(table) - 1) / span, len(table) - 1.000001
    for i in range(len(losses)):
        position = min(max((x[i] - low) * scale, 0.0), top)
        cell = np.uint32(position)
        losses[i] -= table[cell] + (position - cell) * (table[cell + 1] - table[cell])


@kernel
def subtract_bilinear(
    losses: Floats,
    table: Floats,
    x: Floats,
    low: float,
    span: float,
    y: Floats,
    bottom: float,
    height: float,
) -> None:
    """The same for a table with `y` down its rows and `x` across."""
    rows, columns = table.shape
    across, down, flat = (columns - 1) / span, (rows - 1) / height, table.ravel()
    for i in range(len(losses)):
        u = min(max((x[i] - low) * across, 0.0), columns - 1.000001)
        v = min(max((y[i] - bottom) * down, 0.0), rows - 1.0)
        column, row = np.uint32(u), np.uint32(min(v, rows - 2.0))
        near, u = np.uint32(row * columns + column), u - column
        far = np.uint32(near + columns)
        first = flat[near] + u * (flat[near + 1] - flat[near])
        second = flat[far] + u * (flat[far + 1] - flat[far])
        losses[i] -= first + (v - row) * (second - first)
