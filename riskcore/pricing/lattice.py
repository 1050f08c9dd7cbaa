"""The worth of early exercise, by finite differences. Prices and values are per unit of strike.

The option is solved with and without exercise on one grid, so most of the grid's error cancels.
Steps are Crank-Nicolson, with exercise by Ikonen and Toivanen's (2004) operator splitting.
"""

import math

import numpy as np

from riskcore.arrays import Flags, Floats
from riskcore.compiled import kernel

_STEPS = 100
_JUMP_POINTS, _JUMP_WEIGHTS = np.polynomial.hermite_e.hermegauss(31)


@kernel
def _solve(bands: Floats, step: float, values: Floats) -> None:
    """Replace `values` by the solution x of (1 - step·L)·x = values, for tridiagonal L."""
    size = len(values)
    ratios = np.empty(size)
    ratio = last = 0.0
    for i in range(size):
        pivot = 1 / (1 - step * bands[1, i] + step * bands[0, i] * ratio)
        ratio = ratios[i] = -step * bands[2, i] * pivot
        last = values[i] = (values[i] + step * bands[0, i] * last) * pivot
    for i in range(size - 2, -1, -1):
        values[i] -= ratios[i] * values[i + 1]


@kernel
def _march(
    bands: Floats,
    jumps: Floats,
    gains: Floats,
    escrows: Floats,
    times: Floats,
    exercise: Flags,
    american: bool,
) -> Floats:
    """The premium at each of `times`, which are years to expiry.

    Exercise gains `gains` at each price, and one of `escrows` at each time. Those have two rows,
    for just after and just before any dividend at that time.
    """
    size, smooth_from = len(gains), 3
    values, pressure = np.empty((2, size)), np.zeros(size)
    premiums, known = np.zeros((len(times), size)), np.empty(size)
    for i in range(size):
        values[0, i] = values[1, i] = max(gains[i], 0.0)
    for n in range(1, len(times)):
        step = times[n] - times[n - 1]
        implicit = step if n < smooth_from else step / 2  # Two implicit steps damp a kink.
        for row in range(2):
            v = values[row]
            for i in range(size):
                slope = (
                    bands[0, i] * v[max(i - 1, 0)]
                    + bands[1, i] * v[i]
                    + bands[2, i] * v[min(i + 1, size - 1)]
                )
                known[i] = v[i] + (step - implicit) * slope + row * step * pressure[i]
            for i in range(len(jumps)):
                for j in range(size):
                    known[i] += step * jumps[i, j] * v[j]
            _solve(bands, implicit, known)
            for i in range(size):
                v[i] = known[i]
        is_paid = escrows[1, n] != escrows[0, n]
        smooth_from = n + 3 if is_paid else smooth_from
        for i in range(size):
            free, payoff = values[1, i], max(gains[i] + escrows[0, n], 0.0)
            if american:
                values[1, i] = max(free - step * pressure[i], payoff)
                pressure[i] = 0.0 if is_paid else max(pressure[i] + (payoff - free) / step, 0.0)
            if exercise[n] or (american and is_paid):
                values[1, i] = max(values[1, i], gains[i] + escrows[1, n], 0.0)
            premiums[n, i] = max(values[1, i] - values[0, i], 0.0)
    return premiums


def exercise_premium(
    sign: float,
    logs: Floats,
    years: Floats,
    vol: float,
    rate: float,
    dividend: float,
    jumps: tuple[float, float, float],
    exercises: Floats | None,
    dividends: Floats,
) -> Floats:
    """The value over the European's, at these log prices and years to expiry; (years, logs).

    `exercises` are the years to expiry at which a Bermudan may be exercised; None is American.
    `dividends` has two rows: the years to expiry at each, and its amount. With any, the price is
    the share's less their present value, as the escrowed model has it.
    """
    prices, (jump_rate, jump_mean, jump_vol) = np.exp(logs), jumps
    carry = rate - dividend - jump_rate * math.expm1(jump_mean + jump_vol**2 / 2)
    # Differences are taken in the price, so that a straight payoff has no error at all.
    gaps = np.diff(prices)
    down, up = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
    drift = carry * prices
    diffusion = np.maximum((vol * prices) ** 2, np.maximum(drift * up, -drift * down))  # Monotone.
    lower = (diffusion - drift * up) / (down * (down + up))
    upper = (diffusion + drift * down) / (up * (down + up))
    lower[0], upper[0], lower[-1], upper[-1] = 0.0, drift[0] / up[0], -drift[-1] / down[-1], 0.0
    bands = np.array([lower, -lower - upper - rate, upper])

    matrix = np.zeros((len(prices) if jump_rate else 0, len(prices)))
    if jump_rate:
        rows = np.arange(len(prices))
        matrix[rows, rows] = -jump_rate
        for point, weight in zip(_JUMP_POINTS, _JUMP_WEIGHTS / _JUMP_WEIGHTS.sum(), strict=True):
            landing = prices * math.exp(jump_mean + jump_vol * point)
            cells = (prices.searchsorted(landing) - 1).clip(0, len(gaps) - 1)
            shares = (landing - prices[cells]) / gaps[cells]
            matrix[rows, cells] += jump_rate * weight * (1 - shares)
            matrix[rows, cells + 1] += jump_rate * weight * shares

    longest = years.max()
    steps = max(_STEPS, math.ceil(20 * jump_rate * longest))
    dates = np.empty(0) if exercises is None else exercises[exercises < longest].round(9)
    paid_at, amounts = dividends[0].round(9), dividends[1]
    even = longest * np.linspace(0, 1, steps + 1) ** 1.5
    times = np.unique(np.concatenate([even, years, dates, paid_at]).round(9))
    waits = times[:, None] - paid_at
    escrows = np.array([(due * np.exp(-rate * waits)) @ amounts for due in (waits > 0, waits >= 0)])
    gains, on_dates = sign * (prices - 1), np.isin(times, dates)
    premiums = _march(bands, matrix, gains, sign * escrows, times, on_dates, exercises is None)
    return premiums[times.searchsorted(years.round(9))]
