"""Reg T on one underlying's shares and listed options, by Cboe's Margin Manual.

It is net of the premium received, so it is the equity that the positions need.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskcore.arrays import Floats
from riskcore.margin.rates import Rates

_LEAST_UNCOVERED = 0.1
"""As a share of a call's underlying, or of a put's strike."""
_LOAN, _LOAN_FROM = 0.25, 0.75
"""What may be borrowed of a long option's value, if it has over so many years to run."""


@dataclass
class Leg:
    sign: float
    """1 for a call and -1 for a put."""
    strike: float
    years: float
    units: float
    """How many are held or written, and are still in no strategy."""
    values: Floats
    """Of one, in each market."""

    def take(self, units: float) -> "Leg":
        self.units -= units
        return replace(self, units=units)


def by_strategy(
    shares: float, longs: Sequence[Leg], shorts: Sequence[Leg], prices: Floats, rates: Rates
) -> Floats:
    """To open them, and to keep them; shape (2, markets). It uses the legs up.

    Short options are covered by shares, then by long options, and then paired with each other.
    """
    shorts = sorted(shorts, key=lambda each: -_usual(_uncovered(each, prices, rates)))
    of_shares = np.array([[rates.initial], [rates.long if shares > 0 else rates.short]])
    total, free = of_shares * abs(shares) * prices, abs(shares)
    for leg in (each for each in shorts if each.sign * shares > 0):
        free -= (covered := leg.take(min(leg.units, free))).units
        in_the_money = np.maximum(leg.sign * (prices - leg.strike), 0.0)
        unlent = 1 - of_shares if shares > 0 else 1.0  # Shares count for no more than the strike.
        total += covered.units * (unlent * in_the_money - leg.values)
    total += _spreads(list(_paired(longs, shorts, prices, rates)))
    calls, puts = ([each for each in shorts if each.sign == sign] for sign in (1, -1))
    for call in calls:
        for put in (each for each in puts if each.units and call.units):
            units = min(call.units, put.units)
            one, other = (_uncovered(each.take(units), prices, rates) for each in (call, put))
            total += units * np.where(one + call.values > other + put.values, one, other)
    total += sum(each.units * _uncovered(each, prices, rates) for each in shorts if each.units)
    total += sum(
        e.units * e.values * (1 - _LOAN * (e.years > _LOAN_FROM)) for e in longs if e.units
    )
    return np.maximum(total, 0.0)


def _usual(amounts: Floats) -> float:
    """The legs are paired once, as suits the market a little short of the middle of them."""
    return float(amounts[3 * len(amounts) // 8])


def _uncovered(leg: Leg, prices: Floats, rates: Rates) -> Floats:
    """For one unit."""
    out_of_the_money = np.maximum(leg.sign * (leg.strike - prices), 0.0)
    least = _LEAST_UNCOVERED * (prices if leg.sign > 0 else leg.strike)
    return np.maximum(rates.uncovered * prices - out_of_the_money, least)


def _paired(
    longs: Sequence[Leg], shorts: Sequence[Leg], prices: Floats, rates: Rates
) -> Iterator[tuple[Leg, Leg]]:
    """Each short option with the nearest long one that lasts as long, if that needs less."""
    for short in (each for each in shorts if each.units):
        alone = _usual(_uncovered(short, prices, rates) + short.values)
        like = (each for each in longs if each.sign == short.sign and each.years >= short.years)
        for long in sorted(like, key=lambda e, s=short: (e.years, abs(e.strike - s.strike))):  # type: ignore[misc]
            units = min(long.units, short.units)
            if units and short.sign * (long.strike - short.strike) < alone:
                yield long.take(units), short.take(units)


def _spreads(pairs: Sequence[tuple[Leg, Leg]]) -> Floats | float:
    """Their worth, and the most that those of each expiry can owe together."""
    by_expiry: dict[float, list[tuple[float, float, float]]] = defaultdict(list)
    total: Floats | float = 0.0
    for long, short in pairs:
        total = total + long.units * (long.values - short.values)
        by_expiry[short.years] += [
            (e.sign, e.strike, n * e.units) for e, n in ((long, 1), (short, -1))
        ]
    for legs in by_expiry.values():
        signs, strikes, units = np.array(legs).T
        payoffs = np.maximum(signs * (strikes[:, None] - strikes), 0.0) @ units
        total = total + max(-payoffs.min(), 0.0)
    return total
