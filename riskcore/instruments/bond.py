"""Fixed-coupon bonds and bills, discounted on a curve plus a spread."""

import math
import re
from calendar import monthrange
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator
from scipy.sparse import csr_array

from riskcore.arrays import Floats, integers
from riskcore.dynamics.curve import Curve
from riskcore.dynamics.secondary import Place
from riskcore.dynamics.secondary.credit_spread import INDEX, LEAST_SPREAD, CreditSpread
from riskcore.errors import Fault
from riskcore.instruments.base import Inputs, OnUnderlying
from riskcore.instruments.context import Context
from riskcore.instruments.lifecycle import Aged, CashFlow, Period
from riskcore.instruments.pricer import Pricer
from riskcore.instruments.schedule import LONGEST_TERM
from riskcore.pricing.market import Market
from riskcore.pricing.shifts import Shifts
from riskcore.pricing.zero_curve import DAYS_A_YEAR, tenor_weights
from riskcore.schema import Day, Fraction, Name, Positive, Rate

_WIDEST_SPREADS = (-0.2, 1.0)
_HIGHEST_COUPON = 0.3


def _coupon(rate: float) -> float:
    if not 0 <= rate <= _HIGHEST_COUPON:
        hint = f"; for {rate:g}% write {rate / 100:g}" if rate > 0 else ""
        raise ValueError(f"is a fraction a year, from 0 to {_HIGHEST_COUPON:g}{hint}")
    return rate


class Flows(NamedTuple):
    """What a face of 1 pays after time 0."""

    days: Floats
    """Calendar days from time 0: to the last coupon before it, and then to each payment."""
    amounts: Floats


@lru_cache(maxsize=20_000)
def _flows(as_of: date, maturity: date, coupon: float, frequency: int) -> Flows:
    """Coupon dates run back from the maturity, and stay on month ends if that is one."""
    at_end = maturity.day == monthrange(maturity.year, maturity.month)[1]
    dates, months = [maturity], 12 * maturity.year + maturity.month - 1
    while dates[-1] > as_of:
        months -= 12 // frequency
        year, month = months // 12, months % 12 + 1
        last = monthrange(year, month)[1]
        dates.append(date(year, month, last if at_end else min(maturity.day, last)))
    days = np.array([(day - as_of).days for day in reversed(dates)], float)
    if not coupon:
        return Flows(days[[0, -1]], np.ones(1))
    return Flows(days, np.append(np.zeros(len(days) - 2), 1.0) + coupon / frequency)


class Bond(OnUnderlying):
    """`quantity` is the face, and `underlying` the curve. A bill is a bond with no coupon."""

    factor_kinds = Curve
    is_listed = True
    is_on_curve = True

    coupon: Annotated[Fraction, AfterValidator(_coupon)]
    maturity: Day
    frequency: Annotated[Literal[1, 2, 4, 12], BeforeValidator(float)] = 2
    """Coupons a year."""
    issuer: Name | None = None
    """The first word of its id unless given."""
    price: Positive | None = None
    """Clean, per 100, at time 0. It sets the spread."""
    spread: Rate | None = None
    """Over the zero rates, continuously compounded; 0 with neither this nor a price."""

    @property
    def quote_size(self) -> float:
        return 0.01

    def faults(self, context: Context) -> Iterator[Fault]:
        as_of = context.clock.as_of
        if as_of is None:
            yield Fault(("maturity",), "a bond needs a book with as_of")
        elif self.maturity <= as_of:
            yield Fault(
                ("maturity",), f"it matured on {self.maturity}, and the book's date is {as_of}"
            )
        elif self.maturity.year - as_of.year > LONGEST_TERM:
            yield Fault(("maturity",), f"is over {LONGEST_TERM:g} years away")
        elif self.price is not None and self.spread is not None:
            yield Fault(("spread",), "cannot go with a price, which sets it")
        elif isinstance(context.factors.get(self.underlying), Curve):
            spread = self.spread_in(context)
            if not _WIDEST_SPREADS[0] <= spread <= _WIDEST_SPREADS[1]:
                cause = f"is clean and per 100, and {self.price or 0:g} is a spread of {spread:.0%}"
                yield Fault(("price",), cause)

    def inputs(self, context: Context) -> Inputs:
        return Inputs()

    def place(self, context: Context) -> Place:
        """One with no spread yet stands with its issuer's others, or else with the riskiest."""
        issuer = self.issuer or re.split(r"[\s~@]", self.id.upper())[0]
        if self.has_own_mark:
            return Place(spread=self.spread_in(context), issuer=issuer)
        bands = [
            e for e in context.secondary_on.get(self.underlying, ()) if isinstance(e, CreditSpread)
        ]
        if not (self.issuer and bands):
            return Place(spread=math.nan, issuer=issuer)
        own = max(bands, key=lambda each: (issuer in each.vols, each.vols[INDEX]))
        return Place(spread=max(own.band[0], LEAST_SPREAD), issuer=issuer)

    def flows(self, context: Context) -> Flows:
        as_of = context.clock.require_sessions("a bond").day(0)
        return _flows(as_of, self.maturity, self.coupon, self.frequency)

    def accrued(self, time: float, context: Context) -> float:
        """On a face of 1, by the actual days of the coupon's period."""
        days, now = self.flows(context).days, _calendar_days(time, context)
        after = int(days.searchsorted(now + 1e-6))
        if after == len(days):
            return 0.0
        share = (now - days[after - 1]) / (days[after] - days[after - 1])
        return float(self.coupon / self.frequency * share)

    def paid_by(self, time: float, context: Context) -> float:
        rate, flows = context.cash_rate(self.currency_in(context)), self._paid(time, context)
        return sum(flow.amount * math.exp(rate * (time - flow.time)) for flow in flows)

    def unquoted(self, time: float, context: Context) -> float:
        return self.accrued(time, context) + self.paid_by(time, context)

    def spread_in(self, context: Context) -> float:
        if self.price is None:
            return self.spread or 0.0
        (days, amounts), curve = self.flows(context), context.factors[self.underlying]
        assert isinstance(curve, Curve)
        years = days[1:] / DAYS_A_YEAR
        present = amounts * np.exp(-np.interp(years, curve.tenors, [*curve.rates.values()]) * years)
        return _rate_for(self.price * self.quote_size + self.accrued(0.0, context), present, years)

    def yield_at(self, price: float, time: float, context: Context) -> float | None:
        """To maturity, by whole periods from its next coupon. A bill's is half-yearly, or within
        half a year is simple. None once it has matured."""
        (days, amounts), now = self.flows(context), _calendar_days(time, context)
        after = int(days.searchsorted(now + 1e-6))
        if after == len(days) or price <= 0:
            return None
        dirty, wait = price * self.quote_size + self.accrued(time, context), days[after] - now
        periods = np.arange(len(days) - after) + wait / (days[after] - days[after - 1])
        frequency: float = self.frequency
        if not self.coupon:
            frequency = max(2.0, 365 / wait)
            periods = np.array([frequency * wait / 365])
        return float(frequency * math.expm1(_rate_for(dirty, amounts[after - 1 :], periods)))

    def shifted_terms(self, shifts: Shifts, context: Context) -> dict[str, Any]:
        return {"spread": self.spread_in(context) + float(shifts.spread[0])}

    def marked_terms(self, price: float, vol: float | None, context: Context) -> dict[str, Any]:
        return {"price": float(f"{price:.12g}"), "spread": None}

    def age(self, period: Period) -> Aged:
        flows = tuple(self._paid(period.end, period.context))
        if self.maturity <= period.day(period.end):
            return Aged(0.0, cash_flows=(*flows[:-1], flows[-1]._replace(cause="matured")))
        widening = math.exp(self.own_move("spread", period))
        spread = round(self.spread_in(period.context) * widening, 12)
        return Aged(terms={"price": None, "spread": spread}, cash_flows=flows)

    def _paid(self, time: float, context: Context) -> Iterator[CashFlow]:
        (days, amounts), now = self.flows(context), _calendar_days(time, context)
        for day, amount in zip(days[1:], amounts.tolist(), strict=True):
            if day > now + 1e-6:
                return
            yield CashFlow(float(_trading_years(day, context)), amount, "paid a coupon")


def _rate_for(value: float, amounts: Floats, times: Floats) -> float:
    """The continuous rate that discounts these amounts to a value.

    It is by Newton's method on the log of the value, which is nearly straight in the rate.
    """
    rate = 0.0
    for _ in range(50):
        values = amounts * np.exp(-rate * times)
        step = math.log(values.sum() / value) * values.sum() / (values @ times)
        rate += float(step)
        if abs(step) < 1e-14 or abs(rate) > 5:
            break
    return rate


def _calendar_days(time: float, context: Context) -> float:
    years, days = context.clock.require_sessions("a bond").calendar_time
    return float(np.interp(time, years, days))


def _trading_years(days: Any, context: Context) -> Any:
    years, closes = context.clock.require_sessions("a bond").calendar_time
    return np.interp(days, closes, years)


class BondPricer(Pricer):
    """Σ payment·e^(-(z(t) + spread)·t), with t in years of 365.25 days; and what has been paid."""

    terms = Bond
    own_term = "spread"
    has_payments = True

    def __init__(self, positions: Sequence[Bond], context: Context) -> None:
        super().__init__(positions, context)
        flows = [each.flows(context) for each in positions]
        counts = integers([len(each.amounts) for each in flows])
        self._starts, self._owners = (
            np.append(0, counts.cumsum()),
            np.arange(len(flows)).repeat(counts),
        )
        self._days, self._dates = np.unique(
            np.concatenate([each.days[1:] for each in flows]), return_inverse=True
        )
        self._amounts = np.concatenate([each.amounts for each in flows])
        self._spreads = np.array([each.spread_in(context) for each in positions]).repeat(counts)
        self._paid_at = _trading_years(self._days, context)

    def rates(self, time: float, zeros: Floats) -> float:
        return self.cash_rate

    def values(self, market: Market) -> Floats:
        years, amounts = self._payments(market.time, market.shifts)
        discounts = np.exp(-(market.curve @ tenor_weights(self.tenors, years)) * years)
        if market.widening is not None:
            wider = np.maximum(self._total_spreads(market.shifts), 0) * years[self._dates]
            amounts = amounts * np.exp(wider * (1 - market.widening[:, self._owners]))
            return np.add.reduceat(amounts * discounts[:, self._dates], self._starts[:-1], axis=1)
        if len(discounts) == 1:
            return np.add.reduceat(amounts * discounts[0, self._dates], self._starts[:-1])[None]
        payments = csr_array(
            (amounts, self._dates, self._starts), (len(self.positions), len(years))
        )
        values: Floats = (payments @ discounts.T).T
        return values

    def total_payments(
        self, time: float, units: Floats, shifts: Shifts | None
    ) -> tuple[Floats, Floats]:
        years, amounts = self._payments(time, shifts)
        return years, np.bincount(self._dates, amounts * units[self._owners]).astype(float)

    def _payments(self, time: float, shifts: Shifts | None) -> tuple[Floats, Floats]:
        """By date, the years still to wait; and by payment, its worth before the curve's part."""
        years = np.maximum(self._days - _calendar_days(time, self.context), 0.0) / DAYS_A_YEAR
        growth = self.cash_rate * np.maximum(time - self._paid_at, 0.0) * (years == 0)
        logs = growth[self._dates] - self._total_spreads(shifts) * years[self._dates]
        return years, self._amounts * np.exp(logs)

    def _total_spreads(self, shifts: Shifts | None) -> Floats:
        """By payment."""
        return self._spreads + shifts.spread[self._owners] if shifts else self._spreads
