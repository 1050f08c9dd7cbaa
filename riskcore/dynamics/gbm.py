"""Geometric Brownian motion, dS/S = drift·dt + vol·dW, perhaps with a moving implied volatility.

That follows d log v = reversion·(log mean - log v)·dt + vol·dZ, and sets the marks of options.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from riskcore.arrays import Floats
from riskcore.dynamics.base import Coordinates, Equity, Step, VanillaInputs
from riskcore.dynamics.diffusion import Diffusion
from riskcore.dynamics.kinds import vol_name
from riskcore.dynamics.state import Variable
from riskcore.dynamics.surface import VolSurface
from riskcore.pricing.black_scholes import black_scholes
from riskcore.schema import Number, Terms, Volatility


class ImpliedVol(Terms):
    initial: Annotated[Volatility, Field(ge=1e-4)]
    mean: Annotated[Volatility, Field(ge=1e-4)]
    reversion: Annotated[Number, Field(ge=0, le=100)]
    vol: Volatility
    """Of the log of the implied volatility."""
    own: Annotated[Number, Field(ge=0, le=1)] | None = None
    """If its history is a stand-in's: the share of its variance that is its own."""

    @property
    def diffusion(self) -> Diffusion:
        return Diffusion(vol=self.vol, reversion=self.reversion, mean=math.log(self.mean))


class Gbm(Equity):
    """Each variable's step is exact, whatever its length."""

    vol: Volatility
    implied_vol: ImpliedVol | None = None
    surface: VolSurface | None = None
    """The volatility at time 0 of any option that gives none of its own."""

    @property
    def vol_surface(self) -> VolSurface | None:
        return self.surface

    def rolled(self, closes: Mapping[str, float], vols: Mapping[str, float]) -> dict[str, Any]:
        return super().rolled(closes, vols) | {"vol": vols[self.name]}

    @property
    def total_vol(self) -> float:
        return self.vol

    @property
    def marking_vol(self) -> float:
        return self.implied_vol.initial if self.implied_vol else self.vol

    @property
    def diffusions(self) -> tuple[Diffusion, ...]:
        price = Diffusion(self.drift - self.vol**2 / 2, self.vol)
        return (price, self.implied_vol.diffusion) if self.implied_vol else (price,)

    @property
    def vol_variable(self) -> Variable | None:
        return Variable(vol_name(self.name), self.marking_vol, "vol") if self.implied_vol else None

    def step(self, state: Coordinates, step: Step) -> Coordinates:
        moves = zip(self.diffusions, state, step.shocks, strict=True)
        return [law.step(start, step.years, shocks) for law, start, shocks in moves]

    def longest_step(self, *, fine: bool) -> float:
        # A step overstates the correlation of price and volatility by (reversion·years)² / 24.
        reversion = self.implied_vol.reversion if self.implied_vol else 0.0
        return (0.2 if fine else 0.4) / reversion if reversion else math.inf

    def vol_range(self, horizon: float) -> tuple[float, float]:
        if (implied := self.implied_vol) is None:
            return super().vol_range(horizon)
        low, high = sorted(map(math.log, (implied.initial, implied.mean)))
        reach = 4 * implied.diffusion.spread(horizon)
        return low - reach - 0.5, min(high + reach + 1.2, math.log(15))

    @staticmethod
    def european(options: VanillaInputs, *parameters: Any) -> Floats:
        o = options
        return black_scholes(o.sign, o.spot, o.strike, o.years, o.vol, o.rate, o.dividend)
