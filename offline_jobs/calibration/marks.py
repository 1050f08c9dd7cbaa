"""Listed options' values at any volatility, and the volatilities that their prices imply."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from riskcore.arrays import Floats
from riskcore.book.valuation import Valuation
from riskcore.dynamics.clock import Clock
from riskcore.dynamics.gbm import Gbm
from riskcore.instruments import Context
from riskcore.instruments.early_exercise import American
from riskcore.instruments.option import SIGNS, Right
from riskcore.pricing.black_scholes import black_scholes

LOWEST, HIGHEST = 0.005, 10.0
_LOG_VOLS = np.linspace(np.log(LOWEST), np.log(HIGHEST), 48)


@dataclass(frozen=True)
class Listed:
    spot: float
    right: Right
    strike: float
    years: float
    american: bool


class Marks:
    """By the book's own pricers. With no dividend, the worth of early exercise is the same share
    of the strike on any stock, so the options of one expiry share their lattices."""

    def __init__(self, options: Sequence[Listed], rate: float) -> None:
        terms = [(SIGNS[o.right], o.spot, o.strike, o.years) for o in options]
        self._terms, self._rate = np.array(terms).reshape(-1, 4).T, rate
        groups = defaultdict(list)
        premiums = np.zeros((len(_LOG_VOLS), len(options)))
        for index, each in enumerate(options):
            if each.american and each.years > 0 and SIGNS[each.right] * rate < 0:
                groups[each.right, each.years].append(index)
        for (right, years), members in groups.items():
            _, spots, strikes, _ = self._terms[:, members]
            for level, vol in enumerate(np.exp(_LOG_VOLS).tolist()):
                premiums[level, members] = strikes * _premium(
                    right, years, vol, rate, spots / strikes
                )
        self._pieces = (
            CubicSpline(_LOG_VOLS, premiums).c if options else np.empty((4, len(_LOG_VOLS), 0))
        )

    def values(self, vols: Floats) -> Floats:
        logs = np.log(vols).clip(_LOG_VOLS[0], _LOG_VOLS[-1])
        cells = (_LOG_VOLS.searchsorted(logs) - 1).clip(0, len(_LOG_VOLS) - 2)
        a, b, c, d = self._pieces[:, cells, np.arange(len(logs))]
        x, (sign, spot, strike, years) = logs - _LOG_VOLS[cells], self._terms
        premium: Floats = ((a * x + b) * x + c) * x + d
        return black_scholes(sign, spot, strike, years, vols, self._rate, 0.0) + premium

    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the most that each can be worth."""
        count = self._terms.shape[1]
        return self.values(np.full(count, LOWEST)), self.values(np.full(count, HIGHEST))

    def implied(self, prices: Floats) -> Floats:
        """By bisection, for prices within the bounds."""
        low = np.full(len(prices), LOWEST)
        high = np.full(len(prices), HIGHEST)
        for _ in range(40):
            middle = np.sqrt(low * high)
            above = self.values(middle) > prices
            low = np.where(above, low, middle)
            high = np.where(above, middle, high)
        return high


def _premium(right: Right, years: float, vol: float, rate: float, moneyness: Floats) -> Floats:
    stock = Gbm(name="stock", model="gbm", spot=1.0, vol=min(vol, HIGHEST))
    context = Context(Clock(), 1e-6, {"stock": stock}, rate=rate)
    option = American(
        id="option",
        type="american",
        quantity=1,
        underlying="stock",
        right=right,
        strike=1,
        expiry=repr(years),
    )
    american = Valuation([option], context, {"stock": 0}).values(0.0, moneyness[:, None])[:, 0]
    return american - black_scholes(SIGNS[right], moneyness, 1.0, years, vol, rate, 0.0)
