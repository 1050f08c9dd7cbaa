"""Each class's requirement, in each of some markets."""

import numpy as np

from riskcore.arrays import Floats
from riskcore.margin.markets import Markets
from riskcore.margin.strategies import Leg, by_strategy


def requirement(markets: Markets, units: Floats, delivered: Floats | None = None) -> Floats:
    """That which brings a call in this kind of account; shape (markets, classes)."""
    if markets.schedule.terms.account == "portfolio":
        return portfolio_margin(markets, units, delivered)
    maintenance: Floats = reg_t(markets, units, delivered)[1]
    return maintenance


def portfolio_margin(markets: Markets, units: Floats, delivered: Floats | None = None) -> Floats:
    """The worst loss over its points, and at least a minimum for each option.

    `delivered` is the worth of shares from exercise, by market and class.
    """
    schedule = markets.schedule
    units = schedule.netted(units, markets.time)
    gains = markets.gains(units * schedule.is_scanned)
    if delivered is not None:
        gains = gains + delivered[:, None] * schedule.points.T
    least = np.where(units > 0, np.minimum(schedule.minimums, markets.values), schedule.minimums)
    scanned = np.maximum(-gains.min(axis=1), schedule.classes.sums(np.abs(units) * least.clip(0)))
    total: Floats = scanned + schedule.classes.sums(_flat(markets, units))
    return total


def reg_t(markets: Markets, units: Floats, delivered: Floats | None = None) -> Floats:
    """To open the positions, and to keep them; shape (2, markets, classes).

    What is neither a share nor a listed option on one takes its portfolio margin.
    """
    schedule = markets.schedule
    net, is_plain = schedule.netted(units, markets.time), schedule.is_share | schedule.is_option
    found = np.zeros((2, len(markets.values), len(schedule.points)))
    if (others := net * ~is_plain).any():
        found += portfolio_margin(markets, others)
    held = np.flatnonzero(net * is_plain)
    for column in np.unique(schedule.price_columns[held]).tolist():
        own = held[schedule.price_columns[held] == column]
        number, options = schedule.classes.owners[own[0]], own[schedule.is_option[own]]
        longs, shorts = (
            [_leg(markets, net, n) for n in options if sign * net[n] > 0] for sign in (1, -1)
        )
        shares, prices = float(net[own] @ schedule.is_share[own]), markets.prices[:, own[0]]
        found[:, :, number] += by_strategy(shares, longs, shorts, prices, schedule.rates[number])
    if delivered is not None:
        worth = schedule.classes.sums(net * schedule.is_share * markets.prices)
        long, short = np.array([(each.long, each.short) for each in schedule.rates]).T
        before, after = (np.where(x > 0, long, -short) * x for x in (worth, worth + delivered))
        found = np.maximum(found + after - before, 0.0)
    return found


def worst_losses(markets: Markets, units: Floats) -> Floats:
    """What each line adds to portfolio margin in the first market, at its class's worst point."""
    schedule = markets.schedule
    units = schedule.netted(units, markets.time)
    scanned = units * schedule.is_scanned
    losses: Floats = _flat(markets, units)[0]
    worst = markets.gains(scanned)[0].argmin(axis=0)
    owners, left = schedule.classes.owners, np.flatnonzero(scanned)
    while len(left):  # One line of each class at a time.
        some = left[np.unique(owners[left], return_index=True)[1]]
        gains = markets.gains(scanned * np.isin(np.arange(len(units)), some))[0]
        losses[some] -= gains[worst[owners[some]], owners[some]]
        left = np.setdiff1d(left, some)
    return losses


def _flat(markets: Markets, units: Floats) -> Floats:
    """That of bonds and futures, by market and line."""
    schedule = markets.schedule
    per_unit = schedule.of_value * np.abs(markets.values) + schedule.of_unit * markets.conversions
    flat: Floats = np.abs(units) * per_unit
    return flat


def _leg(markets: Markets, units: Floats, place: int) -> Leg:
    schedule = markets.schedule
    strike = schedule.strikes[place] * markets.conversions[place]
    years = schedule.lines.expiries[place] - markets.time
    return Leg(schedule.signs[place], strike, years, abs(units[place]), markets.values[:, place])
