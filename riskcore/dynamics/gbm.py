"""Geometric Brownian motion, dS/S = drift·dt + vol·dW, perhaps with a moving implied volatility.

That follows d log v = reversion·(log mean - log v)·dt + vol·dZ, and sets the marks of options.
"""

import math
from typing import Annotated, Any

from pydantic import Field

from riskcore.arrays import Floats
from riskcore.dynamics.base import Coordinates, Equity, Step, VanillaInputs
from riskcore.dynamics.state import Variable
from riskcore.pricing.black_scholes import black_scholes
from riskcore.schema import Number, Terms, Volatility


class ImpliedVol(Terms):
    initial: Annotated[Volatility, Field(ge=1e-4)]
    mean: Annotated[Volatility, Field(ge=1e-4)]
    reversion: Annotated[Number, Field(ge=0, le=100)]
    vol: Volatility
    """Of the log of the implied volatility."""

    def spread(self, years: float) -> float:
        """The standard deviation of the log volatility after this long."""
        decay = 2 * self.reversion * years
        return self.vol * math.sqrt(years * (-math.expm1(-decay) / decay if decay else 1.0))


class Gbm(Equity):
    """Each variable's step is exact, whatever its length."""

    separable = True

    vol: Volatility
    implied_vol: ImpliedVol | None = None

    @property
    def total_vol(self) -> float:
        return self.vol

    @property
    def marking_vol(self) -> float:
        return self.implied_vol.initial if self.implied_vol else self.vol

    @property
    def lognormal(self) -> tuple[float, float]:
        return self.drift - self.vol**2 / 2, self.vol

    def variables(self) -> list[Variable]:
        second = [Variable(f"{self.name}.vol", self.marking_vol, "vol")]
        return super().variables() + (second if self.implied_vol else [])

    def step(self, state: Coordinates, step: Step) -> Coordinates:
        drift, vol = self.lognormal
        price = state[0] + drift * step.years + vol * math.sqrt(step.years) * step.shocks[0]
        if (implied := self.implied_vol) is None:
            return [price]
        mean = math.log(implied.mean)
        memory = math.exp(-implied.reversion * step.years)
        return [
            price,
            mean + (state[1] - mean) * memory + implied.spread(step.years) * step.shocks[1],
        ]

    def longest_step(self, *, fine: bool) -> float:
        # A step overstates the correlation of price and volatility by (reversion·years)² / 24.
        reversion = self.implied_vol.reversion if self.implied_vol else 0.0
        return (0.2 if fine else 0.4) / reversion if reversion else math.inf

    def vol_range(self, horizon: float) -> tuple[float, float]:
        if (implied := self.implied_vol) is None:
            return super().vol_range(horizon)
        low, high = sorted(map(math.log, (implied.initial, implied.mean)))
        reach = 4 * implied.spread(horizon)
        return low - reach - 0.5, min(high + reach + 1.2, math.log(15))

    @staticmethod
    def european(options: VanillaInputs, *parameters: Any) -> Floats:
        o = options
        return black_scholes(o.sign, o.spot, o.strike, o.years, o.vol, o.rate, o.dividend)
