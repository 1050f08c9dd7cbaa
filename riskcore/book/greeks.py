"""Each position's mark and Greeks, by central differences of its own pricer."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.valuation import PricerGroup, Valuation
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Average
from riskcore.pricing.market import Market

_BUMP = 1e-3
"""As a share of the price."""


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


def greeks(valuation: Valuation, time: float, state: Floats) -> Greeks:
    found = np.empty((len(Greeks._fields), len(valuation.positions)))
    for group in valuation.groups:
        pricer, market = group.pricer, group.market(time, np.tile(state, (3, 1)))
        inputs = [valuation.inputs[index] for index in group.indices.tolist()]
        bumps = np.array([[0.0], [-_BUMP], [_BUMP]])
        if market.price.size:  # A price that has been fixed moves no more.
            fixed = [
                bool(e.price and e.price.follows and e.price.fixed_at <= time + INSTANT)
                for e in inputs
            ]
            market.price *= 1 + bumps * ~np.array(fixed)
        if market.basket.size:
            market.basket *= 1 + bumps[..., None] * (inputs[0].basket[0].kind == "price")
        mark, down, up = pricer.values(market)
        still = group.market(time, state[None])
        found[:, group.indices] = (
            mark,
            (up - down) / (2 * _BUMP),
            (up - 2 * mark + down) / _BUMP**2 / 100,
            pricer.vegas(still)[0] / 100,
            _theta(group, still, mark),
            pricer.own_vols(still)[0],
        )
    return Greeks(*found)


def _theta(group: PricerGroup, market: Market, marks: Floats) -> Floats:
    """Where its pricer does not reach a day ahead, it is the change over the day before."""
    pricer, context = group.pricer, group.pricer.context
    day = 1 / context.clock.days_a_year
    last = min(context.reach, *(each.last_time(context) for each in pricer.positions))
    if market.time + day > last + INSTANT and last < math.inf and market.time >= day:
        back: Floats = marks - pricer.values(replace(market, time=market.time - day))[0]
        return back
    later = replace(market, time=market.time + day, path=market.path.copy())
    for member, position in enumerate(pricer.positions if market.path.size else ()):
        for tracker in position.trackers(context):
            if isinstance(tracker, Average) and tracker.variable.kind == "average":
                past, all_told = (
                    sum(d <= m.time + INSTANT for d in tracker.dates) for m in (market, later)
                )
                gap = market.price[0, member] - market.path[0, member]
                later.path[0, member] += gap * (1 - past / all_told if all_told else 0.0)
    theta: Floats = pricer.values(later)[0] - marks
    return theta
