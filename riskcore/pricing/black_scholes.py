"""The Black-Scholes-Merton formula."""

import numpy as np
from scipy.special import ndtr

from riskcore.arrays import Floats

Values = Floats | float


def black_scholes(
    sign: Values, spot: Values, strike: Values, years: Values, vol: Values, rate: Values, q: Values
) -> Floats:
    """A European option's value: sign·(S e^(-qt) N(sign·d₁) - K e^(-rt) N(sign·d₂)).

    `sign` is 1 for a call and -1 for a put, and `q` the dividend yield. Arguments broadcast.
    At a price of 0 or less, a call is worthless and a put is sure to be exercised.
    """
    asset = spot * np.exp(-q * years)
    cash = strike * np.exp(-rate * years)
    # At expiry the floor sends d to ±infinity in all but name, which leaves the payoff.
    spread = np.maximum(vol * np.sqrt(years), 1e-100)
    d1 = np.log(np.maximum(asset / cash, 1e-300)) / spread + spread / 2
    value: Floats = sign * (asset * ndtr(sign * d1) - cash * ndtr(sign * (d1 - spread)))
    return np.maximum(value, 0.0)
