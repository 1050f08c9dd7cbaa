"""Moves by filtered history, over any span and from any snapshot."""

import math
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.compiled import kernel
from riskcore.dynamics.garch import total_variances
from riskcore.dynamics.trackers import Knock, Tracker
from riskcore.measures.history_error import DaySource
from riskcore.scenarios.blends import Blends, Term
from riskcore.scenarios.history_plan import HistoryPlan
from riskcore.scenarios.moves import Moves

_LATER_KNOT, _EARLIER_KNOT, _NOISE = range(3)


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
        law = self.plan.law
        if not len(columns) or not law.is_filtered[columns[0]]:
            return super().scales(columns, dates)
        years = np.minimum(dates, np.full(len(columns), self.until)) - self.time
        totals = total_variances(
            self.variances[columns], law.long_runs[columns], years * law.days_a_year
        )
        centres = self._ex_dividend(columns, years) + law.drifts[columns] * years - totals / 2
        return centres, np.sqrt(totals)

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
            roles = range(2 if date == math.inf else 3)
            for role in roles:
                yield Term(driver, -1, role, date, completes=role == roles[-1])

    def vol_terms(self, driver: int) -> list[Term]:
        return [term._replace(is_vol=True) for term in self.price_terms(driver, [math.inf])]

    def weights(self, blends: Blends) -> tuple[Integers, Floats, Floats]:
        plan, year = self.plan, self.plan.law.days_a_year
        layout = plan.knots, len(plan.law.names), plan.noise_sets
        return _weights(
            blends.drivers, blends.roles, blends.dates, self.time, self.until, year, *layout
        )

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
    dates: Floats,
    time: float,
    until: float,
    year: int,
    knots: Floats,
    variables: int,
    noise_sets: int,
) -> tuple[Integers, Floats, Floats]:
    """With X the path, a span that ends a share f of the way from knot a to knot b ends at
    X(a) + √f·(X(b) - X(a)). A date before that is on a bridge from X(a) to there."""
    rows, keeps, adds = np.empty(len(roles), np.int64), np.ones(len(roles)), np.empty(len(roles))
    span = (until - time) * year
    for term in range(len(roles)):
        days = (min(dates[term], until) - time) * year
        cell = min(max(np.searchsorted(knots, days - 1e-7), 1), len(knots) - 1) - 1
        earlier, later = knots[cell], knots[cell + 1]
        length = min(span, later) - earlier
        share = min((days - earlier) / length, 1.0)
        followed = share * math.sqrt(length / (later - earlier))
        if roles[term] == _LATER_KNOT:
            knot, weight, keeps[term] = cell, followed * math.sqrt(later), 0.0
        elif roles[term] == _EARLIER_KNOT:
            knot, weight = max(cell - 1, 0), (1 - followed) * math.sqrt(earlier)
        else:
            knot = len(knots) - 1 + cell % noise_sets
            weight = math.sqrt(share * (1 - share) * length)
        rows[term] = drivers[term] + knot * variables
        adds[term] = weight / math.sqrt(days) if weight > 1e-6 * math.sqrt(days) else 0.0
    return rows, keeps, adds
