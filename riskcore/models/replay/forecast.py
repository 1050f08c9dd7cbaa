"""A replay forecast by position."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.portfolio import Line
from riskcore.dynamics.process import Track
from riskcore.dynamics.secondary import Secondary
from riskcore.dynamics.trackers import Knock
from riskcore.measures import Distribution
from riskcore.models.forecast import Change, ScenarioForecast
from riskcore.models.replay.basket import Basket
from riskcore.models.replay.layout import Layout
from riskcore.models.replay.revaluation import InCurrency
from riskcore.scenarios.moves import Moves

_FEW_POSITIONS = 32
"""Up to so many, pricing each in the tail's scenarios is as quick as making it a table."""


@dataclass(eq=False)
class ReplayForecast(ScenarioForecast):
    loss: Distribution
    layout: Layout
    moves: Moves
    stored: bool
    """Whether the span ends at the horizon, where the stored surfaces serve."""
    basket_on: Callable[[Track | None], Basket]
    """Gives what the portfolio holds on one factor, or all that it holds."""
    basket_of: Callable[[tuple[tuple[Line, float], ...]], Basket]

    def after(self, change: Change) -> "ReplayForecast":
        """Only what is traded is valued."""
        basket = self.basket_of(tuple(zip(change.lines, change.units.tolist(), strict=True)))
        losses = self.loss.losses + change.cost
        basket.subtract(losses, self.moves)
        caveats = self.loss.caveats + basket.caveats(self.moves.state)
        loss = replace(self.loss, losses=losses, resolution=change.resolution, caveats=caveats)
        return replace(self, loss=loss)

    def values(self, lines: Sequence[Line]) -> Floats:
        values = np.zeros((len(lines), len(self.loss.losses)))
        for line, row in zip(lines, values, strict=True):
            Basket(self.layout, [(line, -1.0)], stored=self.stored).subtract(row, self.moves)
        return values

    def mean_values(self, masses: Floats) -> Floats:
        layout = self.layout
        masses, moves = self._where_massed(masses)
        many = len(layout.book.positions) > _FEW_POSITIONS and not (self.stored and layout.surfaces)
        if many and all(each.all_tabled(moves) for each in layout.each_position):
            return np.hstack([masses @ each.by_owner(moves).T for each in layout.each_position])
        if not self.stored:
            blocks = layout.whole_pricing.values(moves)
            return np.sum([masses[:, block] @ values for block, values in blocks], axis=0)  # type: ignore[no-any-return]
        means = np.zeros((len(masses), len(layout.book.positions)))
        for surface in layout.surfaces:
            coordinates = surface.coordinates(moves)
            negatives = np.zeros((len(surface.members), masses.shape[1]))
            for pieces, row in zip(surface.coefficients, negatives, strict=True):
                surface.subtract(row, pieces, coordinates)
            means[:, surface.members] = -masses @ negatives.T
        if len(layout.unstored):
            for block, values in layout.unstored_pricing.values(moves):
                means[:, layout.unstored] += masses[:, block] @ values
        return means

    def shifts(
        self, masses: Floats, states: Mapping[int, tuple[Floats, Floats]]
    ) -> dict[int, Floats]:
        masses, moves = self._where_massed(masses)
        if tabled := self.basket_on(None).all_tabled(moves):
            return _shifts_together(tabled, masses, moves, states)
        found = {}
        for column, (start, end) in states.items():
            track = moves.process.track_of[column]
            if any(isinstance(each, Knock) for each in track.trackers):
                continue  # A touch makes the loss jump, which moves scenarios out of the tail.
            gaps, basket = np.zeros(masses.shape[1]), self.basket_on(track)
            basket.subtract(gaps, moves.from_state(start))
            gaps *= -1
            basket.subtract(gaps, moves.from_state(end))
            found[column] = masses @ gaps
        return found

    def _where_massed(self, masses: Floats) -> tuple[Floats, Moves]:
        chosen = np.flatnonzero(masses.any(axis=0))
        return masses[:, chosen], self.moves.of_some(chosen)


def _shifts_together(
    tabled: InCurrency,
    masses: Floats,
    moves: Moves,
    states: Mapping[int, tuple[Floats, Floats]],
) -> dict[int, Floats]:
    """No position is on two prices, so one pass moves every price, one every volatility, and so
    on for each kind of secondary variable."""
    process, found = moves.process, {}
    passes: dict[object, dict[int, int]] = defaultdict(dict)
    prices = process.columns_of["price"]
    for column in states:
        track = process.track_of[column]
        name = track.factor.underlying if isinstance(track.factor, Secondary) else track.factor.name
        place = type(track.factor), track.drivers.index(column)
        passes[place][column] = process.column.get(name, -1)
    for columns in passes.values():
        moved = np.tile(moves.state, (2, 1))
        for column in columns:
            moved[:, column] = [state[column] for state in states[column]]
        gaps = np.zeros((len(prices), masses.shape[1]))
        tabled.subtract_by_price(gaps, moves.from_state(moved[0]))
        gaps *= -1
        tabled.subtract_by_price(gaps, moves.from_state(moved[1]))
        by_price = dict(zip(prices.tolist(), gaps @ masses.T, strict=True))
        for column, price in columns.items():
            found[column] = by_price.get(price, np.zeros(len(masses))).copy()
    return found
