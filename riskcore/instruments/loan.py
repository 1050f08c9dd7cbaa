"""Loans, held at par until they default. They earn no interest."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from riskcore.arrays import Floats
from riskcore.dynamics.credit import Credit
from riskcore.errors import Fault
from riskcore.instruments.base import Inputs, Position
from riskcore.instruments.context import Context
from riskcore.instruments.pricer import Pricer
from riskcore.pricing.market import Market
from riskcore.schema import Fraction, Name, Number, Positive, Probability


class Loan(Position):
    """It loses exposure·lgd if its factors and its own shock, unseen until T, are bad enough."""

    needs_build = True

    quantity: Number = 1.0
    exposure: Positive
    pd: Probability
    """The probability of default by the horizon."""
    lgd: Annotated[Fraction, Field(ge=0, le=1)] = 1.0
    loadings: dict[Name, Fraction] = Field(default={})

    @field_validator("loadings")
    @classmethod
    def _leave_room(cls, loadings: dict[str, float]) -> dict[str, float]:
        if (squares := sum(loading**2 for loading in loadings.values())) >= 1 - 1e-9:
            raise ValueError(f"their squares add up to {squares:.4g}, and must stay below 1")
        return loadings

    def factor_faults(self, context: Context) -> Iterator[Fault]:
        for name in self.loadings:
            yield from context.pairing_faults("loadings", name, "loan", Credit)

    def inputs(self, context: Context) -> Inputs:
        return Inputs(basket=tuple(context.factors[name].variables()[0] for name in self.loadings))


class LoanPricer(Pricer):
    """The value of a loan that has not defaulted. Defaults are drawn by the book's copula."""

    terms = Loan

    def __init__(self, positions: Sequence[Loan], context: Context) -> None:
        super().__init__(positions, context)
        self._exposures = np.array([position.exposure for position in positions])

    def values(self, market: Market) -> Floats:
        return np.tile(self._exposures, (len(market.price), 1))
