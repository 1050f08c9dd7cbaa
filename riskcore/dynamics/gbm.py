"""Geometric Brownian motion: dS/S = drift·dt + vol·dW."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics.base import Dynamics, Factor
from riskcore.errors import Fault
from riskcore.schema import Number


class Gbm(Factor):
    """A lognormal price."""

    drift: Number = 0.0
    """The price's expected growth rate a year, dividends not included."""

    def faults(self, horizon: float) -> Iterator[Fault]:
        # Past these, the mean comes from moves too rare for any sample to hold.
        if (spread := self.vol * math.sqrt(horizon)) > 3:
            yield Fault(("vol",), f"comes to {spread:.3g} over the horizon; the most is 3")
        if abs(growth := self.drift * horizon) > 10:
            yield Fault(("drift",), f"comes to {growth:.3g} over the horizon; the most is 10")


class GbmDynamics(Dynamics):
    """Steps are exact, whatever their length."""

    terms = Gbm

    def __init__(self, factors: Sequence[Gbm]) -> None:
        self._vol = np.array([factor.vol for factor in factors])
        self._log_drift = np.array([factor.drift for factor in factors]) - self._vol**2 / 2

    def step(self, state: Floats, years: float, shocks: Floats) -> Floats:
        growth: Floats = np.exp(self._log_drift * years + self._vol * math.sqrt(years) * shocks)
        return state * growth

    def log_moves(self) -> tuple[Floats, Floats]:
        return self._log_drift, self._vol
