"""Replay for a book of loans: importance-weighted scenarios, aimed afresh for each snapshot.

The stored normals are dealt to a mixture: some as they are, some shifted towards each of three
depths of the tail, and some widened, for sectors that the shifts pass by. Weighting by the whole
mixture keeps every weight bounded, so that one distribution serves every measure.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from riskcore.arrays import Artifact, Floats, Integers, integers
from riskcore.book import Book, Scope
from riskcore.credit import Copula, Obligors
from riskcore.credit.kernels import NORMAL_TABLE, convolve, draw_defaults
from riskcore.credit.twisting import aim
from riskcore.measures import Distribution, exceedance_probability
from riskcore.measures.distribution import BLOCKS
from riskcore.models.base import Answering, Forecaster, Training
from riskcore.seeds import stream

_RARITIES = (2.0, 3.1, 4.4)
# What each eighth of a block is drawn under: 0 is plain, 1 to 3 the rarities, 4 widened.
_PARTS = integers([0, 0, 1, 1, 2, 2, 3, 4])
_SHARES = np.bincount(_PARTS) / len(_PARTS)
_TWIST_OF_PART = integers([0, 1, 2, 3, 1])

_COUNTS = (2**11, 2**12, 2**13, 2**14, 2**15, 2**16, 2**17)
_RELATIVE_ERROR = 0.01
"""Wanted in a probability of 0.001."""
_MOST_CELLS = 10_000_000
"""Scenarios times loans: about 35 ms."""
_MOST_LATTICE = 1500
"""Beyond this many possible losses, drawing defaults is the more accurate for the time."""


@dataclass(frozen=True, eq=False)
class CreditReplay(Answering):
    book: Book
    copula: Copula
    normals: Floats
    """Shape (1 + factors, scenarios)."""
    uniforms: NDArray[np.float32]
    """Shape (loans, scenarios); with no rows if the defaults are convolved."""
    unit: float
    """What every default's loss is a multiple of, if they are convolved; else 0."""

    @classmethod
    def fit(
        cls, training: Training, book: Book, copula: Copula, count: int | None
    ) -> "CreditReplay":
        """With the fewest scenarios that are precise enough, or the most that are affordable."""
        amounts = training.profile.scopes[None].weights[copula.positions] * copula.severities
        unit, loans = _common_unit(amounts), len(amounts)
        cost = loans * (1 + (np.abs(amounts).sum() / unit / 20 if unit else 0))
        affordable = [each for each in _COUNTS if each * cost <= _MOST_CELLS] or _COUNTS[:1]
        for scenarios in [max(count, _COUNTS[0])] if count else affordable:
            work = partial(
                _block,
                training.seed,
                1 + copula.loadings.shape[1],
                0 if unit else loans,
                scenarios // BLOCKS,
            )
            normals, uniforms = zip(
                *training.run("Drawing scenarios", work, range(BLOCKS)), strict=True
            )
            model = cls.restore(
                book,
                Artifact(
                    {"unit": unit}, {"normals": np.hstack(normals), "uniforms": np.hstack(uniforms)}
                ),
            )
            if model._precise(training):
                break
        return model

    @classmethod
    def restore(cls, book: Book, artifact: Artifact) -> "CreditReplay":
        assert book.copula is not None
        normals, uniforms = (
            np.ascontiguousarray(artifact.arrays[key]) for key in ("normals", "uniforms")
        )
        uniforms.flags.writeable = False  # As stored ones are, so one compilation serves all.
        return cls(book, book.copula, normals, uniforms, artifact.facts["unit"])

    def to_artifact(self) -> Artifact:
        return Artifact({"unit": self.unit}, {"normals": self.normals, "uniforms": self.uniforms})

    def describe(self) -> dict[str, Any]:
        return {
            "scenarios": self.normals.shape[1],
            "defaults": "convolved" if self.unit else "twisted",
        }

    @property
    def work(self) -> int:
        lattice = (
            np.abs(self.book.profile.scopes[None].weights[self.copula.positions])
            @ self.copula.severities
        )
        return int(
            self.normals.shape[1]
            * len(self.copula.pds)
            * (4 + (lattice / self.unit / 5 if self.unit else 0))
        )

    def forecaster(self, scope: Scope) -> Forecaster:
        return partial(self._forecast, scope, self.book.certain_loss(scope))

    def _precise(self, training: Training) -> bool:
        profile, errors = training.profile, []
        for scope in profile.scopes.values():
            for path, index in enumerate(np.linspace(0, len(profile.times) - 2, 6).astype(int)):
                loss = self._forecast(
                    scope, 0.0, profile.times[index], training.cube.states[index, path]
                )
                found = exceedance_probability(loss, float(loss.quantiles(0.999)))
                errors.append(found.std_error / found.value if not found.caveats else 0.0)
        return bool(np.mean(np.square(errors)) <= _RELATIVE_ERROR**2)

    def _forecast(self, scope: Scope, base: float, time: float, state: Floats) -> Distribution:
        obligors = self.copula.given(scope.weights, state, 1 - time / self.book.context.horizon)
        if not len(obligors.amounts):
            return Distribution.of_sample([base], scope.resolution)
        thetas, shifts, _ = zip(*(aim(obligors, rarity) for rarity in _RARITIES), strict=True)
        normals, log_ratios = self._mixture(obligors, np.array(shifts))
        drivers = obligors.drivers(normals)
        if self.unit:
            losses, weights = self._convolved(obligors, drivers, _weights(log_ratios))
        else:
            rows = np.flatnonzero(scope.weights[self.copula.positions] * self.copula.severities)
            losses, weights = self._drawn(obligors, drivers, rows, np.array(thetas), log_ratios)
        return Distribution(base + losses, weights, scope.resolution)

    def _mixture(self, obligors: Obligors, shifts: Floats) -> tuple[Floats, Floats]:
        """The normals as they are dealt, and each part's log density over the true one."""
        live = np.abs(obligors.slopes).sum(axis=0) > 0
        live[0] = np.ptp(obligors.mixing) > 0
        width = math.sqrt(1 + min(8 / max(live.sum(), 1), 3))
        means = np.vstack([np.zeros(len(live)), shifts, np.zeros(len(live))])
        scales = np.vstack([np.ones((4, len(live))), np.where(live, width, 1.0)])
        runs = self.normals.reshape(len(live), BLOCKS, len(_PARTS), -1)
        dealt = runs * scales[_PARTS].T[:, None, :, None] + means[_PARTS].T[:, None, :, None]
        normals = dealt.reshape(len(live), -1)
        log_ratios = means @ normals - (means**2).sum(axis=1, keepdims=True) / 2
        log_ratios[-1] = (1 - scales[-1] ** -2) / 2 @ normals**2 - np.log(scales[-1]).sum()
        return normals, log_ratios

    def _convolved(
        self, obligors: Obligors, drivers: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        units = integers(np.rint(obligors.amounts / self.unit))
        totals = convolve(
            units, obligors.offsets, obligors.slopes, drivers, weights, NORMAL_TABLE, BLOCKS
        )
        possible = np.flatnonzero(totals.sum(axis=0) > 1e-100)
        losses = self.unit * (possible + units[units < 0].sum())
        return np.tile(losses, BLOCKS), totals[:, possible].ravel()

    def _drawn(
        self,
        obligors: Obligors,
        drivers: Floats,
        rows: Integers,
        thetas: Floats,
        log_ratios: Floats,
    ) -> tuple[Floats, Floats]:
        o, parts = obligors, np.tile(_TWIST_OF_PART[_PARTS], BLOCKS)
        lifts = np.expm1(np.outer([0, *thetas], o.amounts))
        losses, logs = draw_defaults(
            o.amounts, o.offsets, o.slopes, drivers, self.uniforms, rows, lifts, parts, NORMAL_TABLE
        )
        log_ratios[1:] += (np.outer(thetas, losses) - logs)[_TWIST_OF_PART[1:] - 1]
        return losses, _weights(log_ratios)


def _weights(log_ratios: Floats) -> Floats:
    """Made to add up to 1 by adjusting the large ones, so that the tail's stay as they are."""
    weights = (1 / (_SHARES @ np.exp(log_ratios.clip(max=200)))).reshape(BLOCKS, -1)
    weights /= weights.size
    wanting = 1 / BLOCKS - weights.sum(axis=1, keepdims=True)
    weights *= np.maximum(1 + weights * wanting / (weights**2).sum(axis=1, keepdims=True), 0.01)
    return (weights / weights.sum()).ravel()  # type: ignore[no-any-return]


def _common_unit(amounts: Floats) -> float:
    """The largest amount that all these are multiples of, if it leaves few enough sums."""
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
    from scipy.stats import qmc  # Slow to import, and a service never needs it.

    rng = stream(seed, "credit", number)
    points = qmc.Sobol(factors + min(loans, 200), rng=rng).random(size).T
    uniforms = np.vstack([points[factors:], rng.random((max(loans - 200, 0), size))])
    return ndtri(points[:factors] + 2.0**-31), uniforms.astype(np.float32)
