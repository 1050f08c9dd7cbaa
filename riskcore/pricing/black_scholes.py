"""The Black-Scholes-Merton formula and its inverse."""

import numpy as np
from scipy.special import ndtr

from riskcore.arrays import Floats

Values = Floats | float


def black_scholes(
    sign: Values, spot: Values, strike: Values, years: Values, vol: Values, rate: float, q: Values
) -> Floats:
    """A European option's value: sign·(S e^(-qt) N(sign·d₁) - K e^(-rt) N(sign·d₂)).

    `sign` is 1 for a call and -1 for a put, and `q` the dividend yield. Arguments broadcast.
    """
    asset = spot * np.exp(-q * years)
    cash = strike * np.exp(-rate * years)
    # At expiry the floor sends d to ±infinity in all but name, which leaves the payoff.
    spread = np.maximum(vol * np.sqrt(years), 1e-100)
    d1 = np.log(asset / cash) / spread + spread / 2
    value: Floats = sign * (asset * ndtr(sign * d1) - cash * ndtr(sign * (d1 - spread)))
    return np.maximum(value, 0.0)


def implied_volatility(
    price: float, sign: float, spot: float, strike: float, years: float, rate: float, q: float
) -> float:
    """The volatility that gives this price. Raises `ValueError`, with the bounds, if none does."""
    from scipy.optimize import brentq

    def value(vol: float) -> float:
        return float(black_scholes(sign, spot, strike, years, vol, rate, q))

    lowest, highest = 1e-4, 10.0
    if not value(lowest) < price < value(highest):
        raise ValueError(
            f"no volatility gives a price of {price:g}: with the stock at {spot:g} it must lie "
            f"between {value(lowest):.4f} and {value(highest):.4f}"
        )
    return float(brentq(lambda vol: value(vol) - price, lowest, highest, xtol=1e-12))
