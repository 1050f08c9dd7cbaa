"""A book's factors moving together by filtered history."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import count
from typing import Any

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics.base import Factor, Step
from riskcore.dynamics.dividends import Payouts
from riskcore.dynamics.earnings import jump_shocks
from riskcore.dynamics.filtered import DayDraws, FilteredHistory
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
        law: Callable[["HistoricalProcess"], FilteredHistory],
    ) -> None:
        """`law` makes that of the factors' variables, when it is first needed."""
        super().__init__(factors, trackers, correlation, horizon, payouts)
        self._make_law = law

    @cached_property
    def law(self) -> FilteredHistory:
        return self._make_law(self)

    def extended(self, reach: float) -> "HistoricalProcess":
        parts = self._factors, [*self.trackers, *self._later], self.correlation, reach
        return HistoricalProcess(*parts, self.payouts, lambda _: self.law)

    def inferred_vol(
        self, column: int, vol: float, log_return: Any, years: float, since: float = 0.0
    ) -> Any:
        """Over earnings it falls, whatever the price does."""
        (fall,), (jumped,) = self.law.jumps.between(np.array([column]), since, since + years)
        if not jumped:
            return super().inferred_vol(column, vol, log_return, years)
        return super().inferred_vol(column, vol, 0 * log_return, years) * math.exp(fall)

    def simulate(self, start: Floats, times: Floats, rng: np.random.Generator) -> Floats:
        """Every path starts with the volatilities that the first one's state implies."""
        states, drivers = np.empty((len(times), *start.shape)), len(self.correlation)
        states[:] = start
        logs, now = self.logs(start, slice(drivers)), float(times[0])
        memories = {
            each: each.variable.coordinate(start[:, self.column[each.variable.name]])
            for each in self.trackers
        }
        stops = sorted({*times[1:].tolist(), *(t for each in self.trackers for t in each.dates)})
        daily = self.law.variances_at(now, logs[0] - self.logs(self.initial, slice(drivers)))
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
                states[index, :, :drivers] = np.exp(logs) - self.displacements[:drivers]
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
        law, year, jumps = self.law, self.law.days_a_year, self.law.jumps
        source, numbers = law.days_of(law.residuals, rng, len(logs)), count()

        def draw(variances: Floats) -> Floats:
            paths, days = len(variances), len(law.residuals)
            draws = DayDraws.around(
                rng.integers(days, size=paths), rng.standard_normal(paths), days, rng
            )
            return source.step(draws, variances, next(numbers))

        def with_events(logs: Floats, start: float, stop: float) -> Floats:
            """Less the dividends between two times, and with the jumps."""
            logs = self.ex_dividend(logs, start, stop)
            for jump in np.flatnonzero((start < jumps.times) & (jumps.times <= stop)).tolist():
                logs = logs.copy()
                logs[:, jumps.columns[jump]] += (
                    jumps.means[jump] + jumps.spreads[jump] * shocks[jump]
                )
            return logs

        shocks = jump_shocks(rng, (len(jumps.times), len(logs)))
        for day in range(math.ceil((last - first - INSTANT) * year)):
            now, end = first + day / year, min(first + (day + 1) / year, last)
            daily, begins, years = variances.copy(), now, end - now
            left = law.days_to(end) - law.days_to(now)
            calm = np.where(law.is_filtered, logs, law.diffusion.centre(logs, years))
            drift = law.drifts * years - law.is_filtered * daily * (left / 2)
            final = calm + drift + math.sqrt(left) * draw(variances)
            for stop in stops:
                if now + INSTANT < stop < end - INSTANT:
                    days = law.days_to(stop) - law.days_to(now)
                    noise = math.sqrt(days * (1 - days / left)) * draw(daily.copy())
                    logs, now, left = logs + days / left * (final - logs) + noise, stop, left - days
                    yield stop, with_events(logs, begins, stop), daily * days
            logs = with_events(final, begins, end)
            yield end, logs, daily * left
