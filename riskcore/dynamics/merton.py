"""Merton's (1976) jump diffusion: a lognormal price whose log also jumps by normal amounts."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.special import gammaln, ndtri, pdtr, xlogy

from riskcore.arrays import Floats
from riskcore.dynamics.base import Coordinates, Equity, Step, VanillaInputs
from riskcore.pricing.black_scholes import black_scholes
from riskcore.schema import Fraction, Number, Volatility


def _counts(expected: float) -> range:
    """The numbers of jumps that hold all but about 10⁻¹² of the probability."""
    return range(math.ceil(expected + 7 * math.sqrt(expected)) + 7 if expected else 1)


class Merton(Equity):
    """Steps are exact. Jumps are independent between factors, and carry no risk premium."""

    vol: Volatility
    jump_rate: Annotated[Number, Field(ge=0, le=100)]
    jump_mean: Annotated[Fraction, Field(ge=-3, le=1)]
    jump_vol: Annotated[Fraction, Field(ge=0, le=1)]

    @property
    def total_vol(self) -> float:
        return math.sqrt(self.vol**2 + self.jump_rate * (self.jump_mean**2 + self.jump_vol**2))

    @property
    def marking_vol(self) -> float:
        return self.vol

    @property
    def jumps(self) -> tuple[float, float, float]:
        return self.jump_rate, self.jump_mean, self.jump_vol

    def step(self, state: Coordinates, step: Step) -> Coordinates:
        expected = self.jump_rate * step.years
        counts = ndtri(pdtr(_counts(expected), expected)).searchsorted(step.noise("jumps"))
        jumps = counts * self.jump_mean + np.sqrt(counts) * self.jump_vol * step.noise("sizes")
        compensation = expected * math.expm1(self.jump_mean + self.jump_vol**2 / 2)
        drift = (self.drift - self.vol**2 / 2) * step.years - compensation
        return [state[0] + drift + self.vol * math.sqrt(step.years) * step.shocks[0] + jumps]

    def option_parameters(self) -> tuple[float, ...]:
        return self.jumps

    @staticmethod
    def european(options: VanillaInputs, *parameters: Any) -> Floats:
        """Black-Scholes given each number of jumps, weighted by its probability."""
        o, (rate, mean, spread) = options, parameters
        growth = mean + spread**2 / 2
        expected = rate * o.years
        years = np.maximum(o.years, 1e-100)
        total = np.zeros(np.broadcast_shapes(o.spot.shape, o.vol.shape))
        for count in _counts(float((expected * np.exp(growth.clip(0))).max())):
            spot = o.spot * np.exp((count * growth - expected * np.expm1(growth)).clip(-300, 300))
            vol = np.sqrt(o.vol**2 + count * spread**2 / years)
            weight = np.exp(xlogy(count, expected) - expected - gammaln(count + 1))
            total += weight * black_scholes(
                o.sign, spot, o.strike, o.years, vol, o.rate, o.dividend
            )
        return total
