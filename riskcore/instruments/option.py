"""What all options on one price share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from riskcore.arrays import Floats
from riskcore.dynamics.base import VanillaInputs
from riskcore.dynamics.commodity import Commodity
from riskcore.dynamics.dividends import NO_PAYOUTS, Payouts
from riskcore.dynamics.gbm import Gbm
from riskcore.dynamics.secondary import Place
from riskcore.dynamics.surface import level_power
from riskcore.errors import Fault
from riskcore.instruments.base import Expiring, Inputs
from riskcore.instruments.carry import FuturesLink, price_faults
from riskcore.instruments.context import Context
from riskcore.instruments.expiring import ExpiringPricer
from riskcore.instruments.lifecycle import Aged, Period
from riskcore.instruments.schedule import expiry_faults
from riskcore.pricing.market import Market
from riskcore.pricing.shifts import Shifts
from riskcore.schema import Number, Positive, Volatility, When

Right = Literal["call", "put"]
VOL_BUMP = 0.01
"""As a share of the volatility."""
SIGNS = {"call": 1.0, "put": -1.0}


class Option(Expiring):
    """A call or put on one share, or on one point of a future."""

    is_on_curve = True
    price_terms: ClassVar[tuple[str, ...]] = ("strike",)
    """Those that a split divides."""
    pays_by_the_share: ClassVar[bool] = True
    """Whether its payoff is in proportion to those and the price together."""

    right: Right
    strike: Positive
    vol: Volatility | None = None
    """Its own implied volatility at time 0; the underlying's, or its surface's, unless given."""
    price: Annotated[Number, Field(ge=0)] | None = None
    """As it is quoted at time 0. Any gap between that and what `vol` gives stays until expiry."""
    future: When | None = None
    """For an option on a future: when that expires."""
    future_price: Number | None = None
    """That future's price at time 0; unless given, from the underlying and its carry."""
    premium_multiplier: Positive | None = None
    """What its quoted price is multiplied by, if not `multiplier`: an adjusted contract is still
    quoted as if on 100 shares."""

    @property
    def quote_size(self) -> float:
        return (self.premium_multiplier or self.multiplier) / self.multiplier

    @property
    def delivery(self) -> str | None:
        return self.future

    @property
    def opening_value(self) -> float | None:
        return None if self.price is None else self.price * self.quote_size

    def faults(self, context: Context) -> Iterator[Fault]:
        if faults := list(super().faults(context)):
            yield from faults
        elif self.future is not None:
            yield from self._future_faults(self.future, context)
        elif self.future_price is not None:
            yield Fault(("future",), "is required with a future_price: when the future expires")
        factor = context.factors.get(self.underlying)
        if self.vol and not getattr(factor, "priced_by_formula", True):
            yield Fault(("vol",), "is not supported where the factor's own variance sets the value")

    def _future_faults(self, future: str, context: Context) -> Iterator[Fault]:
        if faults := list(expiry_faults(future, context.clock)):
            yield Fault(("future",), faults[0].message)
        elif context.clock.years(future) < self.expiry_time(context):
            yield Fault(("future",), f"must not expire before the option does, {self.expiry}")
        else:
            yield from price_faults(
                "future_price", context, self.underlying, future, self.future_price
            )

    def futures_link(self, context: Context) -> FuturesLink | None:
        if self.future is None:
            return super().futures_link(context)
        return FuturesLink.of(context, self.underlying, self.future, self.future_price)

    def own_vol(self, context: Context) -> float:
        """At time 0."""
        factor = context.equity(self.underlying)
        if self.vol or factor.vol_surface is None:
            return self.vol or factor.marking_vol
        return factor.vol_surface.vol(self.strike, self.expiry_time(context), context.clock)

    def vol_power(self, context: Context) -> float:
        """Its volatility is in proportion to its underlying's to this power."""
        if context.equity(self.underlying).vol_variable is None:
            return 1.0
        if (shape := context.vol_shape(self.underlying)) and shape.tilt:
            return shape.power(self.expiry_time(context), self.place(context).moneyness)
        return level_power(self.expiry_time(context), context.vol_decay(self.underlying))

    def place(self, context: Context) -> Place:
        factor, years = context.equity(self.underlying), self.expiry_time(context)
        if factor.vol_variable is None:
            return super().place(context) or Place()
        spot = factor.spot if self.future_price is None else self.future_price
        spread = factor.marking_vol * math.sqrt(max(years, 1e-6))
        moneyness = math.log(self.strike / max(spot, 1e-6 * self.strike)) / spread
        return (super().place(context) or Place())._replace(years=years, moneyness=moneyness)

    def inputs(self, context: Context) -> Inputs:
        return replace(super().inputs(context), vol=context.equity(self.underlying).vol_variable)

    def shifted_terms(self, shifts: Shifts, context: Context) -> dict[str, Any]:
        change = math.exp(shifts.vol[0] * self.vol_power(context))
        return {"vol": min(self.own_vol(context) * change, 10.0)} if change != 1 else {}

    def marked_terms(self, price: float, vol: float | None, context: Context) -> dict[str, Any]:
        terms = {"price": max(float(f"{price:.12g}"), 0.0)}
        if vol is None or not context.equity(self.underlying).priced_by_formula:
            return terms
        return terms | {"vol": float(f"{min(max(vol, 1e-4), 10):.9g}")}

    def dividends_after(self, time: float, context: Context) -> float:
        """What a share is paid from its expiry up to a later time."""
        payouts = context.payouts.get(self.underlying, NO_PAYOUTS)
        return float(payouts.between(self.expiry_time(context), time).amounts.sum())

    def kinks(self) -> tuple[float, ...]:
        return (self.strike,)

    def split(self, ratios: Mapping[str, float]) -> Aged:
        """A whole ratio gives more contracts, and any other more shares in each."""
        if (ratio := ratios.get(self.underlying)) is None:
            return Aged()
        terms = {key: getattr(self, key) / ratio for key in self.price_terms}
        terms |= {} if self.price is None else {"price": None}
        if not self.pays_by_the_share:
            return Aged(1.0, terms)
        if ratio % 1:
            return Aged(terms=terms | self.delivering(ratio))
        if self.settles_in_shares() and not self.premium_multiplier:
            terms["strike"] = round(terms["strike"], 2) or terms["strike"]
        return Aged(ratio, terms)

    def delivering(self, shares: float, *, with_cash: bool = False) -> dict[str, Any]:
        """Its multipliers, once it is on so many shares for each one. A listed contract's price is
        still quoted as it was."""
        multiplier, quoted = self.multiplier * shares, self.premium_multiplier or self.multiplier
        if math.isclose(multiplier, quoted) and not with_cash:
            return {"multiplier": quoted, "premium_multiplier": None}
        is_listed = self.settles_in_shares() or self.premium_multiplier
        return {"multiplier": multiplier, "premium_multiplier": quoted if is_listed else None}

    def later_terms(self, period: Period) -> dict[str, Any]:
        """Its volatility follows a quoted one, and never follows an estimate."""
        context, terms = period.context, super().later_terms(period)
        factor = context.equity(self.underlying)
        terms |= {"price": None} if period.end and self.price is not None else {}
        change = period.vols[self.underlying] / factor.marking_vol
        change *= math.exp(self.own_move("vol", period))
        if change != 1 and factor.vol_variable is None:
            terms["vol"] = self.own_vol(context)
        elif factor.vol_surface or (
            change != 1 and (self.vol or context.secondary_on.get(self.underlying))
        ):
            vol = self.own_vol(context) * change ** self.vol_power(context)
            terms["vol"] = float(f"{min(vol, 10):.9g}")
        if self.future and (link := self.futures_link(context)):
            terms["future"] = period.restated(link.delivery, self.future)
            terms["future_price"] = link.price_after(
                period, self.underlying, period.end, self.own_move("price", period)
            )
        return terms


class PathOption(Option):
    """One whose payoff depends on the way that the price has come."""

    factor_kinds = Gbm

    def factor_faults(self, context: Context) -> Iterator[Fault]:
        yield from super().factor_faults(context)
        if self.future or isinstance(context.factors.get(self.underlying), Commodity):
            yield Fault(("underlying",), f"{self.type} on a future is not supported")

    def marked_terms(self, price: float, vol: float | None, context: Context) -> dict[str, Any]:
        """A roll may make another contract of it."""
        return {}

    def dividends_due(self, context: Context) -> Payouts:
        return NO_PAYOUTS

    def yield_in(self, context: Context) -> float:
        """With the yield that is worth as much as the cash dividends before its expiry."""
        factor, years = context.equity(self.underlying), self.expiry_time(context)
        paid = (
            super().dividends_due(context).value_at(0.0, context.rate_to(factor.quoted_in, years))
        )
        return super().yield_in(context) - (paid and math.log1p(-paid / factor.spot) / years)


class OptionPricer(ExpiringPricer):
    """After expiry an option is its payoff, grown at the rate."""

    own_term = "vol"

    def __init__(self, positions: Sequence[Option], context: Context) -> None:
        super().__init__(positions, context)
        self.sign = np.array([SIGNS[position.right] for position in positions])
        self.strike = np.array([position.strike for position in positions])
        self.powers = np.array([position.vol_power(context) for position in positions])
        own = np.array([position.own_vol(context) for position in positions])
        self.proportions = own / self.marking_vols**self.powers
        """Each option's volatility is this times its underlying's to its power."""
        self._in_proportion = bool((self.powers == 1).all())
        self._smoothness = own / self.marking_vols

    @property
    def shift_scales(self) -> Floats:
        return 1 / self.powers

    def vanilla_inputs(self, market: Market) -> VanillaInputs:
        """What a formula takes. An option that has expired has no years left."""
        years, rate = np.maximum(self.expiry - market.time, 0.0), market.rate
        vol, spots = self._vols(market.vol), self.spots(market)
        return VanillaInputs(self.sign, spots, self.strike, years, vol, rate, self.yields(rate))

    def vegas(self, market: Market) -> Floats:
        low, high = (market.vol * (1 + bump) for bump in (-VOL_BUMP, VOL_BUMP))
        down, up = (self.values(replace(market, vol=each)) for each in (low, high))
        vegas: Floats = (up - down) / (self._vols(high) - self._vols(low))
        return vegas

    def own_vols(self, market: Market) -> Floats:
        return np.broadcast_to(self._vols(market.vol), market.price.shape)

    def smoothness(self, time: float) -> Floats:
        smoothness: Floats = self._smoothness * np.sqrt(np.maximum(self.expiry - time, 0.0))
        return smoothness

    def _vols(self, levels: Floats) -> Floats:
        vols: Floats = self.proportions * (levels if self._in_proportion else levels**self.powers)
        return vols
