"""The part of a book that gives a position's terms their meaning."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics import DYNAMICS, Equity, Factor, MarketFactor, Variable
from riskcore.dynamics.clock import Clock, Sessions
from riskcore.dynamics.curve import Curve
from riskcore.dynamics.dividends import Payouts
from riskcore.dynamics.fx import Fx
from riskcore.dynamics.secondary import Secondary
from riskcore.dynamics.secondary.vol_shape import VolShape
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Average, Tracker
from riskcore.errors import Fault, choices, listing
from riskcore.pricing.grids import PricingTable
from riskcore.pricing.llsm import Effort
from riskcore.reference.currencies import major_unit


@dataclass(frozen=True, eq=False)
class Context:
    """A book's clock and factors, and how far its offline pricing must go."""

    clock: Clock
    horizon: float
    factors: Mapping[str, Factor]
    unsound: frozenset[str] = frozenset()
    """Factors with faults of their own, of which positions have nothing more to say."""
    longest_span: float = 0.0
    """The most years that risk can be asked ahead; 0 if it cannot."""
    rate: float = 0.0
    currency: str | None = None
    markets: Mapping[str, Sessions] = field(default_factory=dict)
    """The calendars that factors name, other than the book's."""
    seed: int = 1
    correlation: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Over the factors' variables, in order."""
    effort: Effort = field(default_factory=Effort)
    tables: dict[str, PricingTable | None] = field(default_factory=dict)
    """Each position's offline pricing, by its id: loaded with a version, or made on first use."""
    remembered: Mapping[str, float] = field(default_factory=dict)
    """The fixings, averages and flags of contracts from outside the book, which no state has."""
    secondary: Sequence[Secondary] = ()
    delivers: bool = False
    """Whether an option that settles in shares becomes them inside a scenario."""
    _fixings: dict[tuple[str, float], Tracker] = field(default_factory=dict)

    @property
    def reach(self) -> float:
        """The latest time at which a position may have to be valued."""
        return self.horizon + self.longest_span

    def apart(self) -> "Context":
        """A copy in which positions from outside the book can be valued, leaving no trace here."""
        return replace(self, tables={}, _fixings=dict(self._fixings))

    def equity(self, name: str) -> Equity:
        """The factor of a checked position on a price."""
        factor = self.factors[name]
        assert isinstance(factor, Equity)
        return factor

    @cached_property
    def secondary_on(self) -> dict[str, list[Secondary]]:
        """By the factor whose securities they move."""
        found: dict[str, list[Secondary]] = {}
        for each in self.secondary:
            found.setdefault(each.underlying, []).append(each)
        return found

    def vol_shape(self, name: str) -> VolShape | None:
        own = self.secondary_on.get(name, ())
        return next((each for each in own if isinstance(each, VolShape)), None)

    def vol_decay(self, name: str) -> float:
        """How fast the moves of a price's implied volatility fall off with the expiry."""
        own = self.vol_shape(name) or self.equity(name).vol_surface
        return own.decay if own else 0.0

    def quoted_in(self, name: str) -> str | None:
        """The unit of a factor's price; None for the book's own, or if it is no factor."""
        return self.factors[name].quoted_in if name in self.factors else None

    def in_book_currency(self, unit: str | None) -> tuple[Fx | None, float]:
        """The exchange rate that converts it, if it is foreign, and the size of a minor unit."""
        if unit is None:
            return None, 1.0
        currency, size = major_unit(unit)
        return self.exchange_rates.get(currency), size

    def conversion(self, unit: str | None, values: Mapping[str, float] | None = None) -> float:
        """What one of it is in the book's currency: at time 0, or at some exchange rates."""
        fx, size = self.in_book_currency(unit)
        return size * (values or {}).get(fx.name, fx.spot) if fx else size

    def in_unit_of(self, name: str, unit: str) -> float:
        """What 1 of a unit is in that of a price. Raises `ValueError` if that is not known."""
        own = self.quoted_in(name)
        if self.currency is None or name not in self.factors:
            return 1.0
        if any(self.currency_faults(unit)):
            raise ValueError(
                f"the book has no exchange rate for {unit}; give it in {own or self.currency}"
            )
        return self.conversion(unit) / self.conversion(own)

    def currency_of(self, unit: str | None) -> str | None:
        """That of which it is a unit; the book's if it is None."""
        return major_unit(unit)[0] if unit else self.currency

    def currency_faults(self, unit: str | None) -> Iterator[Fault]:
        currency = self.currency_of(unit)
        if currency == self.currency or self.unsound:
            return
        if self.currency is None:
            yield Fault(("currency",), "needs the book to say its own currency")
        elif currency not in self.exchange_rates:
            cause = f"is {currency}, and no fx factor gives the price of that in {self.currency}"
            yield Fault(("currency",), cause)

    @cached_property
    def exchange_rates(self) -> dict[str, Fx]:
        """By the foreign currency."""
        return {each.currency: each for each in self.factors.values() if isinstance(each, Fx)}

    @cached_property
    def _curves(self) -> dict[str | None, Curve]:
        curves = (each for each in self.factors.values() if isinstance(each, Curve))
        return {self.currency_of(each.currency): each for each in curves}

    @cached_property
    def curve_variables(self) -> dict[str, list[Variable]]:
        """By the curve's name."""
        return {curve.name: curve.variables() for curve in self._curves.values()}

    def curve(self, unit: str | None) -> Curve | None:
        return self._curves.get(self.currency_of(unit))

    def cash_rate(self, unit: str | None) -> float:
        fx, _ = self.in_book_currency(unit)
        return fx.rate if fx else self.rate

    def rate_to(self, unit: str | None, years: float) -> float:
        """A currency's zero rate at time 0: from its curve, or else that of its cash."""
        if (curve := self.curve(unit)) is None:
            return self.cash_rate(unit)
        return float(np.interp(years, curve.tenors, list(curve.rates.values())))

    def yield_to(self, factor: Equity, years: float) -> float:
        """What holding it earns a year, up to an expiry: dividends, or a currency's interest."""
        if math.isinf(years):
            return factor.dividend
        if isinstance(factor, Fx):
            return self.rate_to(factor.currency, years)
        implied = factor.vol_surface.dividend(years, self.clock) if factor.vol_surface else None
        return factor.dividend if implied is None else implied

    @cached_property
    def payouts(self) -> dict[str, Payouts]:
        """Of the prices that have cash dividends."""
        prices = (each for each in self.factors.values() if isinstance(each, Equity))
        return {e.name: Payouts.of(e.dividends, self.clock) for e in prices if e.dividends}

    @cached_property
    def closing_variables(self) -> dict[str, Variable]:
        """The prices and zero rates, by name."""
        factors = (each for each in self.factors.values() if isinstance(each, MarketFactor))
        return {v.name: v for factor in factors for v in factor.closing_variables()}

    @cached_property
    def shares(self) -> list[str]:
        """The names of the prices of shares and indices."""
        return [name for name, each in self.closing_variables.items() if each.is_share]

    @cached_property
    def foreign_sessions(self) -> dict[str, Sessions]:
        """By the name of each variable whose factor has a calendar of its own."""
        return {
            variable.name: self.markets[factor.trades_on]
            for factor in self.factors.values()
            if factor.trades_on and factor.trades_on in self.markets
            for variable in factor.variables()
        }

    @cached_property
    def closing_hours(self) -> dict[str, float]:
        """By how much each of those closes after the book."""
        if (home := self.clock.sessions) is None:
            return {}
        hours = {calendar: own.hours_after(home) for calendar, own in self.markets.items()}
        return {name: hours[own.calendar] for name, own in self.foreign_sessions.items()}

    def fixing(self, underlying: str, when: str) -> Tracker | None:
        """What keeps a price as of `when`, if that is within reach.

        Positions that spell one time in different ways share the fixing that the first named.
        """
        time = self.clock.years(when)
        if time >= self.reach - INSTANT:
            return None
        price, name = self.equity(underlying).price_variable, f"{underlying}@{when}"
        variable = replace(price, name=name, kind="fixing", follows=underlying, fixed_at=time)
        return self._fixings.setdefault((underlying, time), Average(variable, underlying, (time,)))

    def pairing_faults(self, key: str, name: str, what: str, kinds: Any) -> Iterator[Fault]:
        """Whether a factor exists, and is of a class that `what` can be written on."""
        if name not in self.factors and name not in self.unsound:
            yield Fault((key,), f"no factor is named {name!r}; {choices(name, self.factors)}")
        elif name in self.factors and not isinstance(self.factors[name], kinds):
            basic = {m: k for m, k in DYNAMICS.items() if k.__base__ not in DYNAMICS.values()}
            models = listing(model for model, kind in basic.items() if issubclass(kind, kinds))
            found = self.factors[name].model
            yield Fault((key,), f"{what} on a {found} factor is not supported, only on {models}")
