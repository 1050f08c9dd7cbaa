"""A replay query: from a snapshot to the loss in every stored scenario."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np

from riskcore.arrays import Floats, integers
from riskcore.book import Portfolio
from riskcore.book.contract import Contract
from riskcore.book.portfolio import Line
from riskcore.dynamics.process import Track
from riskcore.measures import Caveat, Distribution
from riskcore.models.base import Ahead, Forecaster, Training
from riskcore.models.replay.basket import Basket
from riskcore.models.replay.forecast import ReplayForecast
from riskcore.models.replay.layout import Layout
from riskcore.models.replay.revaluation import Revaluation, revaluation_of
from riskcore.models.replay.tabulation import FEW_PRICES
from riskcore.pricing.shifts import NO_SHIFTS, ShiftTable
from riskcore.reference.desks import is_within
from riskcore.scenarios.lattice import GRAIN
from riskcore.scenarios.moves import Moves
from riskcore.scenarios.stored import Scenarios

_KEPT_TICKETS = 128


class ReplayForecaster(Forecaster):
    def __init__(self, layout: Layout, scenarios: Scenarios, portfolio: Portfolio) -> None:
        self._layout, self._scenarios, self._portfolio = layout, scenarios, portfolio
        self._basket = cache(self._new_basket)
        # A trader's ticket is asked about again at every tick.
        self._ticket = lru_cache(_KEPT_TICKETS)(partial(Basket, layout))
        self._desks = cache(self._by_desk)
        self._shifts = NO_SHIFTS

    def shifted(self, shifts: ShiftTable) -> "ReplayForecaster":
        forecaster = copy(self)
        forecaster._shifts = shifts
        return forecaster

    def __call__(self, time: float, state: Floats, ahead: Ahead | None = None) -> Distribution:
        return self.loss_under(self.moves(time, state, ahead), ahead)

    def forecast(
        self, training: Training, time: float, state: Floats, ahead: Ahead | None = None
    ) -> ReplayForecast:
        moves, stored = self.moves(time, state, ahead), self._reads_surfaces(ahead)
        by_track = partial(self._basket, stored)
        loss, of_trades = self.loss_under(moves, ahead), partial(self._ticket, stored=stored)
        return ReplayForecast(loss, self._layout, moves, stored, by_track, of_trades)

    def loss_under(self, moves: Moves, ahead: Ahead | None) -> Distribution:
        """Under any moves of the book's own plan, whose scenarios need not be the stored ones."""
        basket = self._basket(self._reads_surfaces(ahead), None)
        losses = np.full(len(moves.scenarios.weights), self._stake(self._portfolio, moves, ahead))
        grain = basket.subtract(losses, moves)
        return _distribution(losses, self._portfolio, moves, grain, basket.caveats(moves.state))

    def beside_full_pricing(
        self, time: float, state: Floats, ahead: Ahead, most: int
    ) -> tuple[Distribution, Distribution]:
        """Its loss on at most so many scenarios; and that with each position priced in each."""
        moves, portfolio = self.moves(time, state, ahead), self._portfolio
        if most < len(moves.scenarios.weights):
            moves = moves.of_some(np.arange(most))
        fast = self.loss_under(moves, ahead)
        full = np.full(len(fast.losses), self._stake(portfolio, moves, ahead))
        for block, values in self._layout.whole_pricing.values(moves):
            full[block] -= values @ portfolio.weights
        weights = fast.weights / fast.weights.sum()
        return replace(fast, weights=weights), replace(fast, losses=full, weights=weights)

    def of_desks(
        self, time: float, state: Floats, parts: Sequence[tuple[Portfolio, Ahead | None]]
    ) -> list[Distribution] | None:
        """Not where a warning would have to be traced to its desks, or some value is not tabled.

        Nor with few prices: a pass for each desk is then brief, and has a plain query's digits.
        """
        if len(self._layout.book.process.columns_of["price"]) <= FEW_PRICES:
            return None
        ahead = parts[0][1]
        moves, basket = (
            self.moves(time, state, ahead),
            self._basket(self._reads_surfaces(ahead), None),
        )
        if not basket.all_tabled(moves) or basket.caveats(state):
            return None
        desks, revaluation = self._desks()
        if not ((tabled := revaluation.all_tabled(moves)) and tabled.tabulation):
            return None
        members = [[is_within(desk, portfolio.desk) for desk in desks] for portfolio, _ in parts]
        values = np.array(members, float) @ revaluation.by_owner(moves)
        grain = tabled.tabulation.nodes.grain
        return [
            _distribution(self._stake(portfolio, moves, ahead) - own, portfolio, moves, grain, ())
            for (portfolio, ahead), own in zip(parts, values, strict=True)
        ]

    def _stake(self, portfolio: Portfolio, moves: Moves, ahead: Ahead | None) -> float:
        """The loss if all that a portfolio holds came to be worth nothing."""
        start = portfolio.value - (ahead.current_loss if ahead else 0.0)
        return start + portfolio.owed(moves.until)

    def _by_desk(self) -> tuple[list[str | None], Revaluation]:
        """The desks that hold anything of their own, and a revaluation with those as its owners."""
        book, portfolio = self._layout.book, self._portfolio
        held: dict[tuple[str | None, Line], float] = defaultdict(float)
        for line in np.flatnonzero(portfolio.weights).tolist():
            held[book.positions[line].desk, line] += portfolio.weights[line]
        for fill in portfolio.fills:
            held[fill.desk, fill.line] += fill.units
        desks = list(dict.fromkeys(desk for desk, _ in held))
        owners = integers([desks.index(desk) for desk, _ in held])
        holdings = [(line, units) for (_, line), units in held.items()]
        return desks, revaluation_of(book, holdings, owners)

    def moves(self, time: float, state: Floats, ahead: Ahead | None) -> Moves:
        until = ahead.until if ahead else self._layout.book.context.horizon
        return self._layout.moves(self._scenarios, time, until, state, self._shifts)

    def _reads_surfaces(self, ahead: Ahead | None) -> bool:
        """They are for the horizon, and for the positions' terms as they are written."""
        groups = (
            self._layout.book.valuation.groups if self._shifts and self._layout.surfaces else ()
        )
        return ahead is None and not any(self._shifts.of(each.ids) for each in groups)

    def _new_basket(self, stored: bool, track: Track | None) -> Basket:
        """Of all that is held, or of what is held on one factor."""
        portfolio, process = self._portfolio, self._layout.book.process
        positions: Iterable[int] = range(len(portfolio.weights))
        contracts: Iterable[Contract] = portfolio.contracts
        if track is not None:
            positions = self._layout.positions_on.get(track, ())
            names = {process.variables[column].name for column in track.drivers}
            contracts = (
                each for each in contracts if any({v.name, v.follows} & names for v in each.inputs)
            )
        held: list[tuple[Line, float]] = [
            (each, portfolio.weights[each] + portfolio.traded.get(each, 0.0)) for each in positions
        ]
        held += ((each, portfolio.traded[each]) for each in contracts)
        return Basket(self._layout, (each for each in held if each[1]), stored=stored)


def _distribution(
    losses: Floats, portfolio: Portfolio, moves: Moves, grain: float, caveats: tuple[Caveat, ...]
) -> Distribution:
    weights, grain = moves.scenarios.weights, math.hypot(GRAIN, grain)
    return Distribution(losses, weights, portfolio.resolution, grain, caveats, source=moves.source)
