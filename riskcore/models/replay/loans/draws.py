"""The stored random numbers of a book of loans."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from riskcore.arrays import Floats
from riskcore.credit import Copula
from riskcore.measures.distribution import BLOCKS
from riskcore.runner import Runner
from riskcore.seeds import stream

_COUNTS = (2**11, 2**12, 2**13, 2**14, 2**15, 2**16, 2**17)
_MOST_CELLS = 10_000_000
"""Scenarios times loans: about 35 ms."""
_MOST_LATTICE = 1500
"""Beyond this many possible losses, drawing defaults is the more accurate for the time."""


@dataclass(frozen=True, eq=False)
class Draws:
    normals: Floats
    """Shape (1 + factors, scenarios)."""
    uniforms: NDArray[np.float32]
    """Shape (loans, scenarios); with no rows if the defaults are convolved."""

    def __post_init__(self) -> None:
        self.uniforms.flags.writeable = False  # As stored ones are, so one compilation serves all.

    @classmethod
    def of(cls, copula: Copula, count: int, seed: int, run: Runner, *, defaults: bool) -> "Draws":
        """At least `count` scenarios; with `defaults`, each loan's own shock too."""
        shape = 1 + copula.loadings.shape[1], len(copula.pds) * defaults
        work = partial(_block, seed, *shape, max(count, _COUNTS[0]) // BLOCKS)
        blocks = zip(*run("Drawing scenarios", work, range(BLOCKS)), strict=True)
        return cls(*(np.ascontiguousarray(np.hstack(each)) for each in blocks))


def affordable_counts(amounts: Floats, unit: float) -> list[int]:
    """The numbers of scenarios that a query has the time for, fewest first."""
    cost = len(amounts) * (1 + (np.abs(amounts).sum() / unit / 20 if unit else 0))
    return [each for each in _COUNTS if each * cost <= _MOST_CELLS] or [_COUNTS[0]]


def common_unit(amounts: Floats) -> float:
    """The largest amount that all these are multiples of, if it leaves few enough sums; else 0."""
    sizes = np.abs(amounts[amounts != 0])
    if not len(sizes):
        return 1.0
    for divisor in range(1, int(_MOST_LATTICE * sizes.min() / sizes.sum()) + 1):
        multiples = sizes * divisor / sizes.min()
        if np.abs(multiples / multiples.round() - 1).max() < 1e-13:
            return float(sizes.min() / divisor)
    return 0.0


def _block(
    seed: int, factors: int, loans: int, size: int, number: int
) -> tuple[Floats, NDArray[np.float32]]:
    from scipy.stats import qmc  # Slow to import, and a service seldom needs it.

    rng = stream(seed, "credit", number)
    points = qmc.Sobol(factors + min(loans, 200), rng=rng).random(size).T
    uniforms = np.vstack([points[factors:], rng.random((max(loans - 200, 0), size))])
    return ndtri(points[:factors] + 2.0**-31), uniforms.astype(np.float32)
