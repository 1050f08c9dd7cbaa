"""The loops for moves that are not plain look-ups."""

import numpy as np

from riskcore.arrays import Floats, Steps
from riskcore.compiled import kernel

Box = tuple[float, float, float, float]
"""Where a table starts across and how far it runs, and the same down."""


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


@kernel
def subtract_bilinear_by_step(
    losses: Floats, table: Floats, box: Box, x: Floats, y: Floats, x_steps: Steps, y_steps: Steps
) -> None:
    """The same where `x` and `y` are by step, so that each step's place is found only once."""
    (rows, columns), flat = table.shape, table.ravel()
    across = np.empty(len(x), np.uint32)
    down = np.empty(len(x), np.uint32)
    u, v = np.empty(len(x)), np.empty(len(x))
    for step in range(len(x)):
        across[step], u[step] = _place(x[step], box[0], box[1], columns)
        row, v[step] = _place(y[step], box[2], box[3], rows)
        down[step] = row * columns
    for i in range(len(losses)):
        near = np.uint32(across[x_steps[i]] + down[y_steps[i]])
        losses[i] -= _bilinear(flat, near, np.uint32(near + columns), u[x_steps[i]], v[y_steps[i]])
