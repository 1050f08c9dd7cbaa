"""A book's factors moving together by filtered history."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics.base import Factor, Step
from riskcore.dynamics.dividends import Payouts
from riskcore.dynamics.filtered import DayDraws, FilteredHistory
from riskcore.dynamics.history import History
from riskcore.dynamics.process import Process
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Tracker


class HistoricalProcess(Process):
    """Each day from a path's start is a day of the history, and a last part of a day is one scaled
    down. Between the ends of a day the path is a bridge, whose noise is from other days."""

    def __init__(
        self,
        factors: Sequence[Factor],
        trackers: Sequence[Tracker],
        correlation: Floats,
        horizon: float,
        payouts: Mapping[str, Payouts],
        history: History,
        days_a_year: int,
        seed: int,
        closing: Mapping[str, float],
    ) -> None:
        """`closing` has the hours by which each foreign market's price closes after the book."""
        super().__init__(factors, trackers, correlation, horizon, payouts)
        self._source = history, days_a_year, seed, closing

    @cached_property
    def law(self) -> FilteredHistory:
        history, days_a_year, seed, closing = self._source
        own = self.variables[: len(self.correlation)]
        diffusion = self.diffusion[: len(own)]
        return FilteredHistory(
            history, own, diffusion, self.correlation, days_a_year, seed, closing
        )

    def extended(self, reach: float) -> "HistoricalProcess":
        trackers = [*self.trackers, *self._later]
        process = HistoricalProcess(
            self._factors, trackers, self.correlation, reach, self.payouts, *self._source
        )
        process.law = self.law
        return process

    def simulate(self, start: Floats, times: Floats, rng: np.random.Generator) -> Floats:
        """Every path starts with the volatilities that the first one's state implies."""
        states, count = np.empty((len(times), *start.shape)), len(self.correlation)
        states[:] = start
        logs, now = self.logs(start, slice(count)), float(times[0])
        memories = {
            each: each.variable.coordinate(start[:, self.column[each.variable.name]])
            for each in self.trackers
        }
        stops = sorted({*times[1:].tolist(), *(t for each in self.trackers for t in each.dates)})
        daily = self.law.variances_at(now, logs[0] - self.logs(self.initial, slice(count)))
        variances = np.tile(daily, (len(start), 1))
        for end, moved, spent in self._walk(logs, variances, now, float(times[-1]), stops, rng):
            noise = cache(lambda *_: rng.standard_normal(len(start)))
            for tracker, memory in memories.items():
                price = self.column[tracker.underlying]
                own = cache(lambda name, price=price, noise=noise: noise(price, name))
                step = Step(now, end, self.horizon, [], own, spent[:, price])
                memories[tracker] = tracker.update(memory, logs[:, price], moved[:, price], step)
            logs, now = moved, end
            for index in np.flatnonzero(np.abs(times - end) <= INSTANT).tolist():
                states[index, :, :count] = np.exp(logs) - self.displacements[:count]
                for tracker, memory in memories.items():
                    states[index, :, self.column[tracker.variable.name]] = tracker.variable.value(
                        memory
                    )
        return states

    def _walk(
        self,
        logs: Floats,
        variances: Floats,
        first: float,
        last: float,
        stops: list[float],
        rng: np.random.Generator,
    ) -> Iterator[tuple[float, Floats, Floats]]:
        """At each day's end and each stop: the time, the coordinates, and the step's variances."""
        law, year = self.law, self.law.days_a_year

        def draw(variances: Floats) -> Floats:
            paths, count = len(variances), len(law.residuals)
            draws = DayDraws.around(
                rng.integers(count, size=paths), rng.standard_normal(paths), count, rng
            )
            return law.step(law.residuals, draws, variances)

        for day in range(math.ceil((last - first - INSTANT) * year)):
            now, end = first + day / year, min(first + (day + 1) / year, last)
            daily, begins, years = variances.copy(), now, end - now
            calm = np.where(law.is_filtered, logs, law.diffusion.centre(logs, years))
            drift = law.drifts * years - law.is_filtered * daily * (years * year / 2)
            final = calm + drift + math.sqrt(years * year) * draw(variances)
            for stop in stops:
                if now + INSTANT < stop < end - INSTANT:
                    share, days = (stop - now) / (end - now), (stop - now) * year
                    noise = math.sqrt(days * (1 - share)) * draw(daily.copy())
                    logs, now = logs + share * (final - logs) + noise, stop
                    yield stop, self.ex_dividend(logs, begins, stop), daily * days
            logs = self.ex_dividend(final, begins, end)
            yield end, logs, daily * ((end - now) * year)
