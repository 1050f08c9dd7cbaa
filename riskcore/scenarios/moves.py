"""Turning the stored shocks into moves from a snapshot."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from functools import partial
from typing import Any, Protocol

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.dynamics import Process, Variable
from riskcore.dynamics.base import Step
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Tracker
from riskcore.measures.history_error import DaySource
from riskcore.pricing.shifts import NO_SHIFTS, ShiftTable
from riskcore.scenarios.blends import Blends, Term
from riskcore.scenarios.stored import Scenarios


class Plan(Protocol):
    """What the stored rows stand for."""

    @property
    def process(self) -> Process: ...
    @property
    def seed(self) -> int: ...
    @property
    def dates(self) -> list[float]:
        """Those that change the terms of a blend as they enter or leave a span, rising."""


class Moves(ABC):
    """The scenarios as they run from a state at `time` to `until`, both in years.

    What it gives are coordinates, such as log prices, with shape (scenarios,). For the fast path it
    gives the same moves as blends of stored rows, with the scales that make them coordinates.
    """

    extent: float
    """The standard deviations that a blend may reach."""
    has_fat_tails = False

    def __init__(
        self,
        plan: Any,
        scenarios: Scenarios,
        time: float,
        until: float,
        state: Floats,
        shifts: ShiftTable = NO_SHIFTS,
    ) -> None:
        """`shifts` are the snapshot's, and stay as they are in every scenario."""
        self.plan: Plan = plan
        self.scenarios, self.process = scenarios, self.plan.process
        self.time, self.until, self.state, self.shifts = time, until, state, shifts

    def of_some(self, chosen: Integers) -> "Moves":
        scenarios = self.scenarios.some(chosen)
        return type(self)(self.plan, scenarios, self.time, self.until, self.state, self.shifts)

    def from_state(self, state: Floats) -> "Moves":
        return type(self)(self.plan, self.scenarios, self.time, self.until, state, self.shifts)

    @property
    def source(self) -> DaySource | None:
        """The days of history that the scenarios are made of, if they are."""
        return None

    def scales(self, columns: Integers, dates: Floats | float = math.inf) -> tuple[Floats, Floats]:
        """The centres and spreads that make blends into the logs of these prices or volatilities.

        Each is at its date, or at the span's end if that is sooner.
        """
        law, years = self.process.diffusion[columns], np.minimum(dates, self.until) - self.time
        return law.centre(self._ex_dividend(columns, years), years), law.spread(years)

    def _ex_dividend(self, columns: Integers, years: Floats | float) -> Floats:
        """Some coordinates at the snapshot, less the dividends of so many years from then."""
        logs: Floats = self.process.logs(self.state, columns)
        tracks = self.process.track_of
        if self.process.payouts:
            ends = np.broadcast_to(self.time + years, logs.shape).tolist()
            for place, column in enumerate(columns.tolist()):
                if (payouts := tracks[column].payouts) and column == tracks[column].drivers[0]:
                    logs[place] += payouts.fall(logs[place], self.time, ends[place])
        return logs

    @abstractmethod
    def is_blend(self, driver: int, dates: Collection[float]) -> bool:
        """Whether a factor's moves to the span's end, and its price at these dates, are blends."""

    @abstractmethod
    def price_terms(self, driver: int, dates: Collection[float]) -> Iterable[Term]:
        """A price's blends at these dates, latest first. Infinity stands for the span's end."""

    @abstractmethod
    def vol_terms(self, driver: int) -> list[Term]:
        """A volatility's blend at the span's end."""

    @abstractmethod
    def weights(self, blends: Blends) -> tuple[Integers, Floats, Floats]:
        """For each term: its row, the weight of the blend so far, and the row's own."""

    def at_end(
        self, variable: Variable, tracker: Tracker | None = None, known: float | None = None
    ) -> Floats:
        """Any variable at the span's end. An average or a flag takes its tracker.

        `known` is its value at the snapshot, for one that the state lacks.
        """
        column = self.process.column.get(variable.name)
        if variable.kind != "fixing":
            if column is None:
                return self._tracked(tracker, None if known is None else variable.coordinate(known))
            return self._own_at_end(column, variable, tracker)
        fixed = known if column is None else self.state[column]
        if fixed is None or variable.fixed_at > self.time + INSTANT:
            return self.log_price(self.process.column[str(variable.follows)], variable.fixed_at)
        return np.full(len(self.scenarios.weights), variable.coordinate(fixed))

    def log_price(self, driver: int, date: float) -> Floats:
        """At a date, or at the nearer end of the span if that is outside it."""
        if date <= self.time + INSTANT:
            return np.full(len(self.scenarios.weights), self.process.logs(self.state, driver))
        return self._log_price_within(driver, date if date < self.until - INSTANT else self.until)

    @abstractmethod
    def _log_price_within(self, driver: int, date: float) -> Floats: ...

    def _own_at_end(self, column: int, variable: Variable, tracker: Tracker | None) -> Floats:
        """One of the book's own variables, other than a fixing."""
        if variable.kind == "price" or variable.group == "curve" or variable.is_secondary:
            return self.log_price(column, self.until)
        if variable.kind == "vol":
            return self._blended(column, self.vol_terms(column))
        return self._tracked(tracker, variable.coordinate(self.state[column]))

    def _blended(self, column: int, terms: list[Term], date: float = math.inf) -> Floats:
        shocks = np.zeros(len(self.scenarios.weights))
        for row, keep, add in zip(*self.weights(Blends.of(terms)), strict=True):
            self.scenarios.blend(shocks, keep, add, row)
        centre, spread = self.scales(np.array([column]), date)
        return centre + spread * shocks

    def _tracked(self, tracker: Tracker | None, memory: Any) -> Floats:
        """What a tracker remembers by the span's end. With no memory, it begins at the snapshot."""
        assert tracker is not None
        driver = self.process.column[tracker.underlying]
        start, before, spent = self.time, self.log_price(driver, self.time), 0.0
        if memory is None:
            memory = before if tracker.variable.follows else 0.0
        for number, end in enumerate(self._ends(self._looks(tracker))):
            total = float(self.scales(np.array([driver]), end)[1][0]) ** 2
            noise = partial(self._spare, f"{tracker.underlying} {number}")
            step = Step(start, end, self.process.horizon, [], noise, total - spent)
            after = self.log_price(driver, end)
            memory = tracker.update(memory, before, after, step)
            start, before, spent = end, after, total
        return np.broadcast_to(memory, before.shape)

    def _looks(self, tracker: Tracker) -> Iterable[float]:
        """The times, rising, at which the path is drawn for a tracker."""
        return tracker.dates

    def _ends(self, dates: Iterable[float]) -> list[float]:
        inside = (date for date in dates if self.time + INSTANT < date < self.until - INSTANT)
        return [*inside, self.until]

    def _spare(self, owner: str, name: object) -> Floats:
        return self.scenarios.spare(self.plan.seed, f"{owner} {name}")
