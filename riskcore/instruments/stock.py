"""Shares, with their dividends reinvested."""

import math
from collections.abc import Mapping

import numpy as np

from riskcore.arrays import Floats
from riskcore.instruments.base import OnUnderlying
from riskcore.instruments.context import Context
from riskcore.instruments.lifecycle import Aged, Period
from riskcore.instruments.pricer import Pricer
from riskcore.pricing.market import Market, MarketGrid


class Stock(OnUnderlying):
    """`quantity` is the number of shares at time 0."""

    is_listed = True

    def quotes_per_unit(self, time: float, context: Context) -> float:
        return math.exp(context.equity(self.underlying).dividend * time)

    def split(self, ratios: Mapping[str, float]) -> Aged:
        return Aged(ratios.get(self.underlying, 1.0))

    def age(self, period: Period) -> Aged:
        return Aged(self.quotes_per_unit(period.end, period.context))


class StockPricer(Pricer):
    """One share at time 0 has become e^(dividend·t) shares."""

    terms = Stock

    def values(self, market: Market) -> Floats:
        return market.price * self._shares(market.time)

    def smoothness(self, time: float) -> Floats:
        return np.full(len(self.positions), math.inf)

    def add_totals(self, grid: MarketGrid, totals: Floats) -> None:
        shares = grid.units * self._shares(grid.time)[grid.positions]
        totals += np.bincount(grid.rows, shares, len(totals))[:, None, None] * grid.prices[:, None]

    def _shares(self, time: float) -> Floats:
        return np.exp(self.dividends * time)
