"""Turning the stored shocks into moves from a snapshot."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from riskcore.arrays import Floats, Steps
from riskcore.dynamics import Equity, Process
from riskcore.dynamics.base import Step
from riskcore.dynamics.process import Track
from riskcore.dynamics.state import INSTANT
from riskcore.models.replay.kernels import blend
from riskcore.models.replay.lattice import NODES
from riskcore.models.replay.shocks import ShockPlan, Stepping


@dataclass(frozen=True, eq=False)
class Moves:
    """The scenarios as they run from one time to the horizon."""

    process: Process
    plan: ShockPlan
    steps: Steps
    time: float

    @property
    def left(self) -> float:
        """In years."""
        return max(self.process.horizon - self.time, 0.0)

    def bridge(self, driver: int) -> Iterator[tuple[float, Floats]]:
        """Back from the horizon: each date to come, and the standardised move W(t)/√t up to it.

        The array is reused for the next date.
        """
        shocks, later = self.normals(driver), self.left
        yield self.process.horizon, shocks
        for date, row in self.plan.bridges.get(driver, ()):
            if (years := date - self.time) <= INSTANT:
                return
            # W(s)/√s has a correlation of √(s/t) with W(t)/√t.
            blend(
                shocks,
                math.sqrt(years / later),
                math.sqrt(1 - years / later),
                self.steps[row],
                NODES,
            )
            yield date, shocks
            later = years

    def at_horizon(self, track: Track, state: Floats) -> dict[int, Floats]:
        """The coordinates of a factor's columns in each scenario.

        One that the plan does not step is lognormal, and only its price and fixings are given.
        """
        if stepping := self.plan.stepping_of.get(track):
            return self._stepped(stepping, state)
        price = track.drivers[0]
        drift, vol = cast(tuple[float, float], cast(Equity, track.factor).lognormal)
        final, fixings = {}, {price: self.process.horizon}
        for column in track.columns[len(track.drivers) :]:
            fixings[column] = self.process.variables[column].fixed_at
        for date, shocks in self.bridge(price):
            years = max(date - self.time, 0.0)
            for column in [c for c, when in fixings.items() if abs(when - date) <= INSTANT]:
                centre = math.log(state[price]) + drift * years
                final[column] = centre + vol * math.sqrt(years) * shocks
        for column in fixings.keys() - final.keys():  # These are past.
            final[column] = np.full(self.steps.shape[1], math.log(state[column]))
        return final

    def by_step(self, track: Track, state: Floats) -> list[Floats] | None:
        """Its variables' final coordinates by step of their own shocks, if that settles them."""
        stepping = self.plan.stepping_of.get(track)
        if (
            not (stepping and track.factor.separable)
            or max([0, *stepping.dates[:-1]]) > self.time + INSTANT
        ):
            return None
        start = [self.process.variables[c].coordinate(state[c]) for c in track.drivers]
        step = Step(self.time, track.horizon, track.horizon, [NODES] * len(start), lambda _: NODES)
        return track.factor.step(start, step)

    def _stepped(self, stepping: Stepping, state: Floats) -> dict[int, Floats]:
        track, noise = stepping.track, iter(stepping.noise)
        ends = [
            date for date in stepping.dates[:-1] if date > self.time + INSTANT
        ] + stepping.dates[-1:]
        increments = [self._increments(driver, ends) for driver in track.drivers]
        current = [
            self.process.variables[column].coordinate(state[column]) for column in track.columns
        ]
        for start, end, *shocks in zip([self.time, *ends], ends, *increments, strict=False):
            current = track.advance(current, start, end, shocks, lambda: self.normals(next(noise)))
        count = self.steps.shape[1]
        filled = (each if np.ndim(each) else np.full(count, each) for each in current)
        return dict(zip(track.columns, filled, strict=True))

    def _increments(self, driver: int, ends: list[float]) -> list[Floats]:
        """The standard normal shock of each step."""
        if len(ends) == 1:
            return [self.normals(driver)]
        walk = {t: w * math.sqrt(t - self.time) for t, w in self.bridge(driver) if t in ends}
        spans = zip([self.time, *ends], ends, strict=False)
        return [(walk[end] - walk.get(start, 0.0)) / math.sqrt(end - start) for start, end in spans]

    def normals(self, row: int) -> Floats:
        """One row of the stored shocks."""
        normals = np.zeros(self.steps.shape[1])
        blend(normals, 0.0, 1.0, self.steps[row], NODES)
        return normals
