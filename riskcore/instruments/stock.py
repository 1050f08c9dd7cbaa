"""Shares, with their dividends reinvested."""

import math
from collections.abc import Sequence

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.instruments.base import Context, OnUnderlying, Pricer


class Stock(OnUnderlying):
    """`quantity` is the number of shares at time 0."""

    def quotes_per_unit(self, time: float, context: Context) -> float:
        return math.exp(context.equity(self.underlying).dividend * time)


class StockPricer(Pricer):
    """One share at time 0 has become e^(dividend·t) shares."""

    terms = Stock

    def __init__(self, positions: Sequence[Stock], columns: Integers, context: Context) -> None:
        self._price = columns[:, 0]
        self._dividend = np.array([context.equity(p.underlying).dividend for p in positions])

    def values(self, time: float, states: Floats) -> Floats:
        shares: Floats = np.exp(self._dividend * time)
        return states[:, self._price] * shares
