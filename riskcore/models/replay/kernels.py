"""The loops that a replay query spends its time in."""

import math

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.compiled import kernel
from riskcore.models.replay.lattice import Steps


@kernel
def _count_below(rising: Floats, bound: float) -> int:
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        if rising[middle] < bound:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def tabulate(
    knots: Floats, pieces: Floats, centre: float, spread: float, nodes: Floats, table: Floats
) -> None:
    """Fill `table` with a curve's values at the log prices centre + spread·nodes.

    Past its knots the curve is carried on straight in the price, as a vanilla payoff goes.
    """
    spread = max(spread, 1e-300)
    last = len(knots) - 2
    start = 0
    piece = _count_below(knots, centre + spread * nodes[0]) - 1
    while start < len(nodes):
        stop = len(nodes)
        if piece <= last:
            stop = _count_below(nodes, (knots[piece + 1] - centre) / spread)
        inner = min(max(piece, 0), last)
        c0, c1, c2 = pieces[inner, 0], pieces[inner, 1], pieces[inner, 2]
        c3, c4, c5 = pieces[inner, 3], pieces[inner, 4], pieces[inner, 5]
        half = (knots[inner + 1] - knots[inner]) / 2
        shocks, values = nodes[start:stop], table[start:stop]
        if piece == inner:
            offset, scale = (centre - knots[inner]) / half - 1.0, spread / half
            for i in range(len(shocks)):
                t = offset + scale * shocks[i]
                values[i] = c0 + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5))))
        else:
            t = -1.0 if piece < 0 else 1.0
            edge = knots[inner] + half * (t + 1.0)
            value = c0 + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5))))
            slope = (c1 + t * (2 * c2 + t * (3 * c3 + t * (4 * c4 + t * 5 * c5)))) / half
            for i in range(len(shocks)):
                values[i] = value + slope * math.expm1(centre + spread * shocks[i] - edge)
        start, piece = stop, piece + 1


@kernel
def subtract_curves(
    losses: Floats,
    steps: Steps,
    rows: Integers,
    starts: Integers,
    knots: Floats,
    pieces: Floats,
    centres: Floats,
    spreads: Floats,
    nodes: Floats,
) -> None:
    """Take each curve's value in each scenario off `losses`.

    Curve i has knots[starts[i]:starts[i + 1]] and the same slice of `pieces`, and moves with
    steps[rows[i]]. Two go through in each pass, which halves the traffic to `losses`.
    """
    tables = np.empty((2, len(nodes)))
    first, second = tables[0], tables[1]
    for curve in range(len(rows)):
        low, high = starts[curve], starts[curve + 1]
        table = tables[curve % 2]
        tabulate(knots[low:high], pieces[low:high], centres[curve], spreads[curve], nodes, table)
        moves = steps[rows[curve]]
        if curve % 2 == 1:
            earlier = steps[rows[curve - 1]]
            for i in range(len(losses)):
                losses[i] -= first[earlier[i]] + second[moves[i]]
        elif curve == len(rows) - 1:
            for i in range(len(losses)):
                losses[i] -= first[moves[i]]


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
