"""The Brownian motions behind the scenarios, at dates within one span."""

import math
from collections.abc import Iterator

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics.state import INSTANT
from riskcore.scenarios.plan import ShockPlan
from riskcore.scenarios.stored import Scenarios

_MOST_NEIGHBOURS = 32
_MOST_REMEMBERED = 64


class Bridge:
    """It remembers what it fills in at dates that have no rows, so that its answers agree."""

    def __init__(self, plan: ShockPlan, scenarios: Scenarios, time: float, until: float) -> None:
        self._plan, self._scenarios, self._time, self._until = plan, scenarios, time, until
        self._filled: dict[tuple[int, float], Floats] = {}

    def steps(self, driver: int) -> list[tuple[float, int]]:
        """The date and row of each of a variable's steps within the span, latest first."""
        first, last = self._time + INSTANT, self._until - INSTANT
        return [step for step in self._plan.bridges.get(driver, ()) if first < step[0] < last]

    def walk_back(self, driver: int) -> Iterator[tuple[float, Floats]]:
        """From the span's end: each date with a row, and the standardised move W(t)/√t up to it.

        The array is reused for the next date.
        """
        shocks, later = self._scenarios.shocks(driver), self._until - self._time
        yield self._until, shocks
        for date, row in self.steps(driver):
            # W(s)/√s has a correlation of √(s/t) with W(t)/√t.
            years = date - self._time
            self._scenarios.blend(
                shocks, math.sqrt(years / later), math.sqrt(1 - years / later), row
            )
            yield date, shocks
            later = years

    def shocks(self, driver: int, date: float) -> Floats:
        """W(t)/√t at any date within the span."""
        for when, shocks in self.walk_back(driver):
            if abs(when - date) <= INSTANT:
                return shocks
        if (driver, date) not in self._filled:
            self._filled[driver, date] = self._fill_in(driver, date)
        years, span = date - self._time, self._until - self._time
        walk = self._filled[driver, date] + years / math.sqrt(span) * self._scenarios.shocks(driver)
        return walk / math.sqrt(years)

    def _fill_in(self, driver: int, date: float) -> Floats:
        """W(s) - (s/T)·W(T) at a new date: its regression on those at known dates, plus noise."""
        correlation = self._plan.process.correlation
        known = dict(list(self._filled.items())[-_MOST_REMEMBERED:])
        closest = sorted(
            self._plan.bridges, key=lambda j: (j != driver, -abs(correlation[driver, j]))
        )
        for other in closest[:_MOST_NEIGHBOURS]:
            known |= self._around(other, date)
        rows, dates = (np.array(each) for each in zip(*known, (driver, date), strict=True))
        years = dates - self._time
        covariance = correlation[np.ix_(rows, rows)] * (
            np.minimum.outer(years, years) - np.outer(years, years) / (self._until - self._time)
        )
        slopes = np.linalg.lstsq(covariance[:-1, :-1], covariance[:-1, -1], rcond=1e-9)[0]
        left = math.sqrt(max(covariance[-1, -1] - slopes @ covariance[:-1, -1], 0.0))
        bridge = left * self._scenarios.spare(self._plan.seed, f"{driver} {date}")
        for slope, values in zip(slopes, known.values(), strict=True):
            bridge += slope * values
        return bridge

    def _around(self, driver: int, date: float) -> dict[tuple[int, float], Floats]:
        """A stored bridge on each side of a date. Given those, its other dates say no more."""
        found: list[tuple[tuple[int, float], Floats]] = []
        steps = self.walk_back(driver)
        end = next(steps)[1] / math.sqrt(self._until - self._time)
        for when, shocks in steps:
            years = when - self._time
            found = [*found[-1:], ((driver, when), shocks * math.sqrt(years) - years * end)]
            if when <= date + INSTANT:
                break
        return dict(found)
