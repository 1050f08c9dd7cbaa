"""A replay query: from a snapshot to the loss in every stored scenario."""

from functools import cached_property

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Portfolio
from riskcore.dynamics.process import Track
from riskcore.measures import Distribution
from riskcore.models.base import Forecaster, Training
from riskcore.models.replay.forecast import ReplayForecast
from riskcore.models.replay.lattice import GRAIN
from riskcore.models.replay.layout import Basket, Layout
from riskcore.models.replay.moves import Moves
from riskcore.models.replay.scenarios import Scenarios


class ReplayForecaster(Forecaster):
    def __init__(self, layout: Layout, scenarios: Scenarios, portfolio: Portfolio) -> None:
        self._layout, self._scenarios, self._portfolio = layout, scenarios, portfolio
        held = np.flatnonzero(portfolio.weights)
        self._basket = Basket(
            layout, zip(held.tolist(), portfolio.weights[held].tolist(), strict=True)
        )

    def __call__(self, time: float, state: Floats) -> Distribution:
        weights, basket = self._scenarios.weights, self._basket
        losses = np.full(len(weights), self._portfolio.value - basket.constant)
        basket.subtract(losses, self._moves(time), state)
        return Distribution(
            losses, weights, self._portfolio.resolution, GRAIN, basket.caveats(state)
        )

    def forecast(self, training: Training, time: float, state: Floats) -> ReplayForecast:
        loss, moves = self(time, state), self._moves(time)
        return ReplayForecast(loss, self._layout, moves, state, lambda: self._by_track)

    def _moves(self, time: float) -> Moves:
        return Moves(self._layout.book.process, self._layout.plan, self._scenarios.steps, time)

    @cached_property
    def _by_track(self) -> dict[Track, Basket]:
        weights = self._portfolio.weights
        return {
            track: Basket(self._layout, ((p, weights[p]) for p in positions if weights[p]))
            for track, positions in self._layout.positions_on.items()
        }
