"""Moves by filtered history, over any span and from any snapshot."""

import math
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.compiled import kernel
from riskcore.dynamics.garch import total_variances
from riskcore.dynamics.trackers import Knock, Tracker
from riskcore.measures.history_error import DaySource
from riskcore.scenarios.blends import Blends, Term
from riskcore.scenarios.history_plan import HistoryPlan
from riskcore.scenarios.moves import Moves

_LATER_KNOT, _EARLIER_KNOT, _NOISE, _JUMP = range(4)


class HistoryMoves(Moves):
    """The shapes are those of the stored paths, and the scales follow the snapshot."""

    plan: HistoryPlan
    extent = 24.0
    has_fat_tails = True

    @property
    def source(self) -> DaySource | None:
        if self.scenarios.days is None:
            return None
        days = (self.until - self.time) * self.plan.law.days_a_year
        return DaySource(self.scenarios.days, self.plan.law.sample_days, days)

    def scales(self, columns: Integers, dates: Floats | float = math.inf) -> tuple[Floats, Floats]:
        if isinstance(dates, float) and dates >= self.until:
            return self._at_end[0, columns], self._at_end[1, columns]
        return self._scales(columns, np.minimum(dates, np.full(len(columns), self.until)))

    @cached_property
    def _at_end(self) -> Floats:
        """Every variable's centre and spread."""
        is_filtered = self.plan.law.is_filtered
        found = np.empty((2, len(is_filtered)))
        for columns in map(np.flatnonzero, (is_filtered, ~is_filtered)):
            found[:, columns] = self._scales(columns, np.full(len(columns), self.until))
        return found

    def _scales(self, columns: Integers, ends: Floats) -> tuple[Floats, Floats]:
        law = self.plan.law
        centres, variances = self._without_jumps(columns, ends)
        if self._may_jump:
            means, jumped = law.jumps.between(columns, self.time, ends)
            centres, variances = centres + means, variances + jumped
        return centres, np.sqrt(variances)

    def _without_jumps(self, columns: Integers, ends: Floats) -> tuple[Floats, Floats]:
        """The centres and the variances. The columns are all filtered, or none is."""
        law, years, days = self.plan.law, ends - self.time, self._days_to(ends)
        starts = self._ex_dividend(columns, years)
        if len(columns) and law.is_filtered[columns[0]]:
            totals = total_variances(self.variances[columns], law.long_runs[columns], days)
            return starts + law.drifts[columns] * years - totals / 2, totals
        own = self.process.diffusion[columns]
        return own.centre(starts, years), own.spread(days / law.days_a_year) ** 2

    def _days_to(self, ends: Any) -> Any:
        """The days' worth of variance from the snapshot."""
        return self.plan.law.days_to(ends) - self._start

    @cached_property
    def _start(self) -> float:
        return float(self.plan.law.days_to(self.time))

    @cached_property
    def _may_jump(self) -> bool:
        times = self.plan.law.jumps.times
        return bool(len(times) and ((self.time < times) & (times <= self.until)).any())

    @cached_property
    def variances(self) -> Floats:
        """Of a day's move in each variable, as the snapshot has changed them."""
        own, shifts = slice(len(self.plan.law.names)), self.process.displacements
        moves = np.log((self.state + shifts)[own] / (self.process.initial + shifts)[own])
        return self.plan.law.variances_at(self.time, moves)

    def is_blend(self, driver: int, dates: Collection[float]) -> bool:
        return True

    def price_terms(self, driver: int, dates: Collection[float]) -> Iterator[Term]:
        for date in sorted(dates, reverse=True):
            roles = [_LATER_KNOT, _EARLIER_KNOT, *([] if date == math.inf else [_NOISE])]
            roles += [_JUMP] if driver in self.plan.jumpers else []
            for role in roles:
                yield Term(driver, -1, role, date, completes=role == roles[-1])

    def vol_terms(self, driver: int) -> list[Term]:
        return [term._replace(is_vol=True) for term in self.price_terms(driver, [math.inf])]

    def weights(self, blends: Blends) -> tuple[Integers, Floats, Floats]:
        plan, ends = self.plan, np.minimum(blends.dates, self.until)
        layout = plan.knots, len(plan.law.names), plan.noise_sets
        days, span = self._days_to(ends), float(self._days_to(self.until))
        rows, keeps, adds = _weights(blends.drivers, blends.roles, days, span, *layout)
        for kind in (True, False) if plan.jumpers else ():
            own = (blends.roles == _JUMP) & (plan.law.is_filtered[blends.drivers] == kind)
            rows[own] = [plan.jumpers[each] for each in blends.drivers[own].tolist()]
            if self._may_jump and own.any():
                usual = self._without_jumps(blends.drivers[own], ends[own])[1]
                jumped = plan.law.jumps.between(blends.drivers[own], self.time, ends[own])[1]
                keeps[own], adds[own] = np.sqrt(np.array([usual, jumped]) / (usual + jumped))
        return rows, keeps, adds

    def _log_price_within(self, driver: int, date: float) -> Floats:
        return self._blended(driver, list(self.price_terms(driver, [date])), date)

    def _looks(self, tracker: Tracker) -> Iterable[float]:
        """A barrier is looked at on every knot, since a fat day may cross it and come back."""
        if not isinstance(tracker, Knock):
            return tracker.dates
        knots = self.time + self.plan.knots / self.plan.law.days_a_year
        return sorted({*knots[knots < tracker.dates[-1]].tolist(), tracker.dates[-1]})


@kernel
def _weights(
    drivers: Integers,
    roles: Integers,
    ends: Floats,
    span: float,
    knots: Floats,
    variables: int,
    noise_sets: int,
) -> tuple[Integers, Floats, Floats]:
    """With X the path, a span that ends a share f of the way from knot a to knot b ends at
    X(a) + √f·(X(b) - X(a)). A date before that is on a bridge from X(a) to there.

    Times are in days.
    """
    rows, keeps, adds = np.empty(len(roles), np.int64), np.ones(len(roles)), np.empty(len(roles))
    for term in range(len(roles)):
        days = ends[term]
        cell = min(max(np.searchsorted(knots, days - 1e-7), 1), len(knots) - 1) - 1
        earlier, later = knots[cell], knots[cell + 1]
        length = min(span, later) - earlier
        share = min((days - earlier) / length, 1.0)
        followed = share * math.sqrt(length / (later - earlier))
        if roles[term] == _LATER_KNOT:
            knot, weight, keeps[term] = cell, followed * math.sqrt(later), 0.0
        elif roles[term] == _EARLIER_KNOT:
            knot, weight = max(cell - 1, 0), (1 - followed) * math.sqrt(earlier)
        elif roles[term] == _JUMP:
            knot, weight = 0, 0.0
        else:
            knot = len(knots) - 1 + cell % noise_sets
            weight = math.sqrt(share * (1 - share) * length)
        rows[term] = drivers[term] + knot * variables
        adds[term] = weight / math.sqrt(days) if weight > 1e-6 * math.sqrt(days) else 0.0
    return rows, keeps, adds
