"""Heston option values by Fourier inversion (Lewis 2001), as a correction to Black-Scholes."""

from typing import Any

import numpy as np

from riskcore.arrays import Floats

_NODES = 4000


def mean_variance(variance: Any, years: Any, kappa: Any, theta: Any) -> Any:
    """The variance to expect on average from now to `years`."""
    decay = np.maximum(kappa * years, 1e-100)
    return np.maximum(theta + (variance - theta) * -np.expm1(-decay) / decay, 0.0)


def heston_correction(
    logs: Floats,
    years: Floats,
    variances: Floats,
    rate: float,
    dividend: float,
    kappa: float,
    theta: float,
    eta: float,
    rho: float,
) -> Floats:
    """Heston less Black-Scholes at the mean variance, for strike 1; shape (years, variances, logs).

    It is the same for calls and puts. The difference has no poles and dies out on both sides, so
    the trapezoid rule is exact to rounding once its period clears the range of prices.
    """
    step = np.pi / (np.abs(logs).max() + abs(rate - dividend) * years.max())
    u = step * np.arange(_NODES)
    waves, squares = np.exp(1j * np.outer(u, logs)), u**2 + 0.25
    weights = step / squares * np.where(u > 0, 1.0, 0.5)
    # The characteristic function at u - i/2, in the form that never crosses a branch cut.
    b = kappa - rho * eta * (1j * u + 0.5)
    d = np.sqrt(b**2 + eta**2 * squares)
    root = -squares / (b + d)
    g = eta**2 * root / (b + d)
    corrections = np.empty((len(years), len(variances), len(logs)))
    for index, time in enumerate(years):
        decay = np.exp(-d * time)
        level = kappa * theta * (root * time - 2 / eta**2 * np.log((1 - g * decay) / (1 - g)))
        heston = np.exp(level + variances[:, None] * root * (1 - decay) / (1 - g * decay))
        normal = np.exp(-np.outer(mean_variance(variances, time, kappa, theta), squares) * time / 2)
        carry = np.exp(1j * u * (rate - dividend) * time)
        integral = (((normal - heston) * weights * carry) @ waves).real
        corrections[index] = np.exp(logs / 2 - (rate + dividend) * time / 2) / np.pi * integral
    return corrections
