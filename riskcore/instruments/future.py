"""Futures, which are settled every day, and forwards, which are settled at their expiry."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from riskcore.arrays import Floats
from riskcore.errors import Fault
from riskcore.instruments.base import Expiring
from riskcore.instruments.carry import FuturesLink, price_faults
from riskcore.instruments.context import Context
from riskcore.instruments.expiring import ExpiringPricer
from riskcore.instruments.lifecycle import NO_OPEN, Aged, CashFlow, Period
from riskcore.pricing.market import Market, MarketGrid
from riskcore.pricing.shifts import Shifts
from riskcore.schema import Number, Positive


class Future(Expiring):
    """One unit is worth the change in its price since time 0."""

    is_listed = True
    is_margined = True

    multiplier: Positive
    """The contract's size, which has no default."""
    price: Number | None = None
    """At time 0; unless given, from the underlying and its carry."""
    settlement: Literal["cash", "open"] | None = None
    """At the close of its last day unless given; or at its index's opening price on that day."""

    @property
    def delivery(self) -> str:
        return self.expiry

    def faults(self, context: Context) -> Iterator[Fault]:
        if not (faults := list(super().faults(context))):
            faults += price_faults("price", context, self.underlying, self.expiry, self.price)
        return iter(faults)

    def futures_link(self, context: Context) -> FuturesLink:
        return FuturesLink.of(context, self.underlying, self.expiry, self.price)

    def unquoted(self, time: float, context: Context) -> float:
        return -self.futures_link(context).price(context.equity(self.underlying).spot, 0.0)

    def shifted_terms(self, shifts: Shifts, context: Context) -> dict[str, Any]:
        link = self.futures_link(context).shifted(shifts)
        return {"price": link.price(context.equity(self.underlying).spot, 0.0)}

    def age(self, period: Period) -> Aged:
        link = self.futures_link(period.context)
        time = min(link.delivery, period.end)
        price = link.price_after(period, self.underlying, time, self.own_move("price", period))
        gain = price + self.unquoted(0.0, period.context)
        if period.covers(link.delivery):
            return self._expired(period, time, gain, price)
        terms = self.later_terms(period) | {"price": price}
        return Aged(terms=terms, cash_flows=(CashFlow(time, gain, "is settled for the day"),))

    def _expired(self, period: Period, time: float, gain: float, close: float) -> Aged:
        """`gain` is up to its price at the `close`."""
        if self.settlement != "open" or not time:
            return Aged.paid(time, gain, "expired")
        if (price := period.open(self.underlying, time)) is None:
            own = self.futures_link(period.context).own_price(period, self.underlying)
            return replace(Aged.paid(time, gain, "expired"), note=NO_OPEN if own is None else None)
        return Aged.paid(time, gain + price - close, f"expired at the opening price of {price:g}")


class Forward(Expiring):
    """The duty to buy one unit of the underlying at `strike`, settled in cash on `expiry`."""

    is_on_curve = True

    strike: Number

    def split(self, ratios: Mapping[str, float]) -> Aged:
        ratio = ratios.get(self.underlying, 1.0)
        return Aged(ratio, {"strike": self.strike / ratio})


class _LinearPricer(ExpiringPricer):
    """Of values that are straight lines in the price."""

    def smoothness(self, time: float) -> Floats:
        return np.full(len(self.positions), math.inf)

    def add_totals(self, grid: MarketGrid, totals: Floats) -> None:
        market = self.market(grid.time, np.array([[0.0], [1.0]]))
        market.rate, market.shifts = grid.rate, grid.shifts
        at_0, at_1 = grid.units * self.values(market)[:, grid.positions]
        levels, slopes = (np.bincount(grid.rows, x, len(totals)) for x in (at_0, at_1 - at_0))
        totals += (levels[:, None] + slopes[:, None] * grid.prices)[:, None]


class FuturePricer(_LinearPricer):
    terms = Future

    def __init__(self, positions: Sequence[Future], context: Context) -> None:
        super().__init__(positions, context)
        self._opening = np.array([-each.unquoted(0.0, context) for each in positions])

    def values(self, market: Market) -> Floats:
        values: Floats = (self.spots(market) - self._opening) * self.growth(market)
        return values


class ForwardPricer(_LinearPricer):
    """(S·e^((r - q)·t) - K)·e^(-r·t), where q is a currency's own rate."""

    terms = Forward

    def __init__(self, positions: Sequence[Forward], context: Context) -> None:
        super().__init__(positions, context)
        self._strike = np.array([each.strike for each in positions])

    def values(self, market: Market) -> Floats:
        years = np.maximum(self.expiry - market.time, 0.0)
        forward = self.spots(market) * np.exp((market.rate - self.yields(market.rate)) * years)
        values: Floats = (forward - self._strike) * market.discount(self.expiry)
        return values
