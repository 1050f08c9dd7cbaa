"""A checked book, with the market it lives in and the means to value it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from riskcore.arrays import Floats, integers
from riskcore.book.build_settings import BuildSettings
from riskcore.book.profile import Holding, Portfolio, Profile
from riskcore.book.terms import BookTerms
from riskcore.book.valuation import Valuation
from riskcore.credit import Copula
from riskcore.dynamics import Process
from riskcore.instruments import INSTRUMENTS, Context, Position
from riskcore.instruments.loan import Loan
from riskcore.pricing.grids import PricingTable
from riskcore.schema import Terms


@dataclass(frozen=True, eq=False)
class Book:
    """Made by `parse_book`."""

    terms: BookTerms
    context: Context
    positions: tuple[Position, ...]
    settings: Mapping[str, Terms]
    """Each method's settings, by its name."""

    @property
    def build_settings(self) -> BuildSettings:
        return BuildSettings(self.terms, self.settings)

    @property
    def correlation(self) -> Floats:
        """Over the factors' variables, in order."""
        return self.context.correlation

    @cached_property
    def process(self) -> Process:
        context = self.context
        trackers = dict.fromkeys(
            t for position in self.positions for t in position.trackers(context)
        )
        return Process(
            list(context.factors.values()), list(trackers), self.correlation, context.horizon
        )

    @cached_property
    def valuation(self) -> Valuation:
        return Valuation(self.positions, self.context, self.process.column)

    @cached_property
    def final_columns(self) -> list[tuple[int, ...]]:
        """The variables that each position's value at the horizon depends on."""
        inputs = (position.final_inputs(self.context) for position in self.positions)
        return [tuple(self.process.column[variable.name] for variable in each) for each in inputs]

    @cached_property
    def copula(self) -> Copula | None:
        """Its loans, if it has any."""
        loans = {i: each for i, each in enumerate(self.positions) if isinstance(each, Loan)}
        if not loans:
            return None
        return Copula(
            integers(list(loans)),
            np.array([loan.exposure * loan.lgd for loan in loans.values()]),
            np.array([loan.pd for loan in loans.values()]),
            np.array(
                [
                    [loan.loadings.get(f, 0.0) for f in self.context.factors]
                    for loan in loans.values()
                ]
            ),
            (self.terms.copula and self.terms.copula.degrees) or np.inf,
        )

    def final_values(self, states: Floats, rng: np.random.Generator) -> Floats:
        """One unit of each position at the horizon, with defaults drawn; (states, positions)."""
        values = self.valuation.values(self.context.horizon, states)
        if self.copula:
            values[:, self.copula.positions] -= self.copula.draw(states, rng)
        return values

    def certain_loss(self, portfolio: Portfolio) -> float:
        """For a book of loans: the loss if no more of them default."""
        return float(
            portfolio.losses(
                self.valuation.values(self.context.horizon, self.process.initial[None])[0]
            )
        )

    def tabulate(self, position: Position) -> PricingTable | None:
        """Do a position's offline pricing now, rather than when it is first valued."""
        return INSTRUMENTS[position.type].tabulate(position, self.context)

    @cached_property
    def profile(self) -> Profile:
        values = self.valuation.values(0.0, self.process.initial[None])[0]
        holdings = (
            Holding(position.id, position.quantity, position.multiplier, value, position.desk)
            for position, value in zip(self.positions, values.tolist(), strict=True)
        )
        times = np.linspace(0.0, self.context.horizon, self.terms.steps + 1)
        return Profile(
            self.terms.name, self.context.clock, times, self.process.variables, tuple(holdings)
        )

    def document(self) -> dict[str, Any]:
        """The book as JSON that `parse_book` reads back, with every default spelled out."""
        return {
            **self.build_settings.document(),
            "factors": [factor.document() for factor in self.context.factors.values()],
            "positions": [position.document() for position in self.positions],
        }
