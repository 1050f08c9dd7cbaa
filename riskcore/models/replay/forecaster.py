"""A replay query: from a snapshot to the loss in every stored scenario."""

import math
from collections import defaultdict

import numpy as np

from riskcore.arrays import Floats, integers
from riskcore.book import Book, Scope
from riskcore.book.valuation import Valuation
from riskcore.dynamics.state import INSTANT
from riskcore.errors import listing
from riskcore.measures import Caveat, Distribution
from riskcore.models.replay.kernels import subtract_interpolated
from riskcore.models.replay.lattice import GRAIN, NODES, SIZE
from riskcore.models.replay.moves import Moves
from riskcore.models.replay.scenarios import Scenarios
from riskcore.models.replay.shocks import ShockPlan, is_plain
from riskcore.models.replay.surfaces import Surface
from riskcore.pricing.tables import Totals, tabulate

_REACH = 8.0
_EVEN_NODES = np.linspace(-_REACH, _REACH, SIZE)
_NO_MOVE = np.zeros(1)
_BLOCK = 4096


class ReplayForecaster:
    """Holds one set of weights as a total for each surface, so positions cost a query nothing."""

    def __init__(
        self,
        book: Book,
        plan: ShockPlan,
        surfaces: list[Surface],
        scenarios: Scenarios,
        scope: Scope,
    ) -> None:
        self._market = market = book.market
        self._plan, self._scenarios, self._scope = plan, scenarios, scope
        held = [each for each in surfaces if scope.weights[each.members].any()]
        prices, self._stepped = [], defaultdict(list)
        self._fixings: dict[int, list[tuple[int, Floats, Floats]]] = defaultdict(list)
        for surface in held:
            column, pieces = int(surface.columns[0]), surface.weighted(scope.weights)
            track = market.track_of[column]
            if not is_plain(market, surface):
                self._stepped[track].append((surface, pieces))
            elif column in track.drivers:
                prices.append((column, surface.knots, pieces[0]))
            else:
                self._fixings[track.drivers[0]].append((column, surface.knots, pieces[0]))
        self._prices = Totals.of(prices)
        self._drift, self._vol = np.zeros((2, len(market.variables)))
        for track in market.tracks:
            moves = getattr(track.factor, "lognormal", None) or (0.0, 0.0)
            self._drift[track.drivers[0]], self._vol[track.drivers[0]] = moves
        self._ranged = integers([each.columns[0] for each in held])
        self._ranges = np.exp([[each.knots[end] for each in held] for end in (0, -1)])
        self._levelled = [
            (int(each.columns[1]), each.levels) for each in held if len(each.levels) > 2
        ]

        # What has no surface is a constant, or is read from its pricer in every scenario.
        covered = {int(position) for surface in surfaces for position in surface.members}
        rest = [int(p) for p in np.flatnonzero(scope.weights) if p not in covered]
        constants, priced = (
            [p for p in rest if bool(book.final_columns[p]) == has] for has in (False, True)
        )
        at_start = book.valuation.values(market.horizon, market.initial[None])[0]
        self._base = scope.value - float(at_start[constants] @ scope.weights[constants])
        positions = [book.positions[p] for p in priced]
        names = dict.fromkeys(
            v.name for position in positions for v in position.inputs(book.context)
        )
        places = {name: place for place, name in enumerate(names)}
        self._inputs = {market.column[name]: place for name, place in places.items()}
        self._priced = Valuation(positions, book.context, places), scope.weights[priced]
        wanted = {*self._stepped, *(market.track_of[column] for column in self._inputs)}
        self._steppings = [each for each in plan.steppings if each.track in wanted]

    def __call__(self, time: float, state: Floats) -> Distribution:
        left, prices = max(self._market.horizon - time, 0.0), self._prices
        moves = Moves(self._market, self._plan, self._scenarios.steps, time)
        losses = np.full(len(self._scenarios.weights), self._base)
        centres = np.log(state[prices.rows]) + self._drift[prices.rows] * left
        prices.subtract(
            losses, moves.steps, centres, self._vol[prices.rows] * math.sqrt(left), NODES
        )
        for driver in self._fixings:
            self._subtract_fixings(losses, moves, driver, state)
        if self._steppings:
            self._subtract_stepped(losses, moves, state)
        weights, caveats = self._scenarios.weights, self._range_caveats(state)
        return Distribution(losses, weights, self._scope.resolution, GRAIN, caveats)

    def _subtract_fixings(self, losses: Floats, moves: Moves, driver: int, state: Floats) -> None:
        """Those that are known are constants; the bridge passes through the rest."""
        coming, table = {}, np.empty(SIZE)
        for column, knots, pieces in self._fixings[driver]:
            if (date := self._market.variables[column].fixed_at) > moves.time + INSTANT:
                coming[date] = knots, pieces
            else:
                tabulate(knots, pieces, math.log(state[column]), 0.0, _NO_MOVE, table[:1])
                losses -= table[0]
        for date, shocks in moves.bridge(driver) if coming else ():
            for fixed_at in [each for each in coming if abs(each - date) <= INSTANT]:
                years = fixed_at - moves.time
                centre = math.log(state[driver]) + self._drift[driver] * years
                tabulate(
                    *coming.pop(fixed_at),
                    centre,
                    self._vol[driver] * math.sqrt(years),
                    _EVEN_NODES,
                    table,
                )
                subtract_interpolated(losses, table, shocks, -_REACH, 2 * _REACH)
        for knots, pieces in coming.values():  # So close to now that the bridge has no step for it.
            tabulate(knots, pieces, math.log(state[driver]), 0.0, _NO_MOVE, table[:1])
            losses -= table[0]

    def _subtract_stepped(self, losses: Floats, moves: Moves, state: Floats) -> None:
        inputs = np.empty((len(self._inputs), len(losses)))
        for stepping in self._steppings:
            final = moves.at_horizon(stepping, state)
            for surface, pieces in self._stepped.get(stepping.track, ()):
                surface.subtract(
                    losses, pieces, [final[column] for column in surface.columns.tolist()]
                )
            for column in final.keys() & self._inputs.keys():
                inputs[self._inputs[column]] = self._market.variables[column].value(final[column])
        valuation, weights = self._priced
        for first in range(0, len(losses) if len(weights) else 0, _BLOCK):
            block = slice(first, first + _BLOCK)
            losses[block] -= valuation.values(self._market.horizon, inputs.T[block]) @ weights

    def _range_caveats(self, state: Floats) -> tuple[Caveat, ...]:
        variables, prices, (low, high) = self._market.variables, state[self._ranged], self._ranges
        outside = self._ranged[(prices < low) | (prices > high)].tolist()
        for column, levels in self._levelled:
            # The scenarios spread out from the snapshot, so it must not be near the top either.
            share = (variables[column].coordinate(state[column]) - levels[0]) / np.ptp(levels)
            outside += [column] * (not 0 <= share <= 0.9)
        if not outside:
            return ()
        names = listing(dict.fromkeys(variables[column].name for column in outside))
        message = f"values are extrapolated beyond the fitted range of {names}: check the snapshot"
        return (Caveat("outside_range", message),)
