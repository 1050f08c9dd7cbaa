"""Cash, which grows at the book's rate."""

import math

import numpy as np

from riskcore.arrays import Floats
from riskcore.instruments.base import Position
from riskcore.instruments.lifecycle import Aged, Period
from riskcore.instruments.pricer import Pricer
from riskcore.pricing.market import Market


class Cash(Position):
    """`quantity` is the amount at time 0; negative for a borrowing."""

    is_listed = True

    def age(self, period: Period) -> Aged:
        return Aged(math.exp(period.context.rate * period.end))


class CashPricer(Pricer):
    """One unit is 1 paid at time 0."""

    terms = Cash

    def values(self, market: Market) -> Floats:
        return np.full((len(market.price), len(self.positions)), market.discount(0.0))
