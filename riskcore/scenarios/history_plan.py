"""The stored scenarios of filtered history, and how they are drawn.

Paths are chained day by day, with the volatility moving along each. Each variable has a row for its
standardised move up to each of some whole numbers of days, the knots. A few more rows of single
days are the noise of the bridges between knots.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.special import ndtri

from riskcore.arrays import Codes, Floats, Steps
from riskcore.dynamics.filtered import DayDraws, FilteredHistory
from riskcore.dynamics.garch import total_variances
from riskcore.dynamics.historical_process import HistoricalProcess
from riskcore.measures.distribution import BLOCKS
from riskcore.runner import Runner
from riskcore.scenarios.day_chances import DayChances
from riskcore.scenarios.lattice import to_codes
from riskcore.scenarios.stored import Scenarios
from riskcore.seeds import stream

NOISE_SETS = 4
_DAILY_KNOTS, _KNOT_GROWTH = 12, 1.2
_MOST_REMEMBERED_DAYS = 32
"""Of a path, for `history_error`."""


@dataclass(frozen=True, eq=False)
class HistoryPlan:
    """Row i + k·variables is variable i at knot k. The sets of noise follow the knots."""

    process: HistoricalProcess
    law: FilteredHistory
    longest_span: float
    seed: int

    @property
    def dates(self) -> list[float]:
        return []

    @cached_property
    def knots(self) -> Floats:
        """In days, from 0, which has no rows."""
        last, knots = math.ceil(self.longest_span * self.law.days_a_year - 1e-6), [0, 1]
        while knots[-1] < last:
            step = 1 if knots[-1] < _DAILY_KNOTS else math.ceil((_KNOT_GROWTH - 1) * knots[-1])
            knots.append(min(knots[-1] + step, last))
        return np.array(knots, float)

    @property
    def noise_sets(self) -> int:
        return min(NOISE_SETS, len(self.knots) - 1)

    @property
    def rows(self) -> int:
        return len(self.law.names) * (len(self.knots) - 1 + self.noise_sets)

    @property
    def work(self) -> int:
        """Roughly the look-ups that a scenario takes, beside its tables'."""
        return len(self.law.names)

    def plain_days(self, residuals: Floats) -> Scenarios:
        """Each day as it is, as one scenario of a day ahead."""
        codes = np.zeros((self.rows, len(residuals)), np.int16)
        codes[: len(self.law.names)] = to_codes(residuals.T)
        return Scenarios(codes, np.full(len(residuals), 1 / len(residuals)))

    def draw(self, residuals: Floats, losses: Floats, count: int, run: Runner) -> Scenarios:
        """`losses` are those of the book, and then of each desk, on each of the `plain_days`."""
        horizon = min(self.process.horizon, self.longest_span) * self.law.days_a_year
        work = partial(self._block, residuals, DayChances(losses, horizon), count // BLOCKS)
        codes, weights, days = zip(
            *run(f"Drawing {count:,} scenarios", work, range(BLOCKS)), strict=True
        )
        return Scenarios(np.hstack(codes), np.hstack(weights) / BLOCKS, np.hstack(days))

    def _block(
        self, residuals: Floats, chances: DayChances, size: int, number: int
    ) -> tuple[Codes, Floats, Steps]:
        law, count, length = self.law, len(residuals), int(self.knots[-1])
        rng = stream(self.seed, "history", number)
        points = _sobol(self.seed, number, 2 * length, size)
        days, weights = chances.choose(points[:length])

        variances, total = np.tile(law.variances, (size, 1)), np.zeros((size, len(law.names)))
        memory, rows = np.exp(-law.diffusion.reversion / law.days_a_year), []
        for day in range(length):
            draws = DayDraws.around(days[day], ndtri(points[length + day]), count, rng)
            total = memory * total + law.step(residuals, draws, variances)
            if day + 1 in self.knots:
                rows.append(to_codes((total / self.spreads(day + 1)).T))
        for _ in range(self.noise_sets):
            draws = DayDraws.around(
                rng.integers(count, size=size), rng.standard_normal(size), count, rng
            )
            rows.append(to_codes(law.step(residuals, draws, np.ones(total.shape)).T))
        remembered = days[:_MOST_REMEMBERED_DAYS].astype(np.uint16)
        return np.ascontiguousarray(np.vstack(rows)), weights / weights.sum(), remembered

    def spreads(self, days: float) -> Floats:
        """The standard deviation of each variable's move over so many days from time 0."""
        law = self.law
        totals = total_variances(law.variances, law.long_runs, np.full(len(law.names), float(days)))
        return np.where(
            law.is_filtered, np.sqrt(totals), law.diffusion.spread(days / law.days_a_year)
        )


@lru_cache(maxsize=2 * BLOCKS)
def _sobol(seed: int, block: int, dimensions: int, size: int) -> Floats:
    """Shape (dimensions, size). They are kept, since a backtest asks for them every day."""
    from scipy.stats import qmc  # Slow to import, and a service never needs it.

    rng = stream(seed, "history points", block)
    own = qmc.Sobol(min(dimensions, qmc.Sobol.MAXDIM), rng=rng).random(size).T + 2.0**-31
    return np.vstack([own, rng.random((dimensions - len(own), size))])
