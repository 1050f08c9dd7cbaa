"""Heston (1993): dS/S = drift·dt + √v·dW, dv = kappa·(theta - v)·dt + eta·√v·dZ, dW·dZ = rho·dt.

The variance takes Andersen's (2008) quadratic-exponential step, which is never negative whether or
not 2·kappa·theta ≥ eta². Its integral over the step is drawn with its exact mean, variance and
covariance with the end point, which is what lets one step span weeks.
"""

import math
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.linalg import expm

from riskcore.arrays import Floats
from riskcore.compiled import kernel
from riskcore.dynamics.base import Coordinates, Equity, Step, VanillaInputs
from riskcore.dynamics.state import Variable
from riskcore.pricing.black_scholes import black_scholes
from riskcore.pricing.heston import heston_correction, mean_variance
from riskcore.schema import Fraction, Number, Positive


@kernel
def _skewed(mean: float, variance: float, shock: float) -> float:
    """A squared normal with this mean and variance, which must be at most 2·mean²."""
    share = variance / (2 * (mean + math.sqrt(max(mean * mean - variance / 2, 0.0))) + 1e-300)
    return (math.sqrt(max(mean - share, 0.0)) + math.sqrt(share) * shock) ** 2


@kernel
def _advance(
    roots: Floats, prices: Floats, others: Floats, noise: Floats, moments: Floats, terms: Floats
) -> tuple[Floats, Floats]:
    """The log price's change before its drift, and the variance's root."""
    rho, eta, kappa, mean_pull = terms[0], terms[1], terms[2], terms[3]
    apart = math.sqrt(1 - rho * rho)
    m0, m1, s0, s1, i0 = moments[0], moments[1], moments[2], moments[3], moments[4]
    i1, c0, c1, w0, w1 = moments[5], moments[6], moments[7], moments[8], moments[9]
    changes, ends = np.empty(len(roots)), np.empty(len(roots))
    for i in range(len(roots)):
        start = roots[i] * roots[i]
        ends[i] = _skewed(m0 + m1 * start, s0 + s1 * start, rho * prices[i] + apart * others[i])
    for i in range(len(roots)):  # Near zero, a mass there and an exponential tail. It is rare.
        start = roots[i] * roots[i]
        mean, variance = m0 + m1 * start, s0 + s1 * start
        if variance > 1.5 * mean * mean:
            alive = 2 * mean * mean / (variance + mean * mean)
            tail = math.erfc((rho * prices[i] + apart * others[i]) / math.sqrt(2)) / 2
            ends[i] = mean / alive * max(math.log(alive / tail), 0.0)
    for i in range(len(roots)):
        start, end = roots[i] * roots[i], ends[i]
        expected, covariance = i0 + i1 * start, c0 + c1 * start
        slope = covariance / (s0 + s1 * start)
        centre = max(expected + slope * (end - m0 - m1 * start), 0.0)
        spread = max(w0 + w1 * start - slope * covariance, 0.0) * centre / expected
        integral = _skewed(centre, min(spread, 2 * centre * centre), noise[i])
        own = apart * math.sqrt(integral) * (apart * prices[i] - rho * others[i])
        changes[i] = rho / eta * (end - start - mean_pull + kappa * integral) + own - integral / 2
        ends[i] = math.sqrt(end)
    return changes, ends


class Heston(Equity):
    """Options are valued with the same parameters: variance risk carries no premium."""

    priced_by_formula = False

    variance: Annotated[Fraction, Field(ge=0, le=25)]
    kappa: Annotated[Number, Field(ge=1e-3, le=100)]
    theta: Annotated[Positive, Field(ge=1e-6, le=25)]
    eta: Annotated[Fraction, Field(ge=1e-4, le=5)]
    rho: Annotated[Fraction, Field(ge=-1, le=1)]

    @property
    def total_vol(self) -> float:
        return math.sqrt(max(self.variance, self.theta))

    @property
    def marking_vol(self) -> float:
        return math.sqrt(self.variance)

    @property
    def vol_variable(self) -> Variable:
        return Variable(f"{self.name}.variance", self.variance, "variance")

    def step(self, state: Coordinates, step: Step) -> Coordinates:
        prices, others = step.shocks
        terms = np.array([self.rho, self.eta, self.kappa, self.kappa * self.theta * step.years])
        roots = np.full(len(prices), state[1])
        moments = _moments(self.kappa, self.theta, self.eta, step.years)
        changes, ends = _advance(roots, prices, others, step.noise("integral"), moments, terms)
        changes += state[0] + self.drift * step.years
        return [changes, ends]

    def loadings(self) -> Floats:
        return np.array([[1.0, 0.0], [self.rho, math.sqrt(1 - self.rho**2)]])

    def longest_step(self, *, fine: bool) -> float:
        # The second is about how long the variance takes to wander as far as its own level.
        return max(min(0.75 / self.kappa, self.theta / self.eta**2), 0.02) / (4 if fine else 1)

    def vol_range(self, horizon: float) -> tuple[float, float]:
        return 0.0, 2.5 * self.total_vol + 2.5 * self.eta * math.sqrt(min(horizon, 1 / self.kappa))

    def option_parameters(self) -> tuple[float, ...]:
        return self.kappa, self.theta

    @staticmethod
    def european(options: VanillaInputs, *parameters: Any) -> Floats:
        """Black-Scholes at the mean variance to expiry."""
        o = options
        vol = np.sqrt(mean_variance(o.vol**2, o.years, *parameters))
        return black_scholes(o.sign, o.spot, o.strike, o.years, vol, o.rate, o.dividend)

    def european_correction(self, logs: Floats, years: Floats, vols: Floats, rate: float) -> Floats:
        parameters = self.kappa, self.theta, self.eta, self.rho
        return heston_correction(logs, years, vols**2, rate, self.dividend, *parameters)


@lru_cache(maxsize=256)
def _moments(kappa: float, theta: float, eta: float, years: float) -> Floats:
    """Of the variance v at the end and its integral I: E v, Var v, E I, Cov(I, v) and Var I.

    Each is a + b·(the variance at the start), and together they solve a linear system.
    """
    system = np.zeros((6, 6))  # The last is the constant 1.
    system[0, [0, 5]] = -kappa, kappa * theta
    system[1, [0, 1]] = eta**2, -2 * kappa
    system[2, 0], system[4, 3] = 1, 2
    system[3, [1, 3]] = 1, -kappa
    return np.ascontiguousarray(expm(system * years)[:5, [5, 0]]).ravel()
