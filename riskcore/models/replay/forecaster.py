"""A replay query: from a snapshot to the loss in every stored scenario."""

from functools import cached_property

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Scope
from riskcore.dynamics.market import Track
from riskcore.measures import Distribution
from riskcore.models.base import Forecaster, Training
from riskcore.models.replay.lattice import GRAIN
from riskcore.models.replay.layout import Basket, Layout
from riskcore.models.replay.moves import Moves
from riskcore.models.replay.outlook import ReplayOutlook
from riskcore.models.replay.scenarios import Scenarios


class ReplayForecaster(Forecaster):
    def __init__(self, layout: Layout, scenarios: Scenarios, scope: Scope) -> None:
        self._layout, self._scenarios, self._scope = layout, scenarios, scope
        held = np.flatnonzero(scope.weights)
        self._basket = Basket(layout, zip(held.tolist(), scope.weights[held].tolist(), strict=True))

    def __call__(self, time: float, state: Floats) -> Distribution:
        weights, basket = self._scenarios.weights, self._basket
        losses = np.full(len(weights), self._scope.value - basket.constant)
        basket.subtract(losses, self._moves(time), state)
        return Distribution(losses, weights, self._scope.resolution, GRAIN, basket.caveats(state))

    def outlook(self, training: Training, time: float, state: Floats) -> ReplayOutlook:
        loss, moves = self(time, state), self._moves(time)
        return ReplayOutlook(loss, self._layout, moves, state, lambda: self._by_track)

    def _moves(self, time: float) -> Moves:
        return Moves(self._layout.book.market, self._layout.plan, self._scenarios.steps, time)

    @cached_property
    def _by_track(self) -> dict[Track, Basket]:
        weights = self._scope.weights
        return {
            track: Basket(self._layout, ((p, weights[p]) for p in positions if weights[p]))
            for track, positions in self._layout.positions_on.items()
        }
