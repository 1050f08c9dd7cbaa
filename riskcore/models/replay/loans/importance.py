"""From stored draws to one snapshot's weighted scenarios of defaults.

The stored normals are dealt to a mixture: some as they are, some shifted towards each of three
depths of the tail, and some widened, for sectors that the shifts pass by. Weighting by the whole
mixture keeps every weight bounded, so that one distribution serves every measure.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from riskcore.arrays import Floats, Integers, integers
from riskcore.credit import Obligors
from riskcore.credit.kernels import NORMAL_TABLE, convolve, default_masses, draw_defaults
from riskcore.credit.twisting import aim
from riskcore.measures.distribution import BLOCKS

_RARITIES = (2.0, 3.1, 4.4)
# What each eighth of a block is drawn under: 0 is plain, 1 to 3 the rarities, 4 widened.
_PARTS = integers([0, 0, 1, 1, 2, 2, 3, 4])
_SHARES = np.bincount(_PARTS) / len(_PARTS)
_TWIST_OF_PART = integers([0, 1, 2, 3, 1])
_TWISTS = np.tile(_TWIST_OF_PART[_PARTS], BLOCKS)


@dataclass(frozen=True, eq=False)
class ImportanceSample:
    obligors: Obligors
    normals: Floats
    """As they are dealt; shape (1 + factors, scenarios)."""
    log_ratios: Floats
    """Each part's log density over the true one."""
    thetas: Floats

    @classmethod
    def of(cls, obligors: Obligors, stored: Floats) -> "ImportanceSample":
        thetas, shifts, _ = zip(*(aim(obligors, rarity) for rarity in _RARITIES), strict=True)
        live = np.abs(obligors.slopes).sum(axis=0) > 0
        live[0] = np.ptp(obligors.mixing) > 0
        width = math.sqrt(1 + min(8 / max(live.sum(), 1), 3))
        means = np.vstack([np.zeros(len(live)), shifts, np.zeros(len(live))])
        scales = np.vstack([np.ones((4, len(live))), np.where(live, width, 1.0)])
        runs = stored.reshape(len(live), BLOCKS, len(_PARTS), -1)
        dealt = runs * scales[_PARTS].T[:, None, :, None] + means[_PARTS].T[:, None, :, None]
        normals = dealt.reshape(len(live), -1)
        log_ratios = means @ normals - (means**2).sum(axis=1, keepdims=True) / 2
        log_ratios[-1] = (1 - scales[-1] ** -2) / 2 @ normals**2 - np.log(scales[-1]).sum()
        return cls(obligors, normals, log_ratios, np.array(thetas))

    def convolved(self, unit: float) -> tuple[Floats, Floats]:
        """Each possible loss and its probability, block by block. All are multiples of `unit`."""
        o = self.obligors
        units = self._units(unit)
        weights = _weights(self.log_ratios)
        drivers = o.drivers(self.normals)
        totals = convolve(units, o.offsets, o.slopes, drivers, weights, NORMAL_TABLE, BLOCKS)
        possible = np.flatnonzero(totals.sum(axis=0) > 1e-100)
        losses = unit * (possible + units[units < 0].sum())
        return np.tile(losses, BLOCKS), totals[:, possible].ravel()

    def convolved_defaults(self, unit: float, masses: Floats) -> Floats:
        """The mass on each obligor's default, given masses on what `convolved` gives."""
        losses, weights = self.convolved(unit)
        units = self._units(unit)
        cells = integers(np.rint(losses / unit)) - units[units < 0].sum()
        size = np.abs(units).sum() + 1
        totals = np.maximum(np.bincount(cells, weights, size), 1e-300)
        densities = np.array([np.bincount(cells, each, size) / totals for each in masses])
        chances = self.obligors.probabilities(self.normals)
        return default_masses(units, chances, _weights(self.log_ratios), densities)

    def drawn(self, uniforms: NDArray[np.float32], rows: Integers) -> tuple[Floats, Floats]:
        """Each scenario's loss and weight. `rows` says which uniforms are each obligor's."""
        o = self.obligors
        lifts = np.expm1(np.outer([0, *self.thetas], self.obligors.amounts))
        market = o.offsets, o.slopes, o.drivers(self.normals)
        losses, logs = draw_defaults(
            o.amounts, *market, uniforms, rows, lifts, _TWISTS, NORMAL_TABLE
        )
        log_ratios = self.log_ratios.copy()
        log_ratios[1:] += (np.outer(self.thetas, losses) - logs)[_TWIST_OF_PART[1:] - 1]
        return losses, _weights(log_ratios)

    def drawn_defaults(self, of: Obligors, uniforms: NDArray[np.float32], rows: Integers) -> Floats:
        """1 where each of these obligors defaults in what `drawn` gives; (obligors, scenarios)."""
        drivers, one = of.drivers(self.normals), np.ones(1)
        defaults = np.empty((len(rows), drivers.shape[1]))
        for i, amount in enumerate(of.amounts):
            lifts = np.expm1(np.outer([0, *self.thetas], amount))
            market = of.offsets[i : i + 1], of.slopes[i : i + 1], drivers
            defaults[i], _ = draw_defaults(
                one, *market, uniforms, rows[i : i + 1], lifts, _TWISTS, NORMAL_TABLE
            )
        return defaults

    def _units(self, unit: float) -> Integers:
        return integers(np.rint(self.obligors.amounts / unit))


def _weights(log_ratios: Floats) -> Floats:
    """Made to add up to 1 by adjusting the large ones, so that the tail's stay as they are."""
    weights = (1 / (_SHARES @ np.exp(log_ratios.clip(max=200)))).reshape(BLOCKS, -1)
    weights /= weights.size
    wanting = 1 / BLOCKS - weights.sum(axis=1, keepdims=True)
    weights *= np.maximum(1 + weights * wanting / (weights**2).sum(axis=1, keepdims=True), 0.01)
    return (weights / weights.sum()).ravel()  # type: ignore[no-any-return]
