"""The worth of early exercise, by finite differences. Prices and values are per unit of strike.

The option is solved with and without exercise on one grid, so most of the grid's error cancels.
Steps are Crank-Nicolson, with exercise by Ikonen and Toivanen's (2004) operator splitting.
"""

import math

import numpy as np

from riskcore.arrays import Flags, Floats, Integers
from riskcore.compiled import kernel

_STEPS = 100
_JUMP_POINTS, _JUMP_WEIGHTS = np.polynomial.hermite_e.hermegauss(31)


@kernel
def _step(
    bands: Floats,
    jumps: Floats,
    step: float,
    implicit: float,
    values: Floats,
    pressure: Floats,
    work: Floats,
) -> None:
    """Take both sets of `values` on by one step, of which so much is implicit.

    With L the tridiagonal `bands`, that solves (1 - implicit·L)·x = known. Each innermost loop is
    over the volatilities, whose recurrences are independent and so can be vectorised.
    """
    (_, size, count), ratios, pivots = values.shape, work[2], work[3]
    lower, middle, upper, explicit = bands[0], bands[1], bands[2], step - implicit
    for i in range(size):
        before, inner = ratios[max(i - 1, 0)], implicit if i else 0.0
        for k in range(count):
            pivots[i, k] = 1 / (1 - implicit * middle[i, k] + inner * lower[i, k] * before[k])
        for k in range(count):
            ratios[i, k] = -implicit * upper[i, k] * pivots[i, k]
    for row in range(2):
        v, known, pushed = values[row], work[row], row * step
        for i in range(size):
            below, above = v[max(i - 1, 0)], v[min(i + 1, size - 1)]
            for k in range(count):
                slope = lower[i, k] * below[k] + middle[i, k] * v[i, k] + upper[i, k] * above[k]
                known[i, k] = v[i, k] + explicit * slope + pushed * pressure[i, k]
        for i in range(len(jumps)):
            for j in range(size):
                if jumps[i, j] != 0:
                    for k in range(count):
                        known[i, k] += step * jumps[i, j] * v[j, k]
        for i in range(size):
            before, inner = v[max(i - 1, 0)], implicit if i else 0.0
            for k in range(count):
                v[i, k] = (known[i, k] + inner * lower[i, k] * before[k]) * pivots[i, k]
        for i in range(size - 2, -1, -1):
            for k in range(count):
                v[i, k] -= ratios[i, k] * v[i + 1, k]


@kernel
def _march(
    bands: Floats,
    jumps: Floats,
    gains: Floats,
    escrows: Floats,
    times: Floats,
    exercise: Flags,
    american: bool,
    kept: Integers,
) -> Floats:
    """The premium at those of `times`, in years to expiry, whose place in `kept` is not -1.

    Exercise gains `gains` at each price, and one of `escrows` at each time. Those have two rows,
    for just after and just before any dividend at that time. The shape is (kept, prices, vols).
    """
    (_, size, count), smooth_from = bands.shape, 3
    values, pressure = np.empty((2, size, count)), np.zeros((size, count))
    premiums, work = np.zeros((kept.max() + 1, size, count)), np.zeros((4, size, count))
    for i in range(size):
        values[:, i] = max(gains[i], 0.0)
    held, free = values[1], values[0]
    for n in range(1, len(times)):
        step = times[n] - times[n - 1]
        implicit = step if n < smooth_from else step / 2  # Two implicit steps damp a kink.
        _step(bands, jumps, step, implicit, values, pressure, work)
        is_paid = escrows[1, n] != escrows[0, n]
        smooth_from, rate = n + 3 if is_paid else smooth_from, 1 / step
        for i in range(size if american else 0):
            payoff, stays = max(gains[i] + escrows[0, n], 0.0), 0.0 if is_paid else 1.0
            for k in range(count):
                waiting = held[i, k]
                held[i, k] = max(waiting - step * pressure[i, k], payoff)
                pressure[i, k] = stays * max(pressure[i, k] + (payoff - waiting) * rate, 0.0)
        for i in range(size if exercise[n] or (american and is_paid) else 0):
            for k in range(count):
                held[i, k] = max(held[i, k], gains[i] + escrows[1, n], 0.0)
        for i in range(size if kept[n] >= 0 else 0):
            for k in range(count):
                premiums[kept[n], i, k] = max(held[i, k] - free[i, k], 0.0)
    return premiums


def exercise_premium(
    sign: float,
    logs: Floats,
    years: Floats,
    vols: Floats,
    rate: float,
    dividend: float,
    jumps: tuple[float, float, float],
    exercises: Floats | None,
    dividends: Floats,
) -> Floats:
    """The value over the European's, at these log prices and years to expiry; (years, vols, logs).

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
    diffusion = np.maximum(
        np.outer(vols, prices) ** 2, np.maximum(drift * up, -drift * down)
    )  # Monotone.
    lower = (diffusion - drift * up) / (down * (down + up))
    upper = (diffusion + drift * down) / (up * (down + up))
    lower[:, 0], upper[:, 0] = 0.0, drift[0] / up[0]
    lower[:, -1], upper[:, -1] = -drift[-1] / down[-1], 0.0
    bands = np.array([lower, -lower - upper - rate, upper]).transpose(0, 2, 1).copy()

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
    wanted, places = np.unique(times.searchsorted(years.round(9)), return_inverse=True)
    kept = np.full(len(times), -1)
    kept[wanted] = np.arange(len(wanted))
    premiums = _march(
        bands, matrix, gains, sign * escrows, times, on_dates, exercises is None, kept
    )
    return premiums[places].transpose(0, 2, 1).copy()
