"""The stored scenarios of filtered history, and how they are drawn.

Paths are chained day by day, with the volatility moving along each. Each variable has a row for its
standardised move up to each of some whole numbers of days, the knots. A few more rows of single
days are the noise of the bridges between knots.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.special import ndtri

from riskcore.arrays import Codes, Floats
from riskcore.dynamics.earnings import jump_shocks
from riskcore.dynamics.filtered import DayDraws, Days, FilteredHistory
from riskcore.dynamics.garch import total_variances
from riskcore.dynamics.historical_process import HistoricalProcess
from riskcore.dynamics.residuals import day_sizes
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
    """Row i + k·variables is variable i at knot k. The sets of noise follow the knots, and then
    comes a row for each variable that may jump."""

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
        return self._chained_rows + len(self.jumpers)

    @property
    def _chained_rows(self) -> int:
        return len(self.law.names) * (len(self.knots) - 1 + self.noise_sets)

    @cached_property
    def jumpers(self) -> dict[int, int]:
        """The row of each variable that may jump."""
        columns = np.unique(self.law.jumps.columns).tolist()
        return {column: self._chained_rows + place for place, column in enumerate(columns)}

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
        codes, weights, draws = zip(
            *run(f"Drawing {count:,} scenarios", work, range(BLOCKS)), strict=True
        )
        drawn = np.concatenate(draws, axis=2)
        days = drawn[: min(int(self.knots[-1]), _MOST_REMEMBERED_DAYS), 0].astype(np.uint16)
        return Scenarios(np.hstack(codes), np.hstack(weights) / BLOCKS, days, draws=drawn)

    def widened(self, scenarios: Scenarios, old: "HistoryPlan") -> Scenarios:
        """An older plan's scenarios, with rows for the variables that it lacks."""
        names, count = self.law.names, len(scenarios.weights)
        kept = [names.index(name) for name in old.law.names]
        new = np.setdiff1d(np.arange(len(names)), kept)
        law, sets = self.law, self._chained_rows // len(names)
        residuals = np.ascontiguousarray(law.residuals_beside(old.law))
        noisy = np.flatnonzero(np.isin(new, law.noisy))
        pool = np.empty((1, 0))
        if len(noisy):  # It is correlated with the noise that the old rows have.
            order, size = np.append(np.take(kept, old.law.noisy), new[noisy]), count // BLOCKS
            pools = (law.noise(self._noise(number), size, order) for number in range(BLOCKS))
            pool = np.vstack([each[:size, -len(noisy) :] for each in pools])
        sizes = day_sizes(old.law.residuals[:, old.law.is_price])
        steps = np.empty((self.rows, count), np.int16)
        rows = steps[: self._chained_rows].reshape(sets, len(names), count)
        rows[:, kept] = scenarios.steps[: old._chained_rows].reshape(sets, len(kept), count)
        rows[:, new] = self._chained(
            Days(law, new, residuals, sizes, noisy, pool), scenarios.day_draws
        )
        for column, row in self.jumpers.items():
            was = old.jumpers.get(kept.index(column)) if column in kept else None
            rng = stream(self.seed, "jumps", column)
            steps[row] = scenarios.steps[was] if was else to_codes(jump_shocks(rng, (count,)))
        return replace(scenarios, steps=steps)

    def _noise(self, block: int) -> np.random.Generator:
        return stream(self.seed, "invented", block)

    def _block(
        self, residuals: Floats, chances: DayChances, size: int, number: int
    ) -> tuple[Codes, Floats, Codes]:
        count, length = len(residuals), int(self.knots[-1])
        rng = stream(self.seed, "history", number)
        points = _sobol(self.seed, number, 2 * length, size)
        days, weights = chances.choose(points[:length])
        draws = [
            DayDraws.around(days[day], ndtri(points[length + day]), count, rng)
            for day in range(length)
        ]
        draws += (
            DayDraws.around(rng.integers(count, size=size), rng.standard_normal(size), count, rng)
            for _ in range(self.noise_sets)
        )
        chained = self._chained(self.law.days_of(residuals, self._noise(number), size), draws)
        jumps = to_codes(jump_shocks(rng, (len(self.jumpers), size)))
        rows = np.ascontiguousarray(np.vstack([chained.reshape(-1, size), jumps]))
        return rows, weights / weights.sum(), np.array([each.codes for each in draws])

    def _chained(self, source: Days, draws: Sequence[DayDraws]) -> Codes:
        """From each day's draws and then the noise's; shape (sets of rows, columns, paths)."""
        law, length, columns = self.law, int(self.knots[-1]), source.columns
        variances = np.tile(law.variances[columns], (draws[0].days.shape[1], 1))
        memory = np.exp(-law.diffusion.reversion[columns] / law.days_a_year)
        total, rows = np.zeros(variances.shape), []
        for day, own in enumerate(draws[:length], start=1):
            total = memory * total + source.step(own, variances, day - 1)
            if day in self.knots:
                rows.append(to_codes((total / self.spreads(day)[columns]).T))
        for number, own in enumerate(draws[length:], start=length):
            rows.append(to_codes(source.step(own, np.ones(total.shape), number).T))
        return np.array(rows)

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
