"""Why each of a book's own positions has made what it has since time 0."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Book
from riskcore.book.greeks import Greeks, dv01s, greeks
from riskcore.book.valuation import column_of
from riskcore.dynamics.kinds import KINDS
from riskcore.monitor.snapshot import Snapshot


class Causes(NamedTuple):
    """Of a P&L."""

    delta: float = 0.0
    gamma: float = 0.0
    vega: float = 0.0
    theta: float = 0.0
    rates: float = 0.0
    currencies: float = 0.0
    own_vol: float = 0.0
    basis: float = 0.0
    spread: float = 0.0
    trades: float = 0.0
    fees: float = 0.0
    dividends: float = 0.0


def unit_causes(book: Book, snapshot: Snapshot, marks: Floats) -> list[Causes]:
    """For one unit of each position, whose value at the snapshot is in `marks`.

    The market's causes are by the Greeks of time 0. Those of its own quote, and of secondary
    variables, are exact.
    """
    time, state, valuation = snapshot.time, snapshot.state, book.valuation
    opening, slopes, values = opening_greeks(book), _opening_dv01s(book), book.profile.named(state)
    modelled = on_its_month = marks
    kinds = np.array([KINDS[each.kind].moves or "" for each in book.process.variables])
    if snapshot.shifts or state[kinds != ""].any():
        months = (
            np.where(np.isin(kinds, ("", "price")), state, 0.0),
            snapshot.shifts.only("carry", "basis"),
        )
        on_its_month = valuation.values(time, months[0][None], months[1])[0]
        state = np.where(kinds == "", state, 0.0)
        modelled = valuation.values(time, state[None])[0]
    returns, rates, currencies, vols, is_spread = np.zeros((5, len(book.positions)))
    for group in valuation.groups:
        vols[group.indices] = group.pricer.own_vols(group.market(time, state[None]))[0]
        is_spread[group.indices] = group.pricer.own_term == "spread"
    for place, inputs in enumerate(valuation.inputs):
        for each in inputs.curve:
            half_yearly = 2 * (math.exp(values[each.name] / 2) - math.exp(each.initial / 2))
            rates[place] -= slopes[place].get(each.name, 0.0) * 1e4 * half_yearly
        if inputs.fx:
            currencies[place] = modelled[place] * (1 - inputs.fx.initial / values[inputs.fx.name])
        if inputs.price and opening.exposed[place]:
            move = state[column_of(inputs.price, book.process.column)] - inputs.price.initial
            returns[place] = move / opening.exposed[place]
    own, has_vol = marks - on_its_month, opening.vol > 0
    columns = {
        "delta": opening.delta * returns,
        "gamma": opening.gamma * 100 * returns**2 / 2,
        "vega": np.nan_to_num(opening.vega) * 100 * (vols - opening.vol),
        "theta": opening.theta * time * book.context.clock.days_a_year,
        "rates": rates,
        "currencies": currencies,
        "own_vol": own * has_vol,
        "basis": on_its_month - modelled + own * ~has_vol * (1 - is_spread),
        "spread": own * is_spread,
    }
    rows = np.transpose(list(columns.values())).tolist()
    return [Causes(**dict(zip(columns, row, strict=True))) for row in rows]


@lru_cache(maxsize=8)
def opening_greeks(book: Book) -> Greeks:
    return greeks(book.valuation, 0.0, book.process.initial)


@lru_cache(maxsize=8)
def _opening_dv01s(book: Book) -> list[dict[str, float]]:
    return dv01s(book.valuation, 0.0, book.process.initial)
