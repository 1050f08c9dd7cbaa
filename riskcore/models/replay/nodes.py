"""The standardised moves at which positions are priced, and at which scenarios look them up.

Look-up nodes are close enough to take the nearest. A smooth value is priced at far fewer moves,
and interpolated to them.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from riskcore.arrays import Floats, Integers

BEND = 2.5
"""Look-up nodes are even in z / (BEND + |z|), so a fat tail takes few of them."""

_GAPS = (0.8, 0.25, 0.1)
"""Between the moves that are priced, near the middle, from the coarsest grid to the finest."""
LEAST_SMOOTHNESS = np.array(_GAPS[::-1]) * 2.5
"""In standard deviations of the move, for each of those grids from the finest. The error of
interpolating is then about 10⁻⁴ of what the value bends by."""

_HERMITE = np.polynomial.hermite_e.hermegauss(4)[0]
_FAT_POINTS, _FAT_RANGE = np.array([-2.2, -0.3, 2.0, 5.0]), (-3.0, 6.0)
"""For a volatility from history, which leaps up further than it ever falls."""
_BAND, _FAT_BAND = 0.8, 1.1
"""The widest range of the log volatility that one cubic serves."""
_MOST_BANDS = 12
VOL_REACH = 3.6
"""In standard deviations. Beyond it the outermost cubics are carried on."""


@dataclass(frozen=True, eq=False)
class PriceNodes:
    grids: list[Floats]
    """The moves that are priced: first the look-up nodes themselves, then ever coarser grids."""
    refinements: list[Floats]
    """For each grid after the first, the matrix that takes values on it to the second grid."""
    starts: Integers
    weights: Floats
    """For each look-up node: the first of four points of the second grid, and their weights."""
    edge: float
    """The greatest z / (BEND + |z|) of any node."""

    @cached_property
    def single_weights(self) -> NDArray[np.float32]:
        return self.weights.astype(np.float32)

    @property
    def grain(self) -> float:
        """The probability of the likeliest node, under a normal law."""
        return 2 * self.edge / len(self.grids[0]) * BEND / math.sqrt(2 * math.pi)


@cache
def price_nodes(extent: float, density: int) -> PriceNodes:
    """Out to ±`extent` standard deviations, with `density` look-up nodes to a unit of the bend."""
    edge = extent / (BEND + extent)
    count = math.ceil(2 * edge * density)
    bent = edge * ((2 * np.arange(count) + 1) / count - 1)
    nodes = BEND * bent / (1 - np.abs(bent))

    def stretched(u: Floats) -> Floats:
        return u * (1 + (u / 6) ** 4 + (u / 6) ** 10)

    trials = np.linspace(0, 10, 1001)
    last = float(trials[stretched(trials).searchsorted(extent)])
    grids = [
        stretched(np.linspace(-last, last, 2 * math.ceil(last / gap) + 1)) for gap in _GAPS[::-1]
    ]
    refinements = []
    for grid in grids:
        starts, weights = _lagrange(grid, grids[0], 6)
        matrix = np.zeros((len(grid), len(grids[0])))
        matrix[starts[:, None] + np.arange(6), np.arange(len(starts))[:, None]] = weights
        refinements.append(matrix)
    return PriceNodes([nodes, *grids], refinements, *_lagrange(grids[0], nodes, 4), edge)


def _lagrange(grid: Floats, points: Floats, order: int) -> tuple[Integers, Floats]:
    """For each point, the first of the nearest `order` grid points, and the weight of each."""
    starts = (grid.searchsorted(points) - order // 2).clip(0, len(grid) - order)
    near = grid[starts[:, None] + np.arange(order)]
    weights = np.ones(near.shape)
    for j in range(order):
        for k in range(order):
            if j != k:
                weights[:, j] *= (points - near[:, k]) / (near[:, j] - near[:, k])
    return starts, weights


@dataclass(frozen=True, eq=False)
class VolNodes:
    """Bands of the volatility's standardised move, in each of which a value is a cubic."""

    moves: Floats
    """Those that are priced. Neighbouring bands share an end."""
    bands: int
    to_cubics: Floats
    """Takes values at the moves to each band's coefficients in a coordinate that runs from 0 to 1
    across it, lowest power first; shape (4·bands, moves)."""


def bands_for(spread: float, fat: bool) -> int:
    """For a log volatility with this standard deviation."""
    widths = np.ptp(_FAT_RANGE) / _FAT_BAND if fat else 2 * VOL_REACH / _BAND
    return min(max(math.ceil(widths * spread), 1), _MOST_BANDS)


@cache
def vol_nodes(bands: int, fat: bool = False) -> VolNodes:
    """A single cubic in a normal move goes through the Gauss-Hermite points, so that it is right
    on average."""
    moves = np.linspace(*(_FAT_RANGE if fat else (-VOL_REACH, VOL_REACH)), 3 * bands + 1)
    if bands == 1:
        moves = _FAT_POINTS if fat else _HERMITE
    across = (moves[:4] - moves[0]) / (moves[3] - moves[0])
    matrix = np.zeros((4 * bands, len(moves)))
    for band in range(bands):
        own = np.linalg.inv(np.vander(across, increasing=True))
        matrix[4 * band : 4 * band + 4, 3 * band : 3 * band + 4] = own
    return VolNodes(moves, bands, matrix)
