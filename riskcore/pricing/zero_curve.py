"""Discounting on zero rates that are linear between key tenors, and flat beyond the ends."""

import numpy as np

from riskcore.arrays import Floats

DAYS_A_YEAR = 365.25


def tenor_weights(tenors: Floats, years: Floats) -> Floats:
    """The matrix, shape (tenors, maturities), that takes key rates to the rates at maturities."""
    places = np.interp(years, tenors, np.arange(len(tenors)))
    weights: Floats = np.maximum(1 - np.abs(places - np.arange(len(tenors))[:, None]), 0.0)
    return weights


def bootstrap(tenors: Floats, par_yields: Floats) -> Floats:
    """Continuously compounded zero rates from par yields; both have shape (days, tenors).

    Each yield is the coupon of a bond that is worth its face. It pays every half year back from
    its maturity, and a short first period earns simple interest.
    """
    zeros = np.zeros(par_yields.shape)
    for known, (tenor, coupons) in enumerate(zip(tenors.tolist(), par_yields.T, strict=True), 1):
        times = np.arange(tenor, 1e-9, -0.5)[::-1]
        flows = coupons[:, None] * np.diff(times, prepend=0.0)
        flows[:, -1] += 1
        exposures = tenor_weights(tenors[:known], times) * times
        zeros[:, known - 1] = coupons
        for _ in range(8):  # Newton's method.
            values = flows * np.exp(-zeros[:, :known] @ exposures)
            zeros[:, known - 1] += (values.sum(axis=1) - 1) / (values @ exposures[-1])
    return zeros
