"""Reading many curves in many scenarios: tabulate each once, then look every scenario up."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats, Integers, Steps, integers
from riskcore.compiled import kernel
from riskcore.pricing.curves import ORDER

_BIG_ENDIAN = sys.byteorder == "big"


@dataclass(frozen=True, eq=False)
class Totals:
    """Curves end to end, each the sum of the weighted positions on one variable."""

    rows: Integers
    """Which row of the scenarios moves each curve."""
    starts: Integers
    knots: Floats
    pieces: Floats
    """Shape (knots, ORDER); the row at each curve's last knot is padding."""

    @classmethod
    def of(cls, curves: Sequence[tuple[int, Floats, Floats]]) -> "Totals":
        """From each curve's row, knots and pieces."""
        padding = np.zeros((1, ORDER))
        padded = (each for _, _, pieces in curves for each in (pieces, padding))
        return cls(
            integers([row for row, _, _ in curves]),
            integers([0, *(len(knots) for _, knots, _ in curves)]).cumsum(),
            np.concatenate([np.empty(0), *(knots for _, knots, _ in curves)]),
            np.concatenate([padding[:0], *padded]),
        )

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """Each curve's first knot, and each one's last."""
        return self.knots[self.starts[:-1]], self.knots[self.starts[1:] - 1]

    def curve(self, index: int) -> tuple[Floats, Floats]:
        """One curve's knots and pieces."""
        span = slice(self.starts[index], self.starts[index + 1])
        return self.knots[span], self.pieces[span]

    def subtract(
        self, losses: Floats, steps: Steps, centres: Floats, spreads: Floats, nodes: Floats
    ) -> None:
        """Take off `losses` each curve's value at centre + spread·nodes[steps[row]]."""
        curves = self.rows, self.starts, self.knots, self.pieces
        _subtract_curves(losses, steps, *curves, centres, spreads, nodes)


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
def tabulate_levels(
    knots: Floats,
    pieces: Floats,
    levels: Floats,
    points: Floats,
    centre: float,
    spread: float,
    nodes: Floats,
) -> Floats:
    """From curves at Chebyshev `levels` of a second variable, a table for each of its `points`.

    They are blended by the barycentric formula.
    """
    own = np.empty(len(nodes))
    tables = np.zeros((len(points), len(nodes)))
    weights = np.empty((len(points), len(levels)))
    for point in range(len(points)):
        for level in range(len(levels)):
            gap = points[point] - levels[level]
            end = level == 0 or level == len(levels) - 1
            weights[point, level] = (1 - level % 2 * 2) * (1 - end / 2) / (gap if gap else 1e-100)
    for level in range(len(levels)):
        tabulate(knots, pieces[level], centre, spread, nodes, own)
        for point in range(len(points)):
            table, weight = tables[point], weights[point, level] / weights[point].sum()
            for i in range(len(nodes)):
                table[i] += weight * own[i]
    return tables


@kernel
def subtract_table(losses: Floats, table: Floats, steps: Steps) -> None:
    """Take table[steps] off `losses`."""
    for i in range(len(losses)):
        losses[i] -= table[steps[i]]


@kernel
def _subtract_pair(losses: Floats, f: Floats, x: Steps, g: Floats, y: Steps) -> None:
    """Take f[x] + g[y] off `losses`. Loads are the bottleneck, so steps come four to a word."""
    whole = len(losses) // 4 * 4
    xs, ys = x[:whole].view(np.uint64), y[:whole].view(np.uint64)
    for i in range(len(xs)):
        p, q = xs[i], ys[i]
        a = f[_step(p, 0)] + g[_step(q, 0)]
        b = f[_step(p, 1)] + g[_step(q, 1)]
        c = f[_step(p, 2)] + g[_step(q, 2)]
        d = f[_step(p, 3)] + g[_step(q, 3)]
        losses[4 * i] -= a
        losses[4 * i + 1] -= b
        losses[4 * i + 2] -= c
        losses[4 * i + 3] -= d
    for i in range(whole, len(losses)):
        losses[i] -= f[x[i]] + g[y[i]]


@kernel
def _step(word: np.uint64, place: int) -> np.uint16:
    return np.uint16(word >> np.uint64(16 * (3 - place if _BIG_ENDIAN else place)))


@kernel
def _subtract_curves(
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
    # Two curves go through in each pass, which halves the traffic to `losses`.
    tables = np.empty((2, len(nodes)))
    first, second = tables[0], tables[1]
    for curve in range(len(rows)):
        low, high = starts[curve], starts[curve + 1]
        table = tables[curve % 2]
        tabulate(knots[low:high], pieces[low:high], centres[curve], spreads[curve], nodes, table)
        moves = steps[rows[curve]]
        if curve % 2 == 1:
            _subtract_pair(losses, first, steps[rows[curve - 1]], second, moves)
        elif curve == len(rows) - 1:
            subtract_table(losses, first, moves)
