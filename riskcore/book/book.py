"""A checked book, with the market it lives in and the means to value it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from riskcore.arrays import Floats, Integers, integers
from riskcore.book.profile import Holding, Profile
from riskcore.book.recipe import Recipe
from riskcore.book.terms import BookTerms
from riskcore.book.valuation import Valuation
from riskcore.dynamics import DYNAMICS, Market
from riskcore.instruments import Context, Position
from riskcore.schema import Terms


@dataclass(frozen=True, eq=False)
class Book:
    """Made by `parse_book`."""

    terms: BookTerms
    context: Context
    positions: tuple[Position, ...]
    correlation: Floats
    settings: Mapping[str, Terms]
    """Each method's settings, by its name."""

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.terms, self.settings)

    @cached_property
    def market(self) -> Market:
        inputs = (v for position in self.positions for v in position.inputs(self.context))
        fixings = list(dict.fromkeys(variable for variable in inputs if variable.follows))
        return Market(list(self.context.factors.values()), DYNAMICS, self.correlation, fixings)

    @cached_property
    def valuation(self) -> Valuation:
        return Valuation(self.positions, self.context, self.market.column)

    @cached_property
    def position_columns(self) -> Integers:
        """The variable that each position's value depends on, or -1 if there is none."""
        inputs = (position.inputs(self.context) for position in self.positions)
        return integers([self.market.column[each[0].name] if each else -1 for each in inputs])

    @cached_property
    def profile(self) -> Profile:
        values = self.valuation.values(0.0, self.market.initial[None])[0]
        holdings = (
            Holding(position.id, position.quantity, position.multiplier, value, position.desk)
            for position, value in zip(self.positions, values.tolist(), strict=True)
        )
        times = np.linspace(0.0, self.context.horizon, self.terms.steps + 1)
        return Profile(
            self.terms.name, self.context.clock, times, self.market.variables, tuple(holdings)
        )

    def document(self) -> dict[str, Any]:
        """The book as JSON that `parse_book` reads back, with every default spelled out."""
        return {
            **self.recipe.document(),
            "factors": [factor.document() for factor in self.context.factors.values()],
            "positions": [position.document() for position in self.positions],
        }
