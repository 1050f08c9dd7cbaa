"""A replay query: from a snapshot to the loss in every stored scenario."""

import math
from collections.abc import Iterable
from functools import cache, partial

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Portfolio
from riskcore.book.contract import Contract
from riskcore.book.portfolio import Line
from riskcore.dynamics.process import Track
from riskcore.measures import Distribution
from riskcore.models.base import Ahead, Forecaster, Training
from riskcore.models.replay.basket import Basket
from riskcore.models.replay.forecast import ReplayForecast
from riskcore.models.replay.layout import Layout
from riskcore.scenarios.lattice import GRAIN
from riskcore.scenarios.moves import Moves
from riskcore.scenarios.stored import Scenarios


class ReplayForecaster(Forecaster):
    def __init__(self, layout: Layout, scenarios: Scenarios, portfolio: Portfolio) -> None:
        self._layout, self._scenarios, self._portfolio = layout, scenarios, portfolio
        self._basket = cache(self._new_basket)

    def __call__(self, time: float, state: Floats, ahead: Ahead | None = None) -> Distribution:
        return self.loss_under(self._moves(time, state, ahead), ahead)

    def forecast(
        self, training: Training, time: float, state: Floats, ahead: Ahead | None = None
    ) -> ReplayForecast:
        moves, stored = self._moves(time, state, ahead), ahead is None
        by_track = partial(self._basket, stored)
        return ReplayForecast(self.loss_under(moves, ahead), self._layout, moves, stored, by_track)

    def loss_under(self, moves: Moves, ahead: Ahead | None) -> Distribution:
        """Under any moves of the book's own plan, whose scenarios need not be the stored ones."""
        portfolio, weights = self._portfolio, moves.scenarios.weights
        basket = self._basket(ahead is None, None)
        start = portfolio.value - (ahead.current_loss if ahead else 0.0)
        paid = portfolio.cost * math.exp(self._layout.book.context.rate * moves.until)
        losses = np.full(len(weights), start + paid)
        grain = math.hypot(GRAIN, basket.subtract(losses, moves))
        caveats = basket.caveats(moves.state)
        return Distribution(
            losses, weights, portfolio.resolution, grain, caveats, source=moves.source
        )

    def _moves(self, time: float, state: Floats, ahead: Ahead | None) -> Moves:
        until = ahead.until if ahead else self._layout.book.context.horizon
        return self._layout.moves(self._scenarios, time, until, state)

    def _new_basket(self, stored: bool, track: Track | None) -> Basket:
        """Of all that is held, or of what is held on one factor."""
        portfolio, process = self._portfolio, self._layout.book.process
        positions: Iterable[int] = range(len(portfolio.weights))
        contracts: Iterable[Contract] = portfolio.contracts
        if track is not None:
            positions = self._layout.positions_on.get(track, ())
            name = process.variables[track.drivers[0]].name
            contracts = (
                each
                for each in contracts
                if any(name in (v.name, v.follows) for v in each.valuation.inputs[0])
            )
        held: list[tuple[Line, float]] = [
            (each, portfolio.weights[each] + portfolio.traded.get(each, 0.0)) for each in positions
        ]
        held += ((each, portfolio.traded[each]) for each in contracts)
        return Basket(self._layout, (each for each in held if each[1]), stored=stored)
