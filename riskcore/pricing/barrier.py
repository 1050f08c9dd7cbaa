"""Continuously watched barrier options, by reflection (Reiner and Rubinstein 1991)."""

import numpy as np
from scipy.special import ndtr

from riskcore.arrays import Floats


def knock_out(
    sign: Floats,
    spot: Floats,
    strike: Floats,
    barrier: Floats,
    side: Floats,
    years: Floats,
    vol: Floats,
    rate: Floats | float,
    q: Floats,
) -> Floats:
    """G(S) - (B/S)^(2(r - q)/vol² - 1)·G(B²/S), with G the value of the payoff short of B.

    `side` is 1 for a barrier above and -1 for one below. At or past the barrier the value is 0.
    """
    spread = np.maximum(vol * np.sqrt(years), 1e-100)
    low = np.maximum(np.where(sign > 0, strike, 1e-200), np.where(side > 0, 0.0, barrier))
    high = np.minimum(np.where(sign > 0, 1e200, strike), np.where(side > 0, barrier, np.inf))
    bounds = np.log(low), np.log(np.maximum(low, high))

    def between(log_spot: Floats) -> Floats:
        log_forward = log_spot + (rate - q) * years
        a, b = ((bound - log_forward) / spread for bound in bounds)
        flip = np.where(a > 0, -1.0, 1.0)  # In the upper tail, a difference of two tails is exact.
        asset, cash = (
            flip * (ndtr(flip * (b + s)) - ndtr(flip * (a + s))) for s in (-spread / 2, spread / 2)
        )
        value: Floats = sign * (np.exp(log_forward) * asset - strike * cash) * np.exp(-rate * years)
        return value

    distance = np.log(barrier / spot)
    weight = np.exp(((2 * (rate - q) / vol**2 - 1) * distance).clip(max=500))
    value = between(np.log(spot)) - weight * between(np.log(barrier) + distance)
    return np.where(side * distance > 0, np.maximum(value, 0.0), 0.0)
