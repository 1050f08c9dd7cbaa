"""The fast path for a curve: any number of bonds as one polynomial between each two key tenors.

A payment between two tenors is discounted by e^(-a·x - b·y), where x and y are the moves of their
zero rates. The series of that is summed over the payments first, and then read in each scenario.
Options and forwards are priced on the snapshot's curve, and here add their slopes in each rate.
"""

import math

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.book.valuation import Valuation
from riskcore.compiled import kernel
from riskcore.models.replay.lookup import Singles
from riskcore.pricing.zero_curve import tenor_weights
from riskcore.scenarios.endings import Endings
from riskcore.scenarios.moves import Moves

_HIGHEST_ORDER = 14
_REACH, _TOLERANCE = 6.0, 2e-4
"""The series is cut where, at so many standard deviations, it errs by this share of the change."""
_BLOCK = 1024
_BUMP = 1e-4


class CurveRevaluation:
    """Positions that one curve discounts, valued in its currency."""

    def __init__(self, valuation: Valuation, units: Floats, moves: Moves) -> None:
        self._groups = [(group, units[group.indices]) for group in valuation.groups]
        self._columns, self._tenors = valuation.groups[0].curve, valuation.groups[0].pricer.tenors
        self._endings = Endings(self._columns, moves)

    def subtract(self, losses: Floats, moves: Moves) -> None:
        """Take off `losses` the bonds' value, and what the curve's move adds to the others'."""
        centres, spreads = moves.scales(self._columns)
        levels, time = np.exp(centres), moves.until
        series = np.zeros((len(levels), _HIGHEST_ORDER + 1, _HIGHEST_ORDER + 1))
        orders = np.zeros(len(levels), np.int64)
        for group, units in self._groups:
            pricer = group.pricer
            if pricer.has_payments:
                payments = pricer.total_payments(time, units, moves.shifts.of(group.ids))
                _expand(series, orders, *payments, self._tenors, levels - 1, spreads.max())
                continue
            states = np.tile(moves.state, (2, 1))
            states[:, self._columns] += [[-_BUMP], [_BUMP]]
            down, up = pricer.values(group.market(time, states, moves.shifts))
            weights = tenor_weights(self._tenors, pricer.expiry - time)
            slopes = weights @ (units * (up - down)) / (2 * _BUMP)
            series[:, 1, 0] += slopes
            orders = np.maximum(orders, slopes != 0)
        losses -= series[:, 0, 0].sum()
        series[:, 0, 0] = 0.0
        scales = spreads.astype(np.float32), levels.astype(np.float32)
        _subtract(losses, self._endings.shocks(moves), *scales, series.astype(np.float32), orders)


@kernel
def _expand(
    series: Floats,
    orders: Integers,
    years: Floats,
    amounts: Floats,
    tenors: Floats,
    zeros: Floats,
    spread: float,
) -> None:
    """Add to series[k, i, j] the coefficient of xⁱ·yʲ, for the tenors k and k + 1."""
    last, k = len(tenors) - 1, 0
    for payment in range(len(years)):
        t = years[payment]
        while k < last and tenors[k + 1] <= t:
            k += 1
        share = 0.0 if k == last else max((t - tenors[k]) / (tenors[k + 1] - tenors[k]), 0.0)
        a, b = t * (1 - share), t * share
        order, reach = 1, _REACH * spread * max(t, tenors[min(k + 1, last)])
        error = reach / 2
        while error > _TOLERANCE and order < _HIGHEST_ORDER:
            order += 1
            error *= reach / (order + 1)
        orders[k] = max(orders[k], order)
        outer = amounts[payment] * math.exp(-a * zeros[k] - b * zeros[min(k + 1, last)])
        for i in range(order + 1):
            inner = outer
            for j in range(order + 1 - i):
                series[k, i, j] += inner
                inner *= -b / (j + 1)
            outer *= -a / (i + 1)


@kernel
def _subtract(
    losses: Floats,
    shocks: Singles,
    spreads: Singles,
    levels: Singles,
    series: Singles,
    orders: Integers,
) -> None:
    last, half = len(orders) - 1, np.float32(0.5)
    moves = np.zeros((last + 1, _BLOCK), np.float32)
    inner, outer = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    for start in range(0, len(losses), _BLOCK):
        block = losses[start : start + _BLOCK]
        size = len(block)
        for k in range(last + 1):
            if orders[k] or orders[max(k - 1, 0)]:
                own, row = shocks[k, start : start + size], moves[k]
                spread, level = spreads[k], levels[k]
                for n in range(size):
                    log = spread * own[n]
                    row[n] = level * (log + half * log * log)
        for k in range(last + 1):
            if not orders[k]:
                continue
            x, y, order = moves[k], moves[min(k + 1, last)], orders[k]
            outer[:] = series[k, order, 0]
            for i in range(order - 1, -1, -1):
                top, following = series[k, i, order - i], series[k, i, order - i - 1]
                for n in range(size):
                    inner[n] = top * y[n] + following
                for j in range(order - i - 2, -1, -1):
                    coefficient = series[k, i, j]
                    for n in range(size):
                        inner[n] = inner[n] * y[n] + coefficient
                for n in range(size):
                    outer[n] = outer[n] * x[n] + inner[n]
            for n in range(size):
                block[n] -= outer[n]
