"""Each position's mark and Greeks, by central differences of its own pricer."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.valuation import PricerGroup, Valuation
from riskcore.dynamics.dividends import NO_PAYOUTS
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Average
from riskcore.pricing.market import Market
from riskcore.pricing.shifts import NO_SHIFTS, ShiftTable

_BUMP = 1e-3
"""As a share of the price."""
_BASIS_POINT = 1e-4


class Greeks(NamedTuple):
    """Of one unit of each position, in money."""

    mark: Floats
    delta: Floats
    """S·∂V/∂S."""
    gamma: Floats
    """S²·∂²V/∂S² / 100."""
    vega: Floats
    """For one point of its own volatility; NaN where that is not known."""
    theta: Floats
    """The change over the next trading day, with the market still."""
    vol: Floats
    """Its own; 0 if it has none."""
    exposed: Floats
    """The S of its delta and gamma: for a future, or an option on one, that month's price."""


def greeks(
    valuation: Valuation, time: float, state: Floats, shifts: ShiftTable = NO_SHIFTS
) -> Greeks:
    found = np.empty((len(Greeks._fields), len(valuation.positions)))
    for group in valuation.groups:
        pricer, market = group.pricer, group.market(time, np.tile(state, (3, 1)), shifts)
        exposed = pricer.exposed_prices(market)[0].copy() if market.price.size else 0.0
        inputs = [valuation.inputs[index] for index in group.indices.tolist()]
        bumps = np.array([[0.0], [-_BUMP], [_BUMP]])
        if market.price.size:  # A price that has been fixed moves no more.
            fixed = [
                bool(e.price and e.price.follows and e.price.fixed_at <= time + INSTANT)
                for e in inputs
            ]
            steps = bumps * ~np.array(fixed)
            is_own = exposed == market.price[0]
            market.price = np.where(
                is_own, market.price * (1 + steps), market.price + steps * exposed
            )
        if market.basket.size:
            market.basket *= 1 + bumps[..., None] * (inputs[0].basket[0].kind == "price")
        mark, down, up = group.values(market)
        still = group.market(time, state[None], shifts)
        in_money = np.array(
            [
                mark,
                (up - down) / (2 * _BUMP),
                (up - 2 * mark + down) / _BUMP**2 / 100,
                pricer.vegas(still)[0] / 100,
                _theta(group, still, mark),
            ]
        )
        found[:-2, group.indices] = group.converted(in_money, state[None])
        found[-2, group.indices], found[-1, group.indices] = pricer.own_vols(still)[0], exposed
    return Greeks(*found)


def dv01s(
    valuation: Valuation, time: float, state: Floats, shifts: ShiftTable = NO_SHIFTS
) -> list[dict[str, float]]:
    """For one unit of each position: what it loses if each key rate rises by a basis point.

    The basis point is of the rate compounded half-yearly, as a bond's yield is quoted.
    """
    found: list[dict[str, float]] = [{} for _ in valuation.positions]
    for group in (each for each in valuation.groups if len(each.curve)):
        steps = np.zeros((len(group.curve), len(state)))
        steps[np.arange(len(steps)), group.curve] = _BASIS_POINT * np.exp(-state[group.curve] / 2)
        down, up = (
            group.converted(group.pricer.values(group.market(time, states, shifts)), states)
            for states in (state - steps / 2, state + steps / 2)
        )
        names = [each.name for each in valuation.inputs[group.indices[0]].curve]
        for index, own in zip(group.indices.tolist(), (down - up).T.tolist(), strict=True):
            found[index] = {name: x for name, x in zip(names, own, strict=True) if abs(x) > 1e-13}
    return found


def secondary_slopes(
    valuation: Valuation, time: float, state: Floats, shifts: ShiftTable = NO_SHIFTS
) -> list[dict[str, float]]:
    """For one unit of each position: what it gains by each secondary variable, for a rise of 1
    in one that moves a price, and of 0.01 in any other."""
    found: list[dict[str, float]] = [{} for _ in valuation.positions]
    names, states = (
        {column: name for name, column in valuation.column.items()},
        np.tile(state, (2, 1)),
    )
    for group in valuation.groups:
        for each in group.loadings:
            slopes = group.converted(
                group.slopes(group.market(time, states, shifts), each), state[None]
            )[0]
            steps = 1.0 if each.moved == "price" else 0.01 / (1 + state[each.columns])
            gains = (
                each.weights * steps * (slopes * (group.pricer.expiry > time + INSTANT))[:, None]
            )
            for index, columns, own in zip(
                group.indices.tolist(), each.columns.tolist(), gains.tolist(), strict=True
            ):
                found[index] |= {names[c]: x for c, x in zip(columns, own, strict=True) if x}
    return found


def _theta(group: PricerGroup, market: Market, marks: Floats) -> Floats:
    """Where its pricer does not reach a day ahead, it is the change over the day before."""
    pricer, context = group.pricer, group.pricer.context
    day = 1 / context.clock.days_a_year
    last = min(context.reach, *(each.last_time(context) for each in pricer.positions))
    if market.time + day > last + INSTANT and last < math.inf and market.time >= day:
        back: Floats = marks - group.values(replace(market, time=market.time - day))[0]
        return back
    later = replace(market, time=market.time + day, path=market.path.copy())
    if context.payouts and market.price.size:  # A price falls by a dividend even so.
        paid = [
            context.payouts.get(each.underlying, NO_PAYOUTS).between(
                market.time, min(later.time, end)
            )
            for each, end in zip(pricer.positions, pricer.expiry.tolist(), strict=True)
        ]
        later.price = market.price - [each.amounts.sum() for each in paid]
    if market.curve.size:
        later.rate = pricer.rates(later.time, market.curve)
    for member, position in enumerate(pricer.positions if market.path.size else ()):
        for tracker in position.trackers(context):
            if isinstance(tracker, Average) and tracker.variable.kind == "average":
                past, all_told = (
                    sum(d <= m.time + INSTANT for d in tracker.dates) for m in (market, later)
                )
                gap = market.price[0, member] - market.path[0, member]
                later.path[0, member] += gap * (1 - past / all_told if all_told else 0.0)
    theta: Floats = group.values(later)[0] - marks
    return theta
