"""Cash, which grows at the book's rate."""

import math
from collections.abc import Sequence

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.instruments.base import Context, Position, Pricer


class Cash(Position):
    """`quantity` is the amount at time 0; negative for a borrowing."""


class CashPricer(Pricer):
    """One unit is worth e^(rate·t)."""

    terms = Cash

    def __init__(self, positions: Sequence[Cash], columns: Integers, context: Context) -> None:
        self._count, self._rate = len(positions), context.rate

    def values(self, time: float, states: Floats) -> Floats:
        return np.full((len(states), self._count), math.exp(self._rate * time))
