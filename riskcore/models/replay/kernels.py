"""The loops that read a stored surface at the coordinates of a stepped factor."""

import numpy as np

from riskcore.arrays import Floats
from riskcore.compiled import kernel

Box = tuple[float, float, float, float]
"""Where a table starts across and how far it runs, and the same down."""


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
def _place(value: float, low: float, span: float, count: int) -> tuple[np.uint32, float]:
    position = min(max((value - low) * ((count - 1) / span), 0.0), count - 1.0)
    cell = np.uint32(min(position, count - 2.0))
    return cell, position - cell


@kernel
def _bilinear(flat: Floats, near: np.uint32, far: np.uint32, u: float, v: float) -> float:
    first = flat[near] + u * (flat[near + np.uint32(1)] - flat[near])
    second = flat[far] + u * (flat[far + np.uint32(1)] - flat[far])
    return first + v * (second - first)  # type: ignore[no-any-return]


@kernel
def subtract_bilinear(losses: Floats, table: Floats, box: Box, x: Floats, y: Floats) -> None:
    """The same for a table with `y` down its rows and `x` across."""
    (rows, columns), flat = table.shape, table.ravel()
    for i in range(len(losses)):
        column, u = _place(x[i], box[0], box[1], columns)
        row, v = _place(y[i], box[2], box[3], rows)
        near = np.uint32(row * columns + column)
        losses[i] -= _bilinear(flat, near, np.uint32(near + columns), u, v)
