"""How a future's price follows from its underlying's."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from riskcore.dynamics import Equity
from riskcore.dynamics.commodity import Commodity
from riskcore.dynamics.dividends import NO_PAYOUTS
from riskcore.dynamics.state import INSTANT
from riskcore.errors import Fault
from riskcore.instruments.context import Context
from riskcore.instruments.lifecycle import Period
from riskcore.pricing.shifts import Shifts

_WIDEST_GAP, _WIDEST_CARRY = 0.05, 0.2
"""Between an index and its future, in the log: at once, and for each year."""
_SAME_MONTH = 7
"""In days. A small contract expires a day or so from the one that it is priced on."""


class FuturesLink(NamedTuple):
    """F = S·e^(carry·(delivery - t)) + basis. An index has a carry, and a commodity a basis."""

    delivery: float
    carry: float = 0.0
    basis: float = 0.0

    @classmethod
    def of(cls, context: Context, name: str, expiry: str, price: float | None) -> "FuturesLink":
        """From its price at time 0; or without one, from the rate and the dividends."""
        factor, years = context.equity(name), context.clock.years(expiry)
        if isinstance(factor, Commodity):
            return cls(years, basis=0.0 if price is None else price - factor.spot)
        if years <= INSTANT:
            return cls(years)
        if price is None:
            rate = context.rate_to(factor.quoted_in, years)
            paid = context.payouts.get(name, NO_PAYOUTS).between(0.0, years).value_at(0.0, rate)
            price = (factor.spot - paid) * math.exp(
                (rate - context.yield_to(factor, years)) * years
            )
        return cls(years, math.log(price / factor.spot) / years)

    def shifted(self, shifts: Shifts) -> "FuturesLink":
        """By those of one position."""
        return FuturesLink(
            self.delivery, self.carry + shifts.carry[0], self.basis + shifts.basis[0]
        )

    def price(self, spot: float, time: float) -> float:
        return spot * math.exp(self.carry * max(self.delivery - time, 0.0)) + self.basis

    def own_price(self, period: Period, name: str) -> float | None:
        """At a period's end or on its last day, if it has been quoted."""
        own = period.months.get(name)
        return own.get(period.day(self.delivery)) if own else None

    def price_after(self, period: Period, name: str, time: float, moved: float) -> float:
        """At a close in a period, or at its end. Unless it is quoted, it has `moved` by itself."""
        if (own := self.own_price(period, name)) is not None:
            return own
        return self._following(period, name, time) + moved * (time < self.delivery)

    def _following(self, period: Period, name: str, time: float) -> float:
        """A history of the front month moves on to the next contract, with no change in this
        one's price. Once this one is the front month, its price is the history's.
        """
        factor, close = period.context.equity(name), period.close(name, time)
        if not isinstance(factor, Commodity) or not factor.spec:
            return self.price(close, time)
        first, last, delivery = period.day(0.0), period.day(time), period.day(self.delivery)
        ends = factor.spec.expiries(first, delivery)
        earlier = [day for day in ends if (delivery - day).days > _SAME_MONTH]
        if not factor.spec.history_rolls or not earlier or last <= earlier[0]:
            return self.price(close, time)
        if last > earlier[-1]:
            return close
        known = {first: factor.spot} | {d: x for d, x in period.closes[name].items() if d > first}
        steps = pairwise(day for day in sorted(known) if day <= last)
        jumps = (known[b] - known[a] for a, b in steps if any(a <= day < b for day in earlier))
        return self.price(close - sum(jumps), time)


def price_faults(
    key: str, context: Context, name: str, expiry: str, price: float | None
) -> Iterator[Fault]:
    """Whether a futures price can be that of a contract on this index."""
    factor = context.factors.get(name)
    if price is None or not isinstance(factor, Equity) or isinstance(factor, Commodity):
        return
    most = _WIDEST_GAP + _WIDEST_CARRY * context.clock.years(expiry)
    if price <= 0 or abs(math.log(price / factor.spot)) > most:
        cause = f"{price:g} is too far from {name}, at {factor.spot:g}, to be a future on it"
        yield Fault((key,), cause)
