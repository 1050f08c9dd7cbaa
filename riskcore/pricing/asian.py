"""Options on an arithmetic average, by conditioning on the geometric one (Curran 1994).

It is a lower bound, within about 0.1% of the value while vol·√years is under 0.4.
"""

import numpy as np
from scipy.special import ndtr

from riskcore.arrays import Floats

_GROUPS = 8


def average_option(
    sign: float, spot: Floats, strike: Floats, fixings: Floats, vol: Floats, carry: float
) -> Floats:
    """The expected payoff, undiscounted, on the mean price at `fixings`, which are years from now.

    `strike` may be negative, as when past fixings have already put the option in the money.
    """
    count = len(fixings)
    covariances = np.cumsum(fixings) + fixings * np.arange(count - 1, -1, -1)
    loadings = covariances / np.sqrt(covariances.sum())
    # Neighbouring fixings move almost alike, so they are priced as one.
    starts = np.unique(np.arange(_GROUPS) * count // _GROUPS)
    growth = np.exp(carry * fixings) / count
    weights = np.add.reduceat(growth, starts)
    loadings = np.add.reduceat(growth * loadings, starts) / weights

    forward = spot * weights.sum()
    spread = vol * (weights @ loadings) / weights.sum()
    # The bound is flat in the cut at its best, so a lognormal's cut is close enough.
    cut = np.log(np.maximum(strike, 1e-200) / forward) / spread + spread / 2
    assets = sum(w * ndtr(sign * (vol * b - cut)) for w, b in zip(weights, loadings, strict=True))
    value: Floats = sign * (spot * assets - strike * ndtr(-sign * cut))
    return np.maximum(value, 0.0)
