"""What all options on one price share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics.base import VanillaInputs
from riskcore.errors import Fault
from riskcore.instruments.base import Expiring, Inputs
from riskcore.instruments.context import Context
from riskcore.instruments.lifecycle import Aged, Period
from riskcore.instruments.pricer import Pricer
from riskcore.pricing.market import Market
from riskcore.schema import Positive, Volatility

Right = Literal["call", "put"]
VOL_BUMP = 0.01
"""As a share of the volatility."""
SIGNS = {"call": 1.0, "put": -1.0}


class Option(Expiring):
    """A call or put on one share."""

    price_terms: ClassVar[tuple[str, ...]] = ("strike",)
    """Those that a split divides."""
    pays_by_the_share: ClassVar[bool] = True
    """Whether its payoff is in proportion to those and the price together."""

    right: Right
    strike: Positive
    vol: Volatility | None = None
    """Its own implied volatility at time 0; the underlying's unless given."""

    def faults(self, context: Context) -> Iterator[Fault]:
        yield from super().faults(context)
        factor = context.factors.get(self.underlying)
        if self.vol and not getattr(factor, "priced_by_formula", True):
            yield Fault(("vol",), "is not supported where the factor's own variance sets the value")

    def inputs(self, context: Context) -> Inputs:
        return replace(super().inputs(context), vol=context.equity(self.underlying).vol_variable)

    def kinks(self) -> tuple[float, ...]:
        return (self.strike,)

    def split(self, ratios: Mapping[str, float]) -> Aged:
        """A whole ratio gives more contracts, and any other more shares in each."""
        if (ratio := ratios.get(self.underlying)) is None:
            return Aged()
        terms = {key: getattr(self, key) / ratio for key in self.price_terms}
        if not self.pays_by_the_share or ratio % 1 == 0:
            return Aged(ratio if self.pays_by_the_share else 1.0, terms)
        return Aged(terms=terms | {"multiplier": self.multiplier * ratio})

    def later_terms(self, period: Period) -> dict[str, Any]:
        """Its volatility follows a quoted one in proportion, and never follows an estimate."""
        terms, factor = super().later_terms(period), period.context.equity(self.underlying)
        change = period.vols[self.underlying] / factor.marking_vol
        if change != 1 and factor.vol_variable is None:
            terms["vol"] = self.vol or factor.marking_vol
        elif change != 1 and self.vol:
            terms["vol"] = float(f"{self.vol * change:.9g}")
        return terms


class OptionPricer(Pricer):
    """After expiry an option is its payoff, grown at the rate."""

    def __init__(self, positions: Sequence[Option], context: Context) -> None:
        super().__init__(positions, context)
        self.sign = np.array([SIGNS[position.right] for position in positions])
        self.strike = np.array([position.strike for position in positions])
        self.expiry = np.array([position.expiry_time(context) for position in positions])
        own = zip(positions, self.marking_vols.tolist(), strict=True)
        self.proportions = np.array([p.vol / mark if p.vol else 1.0 for p, mark in own])
        """Each option's volatility over its underlying's."""

    def vanilla_inputs(self, market: Market) -> VanillaInputs:
        """What a formula takes. An option that has expired has no years left."""
        years = np.maximum(self.expiry - market.time, 0.0)
        vol = market.vol * self.proportions
        return VanillaInputs(
            self.sign, market.price, self.strike, years, vol, market.rate, market.dividend
        )

    def vegas(self, market: Market) -> Floats:
        step = VOL_BUMP * market.vol
        down, up = (self.values(replace(market, vol=market.vol + each)) for each in (-step, step))
        vegas: Floats = (up - down) / (2 * step * self.proportions)
        return vegas

    def own_vols(self, market: Market) -> Floats:
        return np.broadcast_to(market.vol * self.proportions, market.price.shape)

    def growth(self, market: Market) -> Floats:
        """What a payoff has grown by since its expiry; 1 before that."""
        return market.discount(np.minimum(self.expiry, market.time))

    def smoothness(self, time: float) -> Floats:
        smoothness: Floats = self.proportions * np.sqrt(np.maximum(self.expiry - time, 0.0))
        return smoothness
