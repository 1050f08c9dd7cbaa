"""The Gaussian law of one coordinate, such as a log price or a log volatility."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel


@dataclass(frozen=True)
class Diffusion:
    """dx = (drift + reversion·(mean - x))·dt + vol·dW, with time in years.

    The fields are numbers, or arrays over several coordinates.
    """

    drift: Any = 0.0
    vol: Any = 0.0
    reversion: Any = 0.0
    mean: Any = 0.0

    def centre(self, start: Any, years: Any) -> Any:
        """The mean of x after this long."""
        return start + self.drift * years - (self.mean - start) * np.expm1(-self.reversion * years)

    def spread(self, years: Any) -> Any:
        """The standard deviation of x after this long."""
        return self.vol * np.sqrt(years * exprel(-2 * self.reversion * years))

    def step(self, start: Any, years: Any, shocks: Any) -> Any:
        """x after this long, given standard normal shocks. It is exact for any length."""
        return self.centre(start, years) + self.spread(years) * shocks

    def __getitem__(self, which: Any) -> "Diffusion":
        """Some of the coordinates, where the fields are arrays."""
        return Diffusion(
            self.drift[which], self.vol[which], self.reversion[which], self.mean[which]
        )
