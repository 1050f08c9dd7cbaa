"""A replay forecast by position."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.contract import Contract
from riskcore.dynamics.process import Track
from riskcore.dynamics.trackers import Knock
from riskcore.measures import Distribution
from riskcore.models.forecast import Change, Line, ScenarioForecast
from riskcore.models.replay.layout import Basket, Layout, Priced
from riskcore.models.replay.moves import Moves
from riskcore.models.replay.newcomers import NewcomerValues


@dataclass(eq=False)
class ReplayForecast(ScenarioForecast):
    loss: Distribution
    layout: Layout
    moves: Moves
    state: Floats
    baskets: Callable[[], Mapping[Track, Basket]]
    """Gives what the portfolio holds on each factor."""

    def after(self, change: Change) -> Distribution:
        losses = self.loss.losses + change.cost
        trades = list(zip(change.lines, change.units.tolist(), strict=True))
        basket = self._subtract(losses, trades, NewcomerValues(self.layout, self.moves, self.state))
        caveats = self.loss.caveats + basket.caveats(self.state)
        return replace(self.loss, losses=losses, resolution=change.resolution, caveats=caveats)

    def values(self, lines: Sequence[Line]) -> Floats:
        values = np.zeros((len(lines), len(self.loss.losses)))
        newcomers = NewcomerValues(self.layout, self.moves, self.state)
        for line, row in zip(lines, values, strict=True):
            self._subtract(row, [(line, -1.0)], newcomers)
        return values

    def _subtract(
        self, losses: Floats, trades: list[tuple[Line, float]], newcomers: NewcomerValues
    ) -> Basket:
        """Only what is traded is read, and the book's own positions as one basket, given back."""
        basket = Basket(self.layout, ((p, units) for p, units in trades if isinstance(p, int)))
        if basket.constant:
            losses -= basket.constant
        basket.subtract(losses, self.moves, self.state)
        for line, units in trades:
            if isinstance(line, Contract):
                newcomers.subtract(losses, line, units)
        return basket

    def mean_values(self, masses: Floats) -> Floats:
        layout, (masses, moves) = self.layout, self._where_massed(masses)
        final: dict[int, Floats] = {}
        for track in layout.positions_on:
            final |= moves.at_horizon(track, self.state)
        means = np.outer(masses.sum(axis=1), layout.constants)
        for surface in layout.surfaces:
            coordinates = [final[column] for column in surface.columns.tolist()]
            negatives = np.zeros((len(surface.members), masses.shape[1]))
            for pieces, row in zip(surface.coefficients, negatives, strict=True):
                surface.subtract(row, pieces, coordinates)
            means[:, surface.members] = -masses @ negatives.T
        columns = layout.book.final_columns
        if rest := [p for p, each in enumerate(columns) if each and p not in layout.places]:
            blocks = Priced(layout.book, rest).values(final)
            means[:, rest] = sum(masses[:, block] @ values for block, values in blocks)
        return means

    def shifts(
        self, masses: Floats, states: Mapping[int, tuple[Floats, Floats]]
    ) -> dict[int, Floats]:
        masses, moves = self._where_massed(masses)
        baskets, found = self.baskets(), {}
        for column, (start, end) in states.items():
            track = self.layout.book.process.track_of[column]
            gaps = np.zeros(masses.shape[1])
            if any(isinstance(each, Knock) for each in track.trackers):
                continue  # A touch makes the loss jump, which moves scenarios out of the tail.
            if basket := baskets.get(track):
                basket.subtract(gaps, moves, start)
                gaps *= -1
                basket.subtract(gaps, moves, end)
            found[column] = masses @ gaps
        return found

    def _where_massed(self, masses: Floats) -> tuple[Floats, Moves]:
        chosen = np.flatnonzero(masses.any(axis=0))
        steps = self.moves.steps.take(chosen, axis=1)
        steps.flags.writeable = False  # As stored ones are, so one compilation serves all.
        return masses[:, chosen], replace(self.moves, steps=steps)
