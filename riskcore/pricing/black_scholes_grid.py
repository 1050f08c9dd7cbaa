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
_AT_ONCE = 1024
_EXPIRED = 1e-10


def _coefficients(series: Chebyshev) -> Floats:
    """Highest power first."""
    return np.array(series.convert(kind=Polynomial).coef[::-1])


# N(-d)·exp(d²/2) is smooth in 1 / (1 + d/4), and exp(-x) is the 64th power of exp(-x/64).
_MILLS = _coefficients(
    Chebyshev.interpolate(
        lambda t: erfcx((1 / t - 1) / _BEND / math.sqrt(2)) / 2,
        11,
        domain=[1 / (1 + 2 * _BEND * _FARTHEST), 1],
    )
)
_EXP = _coefficients(
    Chebyshev.interpolate(lambda x: np.exp(-x / 2**_SQUARINGS), 7, domain=[0, _FARTHEST**2 / 2])
)


@kernel
def _tails(d2: Floats, spreads: Floats, found: Floats) -> None:
    """A call's forward value over the strike, less F/K·[d₁ > 0] - [d₂ > 0].

    That is φ(d₂) times a difference of Mills ratios, since F·φ(d₁) = K·φ(d₂).
    """
    for i in range(len(d2)):
        d1 = d2[i] + spreads[i]
        first, second = 1 + _BEND * abs(d1), 1 + _BEND * abs(d2[i])
        inverse = 1 / (first * second)
        t1, t2, x = second * inverse, first * inverse, d2[i] * d2[i] / 2
        mills1 = mills2 = density = 0.0
        for k in range(len(_MILLS)):
            mills1, mills2 = mills1 * t1 + _MILLS[k], mills2 * t2 + _MILLS[k]
        for k in range(len(_EXP)):
            density = density * x + _EXP[k]
        for _ in range(_SQUARINGS):
            density *= density
        tails = (mills2 if d2[i] > 0 else -mills2) - (mills1 if d1 > 0 else -mills1)
        found[i] = density * tails if abs(d2[i]) < _FARTHEST else 0.0


@kernel
def add_options(
    terms: Floats,
    chosen: Integers,
    units: Floats,
    rows: Integers,
    time: float,
    log_prices: Floats,
    prices: Floats,
    vols: Floats,
    places: Integers,
    corrections: Floats,
    floor: float,
    totals: Floats,
) -> None:
    """Add European options to `totals`; the other arguments are a `MarketGrid`'s.

    A row of `terms` is the sign, strike, expiry, dividend yield, two numbers a and b that make
    a·(the grid's volatility)^b its own, and the rate. An option whose place is not -1 has that row
    of `corrections` added, and is then worth at least `floor` times its payoff.
    """
    levels, count = vols.shape[1], prices.shape[1]
    batch = max(_AT_ONCE // (levels * count), 1)
    room = batch * levels * count
    d2, spreads, tails = np.empty(room), np.empty(room), np.empty(room)
    for first in range(0, len(chosen), batch):
        last, used = min(first + batch, len(chosen)), 0
        # Grids are short, so the slow part is done for many options in one long loop.
        for i in range(first, last):
            own, row = chosen[i], rows[i]
            years = terms[own, 2] - time
            if years > _EXPIRED:
                shift = (terms[own, 6] - terms[own, 3]) * years - math.log(terms[own, 1])
                for v in range(levels):
                    vol = vols[row, v] if terms[own, 5] == 1 else vols[row, v] ** terms[own, 5]
                    spread = max(vol * terms[own, 4] * math.sqrt(years), 1e-12)
                    logs, scale = log_prices[row], 1 / spread
                    own_d2, own_spreads = d2[used : used + count], spreads[used : used + count]
                    for n in range(count):
                        own_d2[n] = (logs[n] + shift) * scale - spread / 2
                        own_spreads[n] = spread
                    used += count
        _tails(d2[:used], spreads[:used], tails[:used])

        used = 0
        for i in range(first, last):
            own, row, place = chosen[i], rows[i], places[i]
            sign, strike, years = terms[own, 0], terms[own, 1], terms[own, 2] - time
            spots, size, discount = prices[row], units[i], math.exp(-terms[own, 6] * years)
            carry, put = math.exp(-terms[own, 3] * years), 1.0 if sign < 0 else 0.0
            for v in range(levels):
                total = totals[row, v]
                if years <= _EXPIRED:
                    for n in range(count):
                        total[n] += size * discount * max(sign * (spots[n] - strike), 0.0)
                    continue
                own_d2, values, spread = (
                    d2[used : used + count],
                    tails[used : used + count],
                    spreads[used],
                )
                for n in range(count):
                    asset = (1.0 if own_d2[n] + spread > 0 else 0.0) - put
                    cash = (1.0 if own_d2[n] > 0 else 0.0) - put - values[n]
                    values[n] = carry * spots[n] * asset - discount * strike * cash
                if place >= 0:
                    correction = corrections[place, v]
                    for n in range(count):
                        least = floor * max(sign * (spots[n] - strike), 0.0)
                        values[n] = max(values[n] + correction[n], least)
                for n in range(count):
                    total[n] += size * values[n]
                used += count
