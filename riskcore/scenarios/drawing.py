"""Drawing the stored scenarios.

They are scrambled Sobol points, in independent blocks so that errors can be measured. A pilot run
finds the directions in which the book's loss changes most. Those get the first, best spread Sobol
coordinates, and are drawn wider than they really are, with weights to make up for it, so that the
tail holds many more scenarios than its share. None of this can bias an answer: for a desk or a
snapshot unlike the pilot's, it only does less good.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtri

from riskcore.arrays import Floats
from riskcore.dynamics.process import matrix_root
from riskcore.measures.distribution import BLOCKS
from riskcore.runner import Runner
from riskcore.scenarios.lattice import NODES, to_steps
from riskcore.scenarios.plan import ShockPlan
from riskcore.scenarios.stored import Scenarios
from riskcore.seeds import stream

_MOST_STEERED = 1000
_SOBOL_DIMENSIONS = 21_201
_LEADING_SHARE = 0.1
_WIDENING = 0.6


@dataclass(frozen=True, eq=False)
class Design:
    """How independent normals become a scenario's shocks."""

    mixings: list[Floats]
    """One square matrix for each run of rows."""
    widths: Floats
    """The standard deviation with which each normal is drawn."""

    @classmethod
    def plain(cls, correlations: list[Floats]) -> "Design":
        """No steering. The leading runs are joined, ready for it."""
        mixings = [matrix_root(correlation) for correlation in correlations]
        joined = max(1, int(np.sum(np.cumsum([len(m) for m in mixings]) <= _MOST_STEERED)))
        return cls(
            [block_diag(*mixings[:joined]), *mixings[joined:]], np.ones(sum(map(len, mixings)))
        )

    def steered(self, losses_of: Callable[[Scenarios], Floats], seed: int) -> "Design":
        """Turned towards the eigenvectors of E[∇loss·∇lossᵀ], and widened along the largest."""
        mixing, rows = self.mixings[0], len(self.mixings[0])
        size = 1 << max(13, (8 * rows - 1).bit_length())
        pilot = self._block(size, stream(seed, "replay pilot"))
        shocks, losses = NODES[pilot.steps[:rows]], losses_of(pilot)
        if np.ptp(losses) == 0:
            return self
        # The gradient is that of loss ≈ Σ aᵢxᵢ + bᵢ(xᵢ² - 1). The ridge covers identical factors.
        terms = np.vstack([shocks, shocks**2 - 1])
        gram = terms @ terms.T + 1e-6 * size * np.eye(2 * rows)
        a, b = np.split(np.linalg.solve(gram, terms @ (losses - losses.mean()) / np.ptp(losses)), 2)
        gradients = np.outer(a, a) + 4 * np.outer(b, b) * (mixing @ mixing.T)
        values, vectors = np.linalg.eigh(mixing.T @ gradients @ mixing)
        shares = np.maximum(values[::-1], 0) / values.sum()
        widths = self.widths.copy()
        widths[:rows] += _WIDENING * np.sqrt(shares) * (shares >= _LEADING_SHARE)
        return Design([mixing @ vectors[:, ::-1], *self.mixings[1:]], widths)

    def draw(self, count: int, seed: int, run: Runner, purpose: str = "replay") -> Scenarios:
        """`count` scenarios, a power of two."""
        generators = [stream(seed, purpose, block) for block in range(BLOCKS)]
        work = partial(self._block, count // BLOCKS)
        blocks = list(run(f"Drawing {count:,} scenarios", work, generators))
        return Scenarios(
            np.concatenate([block.steps for block in blocks], axis=1),
            np.concatenate([block.weights for block in blocks]) / BLOCKS,
        )

    def _block(self, size: int, rng: np.random.Generator) -> Scenarios:
        from scipy.stats import qmc  # Slow to import, and a service never needs it.

        rows = len(self.widths)
        points = qmc.Sobol(min(rows, _SOBOL_DIMENSIONS), rng=rng).random(size)
        points = np.hstack([points, rng.random((size, rows - points.shape[1]))])
        normals = ndtri(np.clip(points, 2.0**-31, None))
        weights = np.exp(-(normals**2) @ (self.widths**2 - 1) / 2)
        ends = np.cumsum([len(mixing) for mixing in self.mixings])
        runs = np.split((normals * self.widths).T, ends[:-1])
        steps = [to_steps(mixing @ each) for mixing, each in zip(self.mixings, runs, strict=True)]
        return Scenarios(np.ascontiguousarray(np.vstack(steps)), weights / weights.sum())


def with_later_rows(scenarios: Scenarios, plan: ShockPlan, run: Runner) -> Scenarios:
    """With the rows that only spans past the horizon need, from a Sobol sequence of their own."""
    correlations, count = plan.correlations[plan.horizon_runs :], len(scenarios.weights)
    if not correlations:
        return scenarios
    later = Design.plain(correlations).draw(count, plan.seed, run, "replay ahead")
    # Two Sobol sequences taken in step are not independent, so one is shuffled within its blocks.
    blocks = np.arange(count).reshape(BLOCKS, -1)
    order = stream(plan.seed, "replay order").permuted(blocks, axis=1).ravel()
    steps = np.vstack([scenarios.steps, later.steps[:, order]], dtype=np.uint16)
    return Scenarios(steps, scenarios.weights)
