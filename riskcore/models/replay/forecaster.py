"""A replay query: from a snapshot to the loss in every stored scenario."""

import math

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Book, Scope
from riskcore.dynamics.state import INSTANT
from riskcore.errors import listing
from riskcore.measures import Caveat, Distribution
from riskcore.models.replay.kernels import blend, subtract_interpolated
from riskcore.models.replay.lattice import GRAIN, NODES, SIZE
from riskcore.models.replay.scenarios import Scenarios
from riskcore.models.replay.shocks import ShockPlan
from riskcore.models.replay.surfaces import Surfaces
from riskcore.pricing.tables import tabulate

_REACH = 8.0
_EVEN_NODES = np.linspace(-_REACH, _REACH, SIZE)
_NO_MOVE = np.zeros(1)


class ReplayForecaster:
    """Holds one set of weights as a curve for each variable, so positions cost a query nothing."""

    def __init__(
        self, book: Book, plan: ShockPlan, surfaces: Surfaces, scenarios: Scenarios, scope: Scope
    ) -> None:
        market = book.market
        self._market, self._horizon = market, book.context.horizon
        self._scenarios, self._resolution = scenarios, scope.resolution
        self._drift, self._vol = market.log_moves()
        self._base = scope.value - float(scope.weights @ surfaces.constants)
        self._prices = surfaces.totals(scope.weights, range(len(market.factors)))
        fixings = surfaces.totals(scope.weights, (column for column, _, _ in market.fixings))
        self._fixings = {int(c): fixings.curve(i) for i, c in enumerate(fixings.rows)}
        self._bridges = {
            factor: stops
            for factor, stops in plan.bridges.items()
            if any(stop.column in self._fixings for stop in stops)
        }

    def __call__(self, time: float, state: Floats) -> Distribution:
        left, logs, prices = max(self._horizon - time, 0.0), np.log(state), self._prices
        centres = logs[prices.rows] + self._drift[prices.rows] * left
        spreads = self._vol[prices.rows] * math.sqrt(left)
        losses = np.full(len(self._scenarios.weights), self._base - self._settled(time, logs))
        prices.subtract(losses, self._scenarios.steps, centres, spreads, NODES)
        for factor in self._bridges:
            self._subtract_unsettled(losses, factor, time, logs[factor])
        caveats = self._range_caveats(centres, spreads)
        return Distribution(losses, self._scenarios.weights, self._resolution, GRAIN, caveats)

    def _settled(self, time: float, logs: Floats) -> float:
        """The value at the horizon of the positions whose fixings are known."""
        total, value = 0.0, np.empty(1)
        for column, (knots, pieces) in self._fixings.items():
            if self._market.variables[column].fixed_at <= time + INSTANT:
                tabulate(knots, pieces, logs[column], 0.0, _NO_MOVE, value)
                total += float(value[0])
        return total

    def _subtract_unsettled(self, losses: Floats, factor: int, time: float, log: float) -> None:
        """Bridge back from the horizon through a factor's fixings that are still to come."""
        stops = [stop for stop in self._bridges[factor] if stop.time > time + INSTANT]
        if not stops:
            return
        steps, table = self._scenarios.steps, np.empty(SIZE)
        shocks, later = np.zeros(len(losses)), self._horizon - time
        blend(shocks, 0.0, 1.0, steps[factor], NODES)
        for stop in stops:
            # `shocks` is W(t)/√t, and W(s)/√s has a correlation of √(s/t) with it.
            years = stop.time - time
            blend(
                shocks,
                math.sqrt(years / later),
                math.sqrt(1 - years / later),
                steps[stop.row],
                NODES,
            )
            later = years
            if stop.column is not None and stop.column in self._fixings:
                centre = log + self._drift[factor] * years
                spread = self._vol[factor] * math.sqrt(years)
                tabulate(*self._fixings[stop.column], centre, spread, _EVEN_NODES, table)
                subtract_interpolated(losses, table, shocks, _REACH)

    def _range_caveats(self, centres: Floats, spreads: Floats) -> tuple[Caveat, ...]:
        low, high = self._prices.ranges
        outside = (centres - 4 * spreads < low) | (centres + 4 * spreads > high)
        if not outside.any():
            return ()
        names = listing(self._market.variables[c].name for c in self._prices.rows[outside])
        message = f"values are extrapolated beyond the fitted range of {names}: check the snapshot"
        return (Caveat("outside_range", message),)
