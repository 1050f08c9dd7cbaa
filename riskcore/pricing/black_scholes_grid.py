"""The Black-Scholes-Merton formula on a grid of prices and volatilities, compiled.

It gives `black_scholes` to about 10⁻⁹ of the strike, in a loop that vectorises, which a call to the
C library's exp or erfc would prevent.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from riskcore.arrays import Floats, Integers
from riskcore.compiled import kernel

_FARTHEST = 8.0
"""In standard deviations. The normal tail beyond is under 10⁻¹⁵."""
_BEND = 0.25
_SQUARINGS = 6


def _coefficients(series: Chebyshev) -> tuple[float, ...]:
    """Highest power first."""
    return tuple(series.convert(kind=Polynomial).coef[::-1].tolist())


# N(-d)·exp(d²/2) is smooth in 1 / (1 + d/4), and exp(-x) is the 64th power of exp(-x/64).
_MILLS = _coefficients(
    Chebyshev.interpolate(
        lambda t: erfcx((1 / t - 1) / _BEND / math.sqrt(2)) / 2,
        10,
        domain=[1 / (1 + _BEND * _FARTHEST), 1],
    )
)
_EXP = _coefficients(
    Chebyshev.interpolate(lambda x: np.exp(-x / 2**_SQUARINGS), 7, domain=[0, _FARTHEST**2 / 2])
)


@kernel
def _normal_cdf(d: float) -> float:
    size = min(abs(d), _FARTHEST)
    t, x = 1 / (1 + _BEND * size), size * size / 2
    mills = density = 0.0
    for coefficient in _MILLS:
        mills = mills * t + coefficient
    for coefficient in _EXP:
        density = density * x + coefficient
    for _ in range(_SQUARINGS):
        density *= density
    tail = mills * density if size < _FARTHEST else 0.0
    return 1 - tail if d > 0 else tail


@kernel
def add_options(
    terms: Floats,
    chosen: Integers,
    units: Floats,
    rows: Integers,
    time: float,
    rate: float,
    log_prices: Floats,
    prices: Floats,
    vols: Floats,
    places: Integers,
    corrections: Floats,
    floor: float,
    totals: Floats,
) -> None:
    """Add European options to `totals`; the other arguments are a `MarketGrid`'s.

    A row of `terms` is the sign, strike, expiry, dividend yield, and own volatility as a
    proportion of the grid's. An option whose place is not -1 has that row of `corrections` added,
    and is then worth at least `floor` times its payoff.
    """
    values = np.empty(prices.shape[1])
    for i in range(len(chosen)):
        sign, strike, expiry, dividend, proportion = terms[chosen[i]]
        logs, spots, years = log_prices[rows[i]], prices[rows[i]], expiry - time
        discount = math.exp(-rate * years)
        growth = (rate - dividend) * max(years, 0.0)
        forward, shift = math.exp(growth), growth - math.log(strike)
        for v in range(vols.shape[1]):
            total = totals[rows[i], v]
            spread = vols[rows[i], v] * proportion * math.sqrt(max(years, 0.0))
            if spread < 1e-12:
                for n in range(len(total)):
                    payoff = max(sign * (forward * spots[n] - strike), 0.0)
                    total[n] += units[i] * discount * payoff
                continue
            scale, half = sign / spread, sign * spread / 2
            for n in range(len(total)):
                d = (logs[n] + shift) * scale
                value = forward * spots[n] * _normal_cdf(d + half) - strike * _normal_cdf(d - half)
                values[n] = discount * sign * value
            if places[i] >= 0:
                correction = corrections[places[i], v]
                for n in range(len(total)):
                    least = floor * max(sign * (spots[n] - strike), 0.0)
                    values[n] = max(values[n] + correction[n], least)
            for n in range(len(total)):
                total[n] += units[i] * values[n]
