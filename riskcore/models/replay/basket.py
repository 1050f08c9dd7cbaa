"""Some holdings, gathered so that their total in every scenario is quick to find."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats, Integers, integers
from riskcore.book.contract import Contract
from riskcore.book.portfolio import Line
from riskcore.errors import listing
from riskcore.instruments.stock import Stock
from riskcore.measures import Caveat
from riskcore.models.replay.layout import Layout
from riskcore.models.replay.revaluation import InCurrency, revaluation_of
from riskcore.models.replay.surfaces import SNAPSHOT_REACH, Surface
from riskcore.pricing.tables import Totals
from riskcore.scenarios.lattice import NODES
from riskcore.scenarios.moves import Moves

_RATE_REACH, _FX_REACH = 0.04, 1.5
"""A snapshot further than this from time 0 may have a rate in percent, or one upside down."""


class Basket:
    """With `stored`, it is for spans that end at the horizon, and reads the stored surfaces."""

    def __init__(
        self, layout: Layout, holdings: Iterable[tuple[Line, float]], *, stored: bool
    ) -> None:
        book, self._variables = layout.book, layout.book.process.variables
        weights: dict[Surface, Floats] = {}
        held: dict[int, float] = defaultdict(float)
        contracts: dict[Contract, float] = defaultdict(float)
        shares: dict[Surface, float] = defaultdict(float)
        for line, units in holdings:
            if isinstance(line, Contract):
                stock = line.position
                if stored and isinstance(stock, Stock) and stock.underlying in layout.curve_on:
                    curve = layout.curve_on[stock.underlying]  # New shares go on it for nothing.
                    weights.setdefault(curve, np.zeros(len(curve.members)))
                    shares[curve] += units * stock.quotes_per_unit(
                        book.context.horizon, book.context
                    )
                else:
                    contracts[line] += units
            elif stored and line in layout.places:
                surface, member = layout.places[line]
                if surface not in weights:
                    weights[surface] = np.zeros(len(surface.members))
                weights[surface][member] += units
            else:
                held[line] += units

        revalued: list[tuple[Line, float]] = [*held.items(), *contracts.items()]
        self._revaluation = revaluation_of(book, revalued) if revalued else None
        self._revalued_prices = integers([])
        if held:
            columns = np.unique(book.valuation.outline.underlying[list(held)])
            self._revalued_prices = columns[columns >= 0]

        self._surfaces = list(weights)
        totals = [(surface, surface.weighted(each)) for surface, each in weights.items()]
        for surface, pieces in totals:
            if surface in shares:
                pieces += shares[surface] * surface.price_pieces
        self._stepped = [total for total in totals if total[0] not in layout.looked_up]
        self._curves = Totals.of(
            [
                (int(surface.columns[0]), surface.knots, pieces[0])
                for surface, pieces in totals
                if surface in layout.looked_up
            ]
        )

    def subtract(self, losses: Floats, moves: Moves) -> float:
        """Take its value in each scenario off `losses`. Gives the grain that this adds."""
        if len(self._curves.rows):
            scales = moves.scales(self._curves.rows)
            self._curves.subtract(losses, moves.scenarios.steps.view(np.uint16), *scales, NODES)
        for surface, pieces in self._stepped:
            surface.subtract(losses, pieces, surface.coordinates(moves))
        return self._revaluation.subtract(losses, moves) if self._revaluation else 0.0

    def all_tabled(self, moves: Moves) -> InCurrency | None:
        """As a `Revaluation` has it."""
        if self._surfaces or not self._revaluation:
            return None
        return self._revaluation.all_tabled(moves)

    def caveats(self, state: Floats) -> tuple[Caveat, ...]:
        """A warning if the state is beyond its surfaces, or as far out without them."""
        columns, low, high = self._price_ranges
        prices = state[columns]
        outside = columns[(prices < low) | (prices > high)].tolist()
        for column, levels in self._level_ranges:
            # The scenarios spread out from the snapshot, so it must not be near the top either.
            share = (self._variables[column].coordinate(state[column]) - levels[0]) / np.ptp(levels)
            if not 0 <= share <= 0.9:
                outside.append(column)
        if not outside:
            return ()
        names = listing(dict.fromkeys(self._variables[column].name for column in outside))
        message = f"values are extrapolated beyond the fitted range of {names}: check the snapshot"
        return (Caveat("outside_range", message),)

    @cached_property
    def _price_ranges(self) -> tuple[Integers, Floats, Floats]:
        ranges = [(each.columns[0], each.knots[0], each.knots[-1]) for each in self._surfaces]
        bounds = [(column, math.exp(low), math.exp(high)) for column, low, high in ranges]
        for column in self._revalued_prices.tolist():
            variable = self._variables[column]
            centre = variable.coordinate(variable.initial)
            bounds.append((column, *variable.value(centre + np.array([-1, 1]) * SNAPSHOT_REACH)))
        for column, each in enumerate(self._variables):
            if each.group == "curve":
                bounds.append((column, each.initial - _RATE_REACH, each.initial + _RATE_REACH))
            elif each.group == "currencies":
                bounds.append((column, each.initial / _FX_REACH, each.initial * _FX_REACH))
        columns, low, high = np.array(bounds).reshape(-1, 3).T
        return integers(columns), low, high

    @cached_property
    def _level_ranges(self) -> list[tuple[int, Floats]]:
        levelled = (each for each in self._surfaces if len(each.levels) > 2)
        return [(int(each.columns[1]), each.levels) for each in levelled]
