"""Measures as weighted averages over scenarios.

Under the masses that average the loss to VaR or CVaR, the average of one position's loss is its
Euler contribution (Tasche 2008), and that of a derivative of the loss is the measure's derivative.
"""

import numpy as np

from riskcore.arrays import Floats
from riskcore.measures.distribution import Distribution
from riskcore.measures.tail import exceedance_probability


def masses_at(distribution: Distribution, loss: float, level: float, window: float) -> Floats:
    """For E[· | loss], `loss` being the quantile at `level`. They add up to 1 and average to it.

    Where other scenarios share that loss, those are all that count. Otherwise it is a straight
    line's fit over the scenarios within `window` of the level.
    """
    losses, weights = distribution.losses, distribution.weights
    inside = np.flatnonzero(np.abs(losses - loss) <= distribution.resolution)
    if weights[inside].sum() < window / 4:
        low, high = distribution.quantiles([level - window, level + window])
        inside = np.flatnonzero((losses >= min(low, loss)) & (losses <= max(high, loss)))
    near = weights[inside] / weights[inside].sum()
    gaps = losses[inside] - near @ losses[inside]
    if (variance := near @ gaps**2) > max(distribution.resolution**2, 1e-200):
        near *= 1 + gaps * (loss - near @ losses[inside]) / variance
    masses = np.zeros(len(losses))
    masses[inside] = near
    return masses


def tail_masses(distribution: Distribution, level: float, var: float) -> Floats:
    """For VaR and for CVaR; shape (2, scenarios)."""
    at = masses_at(distribution, var, level, (1 - level) / 2)
    beyond = (distribution.losses > var + distribution.resolution) * distribution.weights
    beyond /= 1 - level
    return np.array([at, beyond + (1 - beyond.sum()) * at])


def threshold_masses(distribution: Distribution, threshold: float) -> Floats:
    """Those that turn a shift of the loss into the change in P(loss ≥ threshold).

    They are the masses at the threshold times the density there, and 0 if no scenario is near.
    """
    probability = exceedance_probability(distribution, threshold).value
    window = min(probability / 4, (1 - probability) / 4, 0.05)
    low, high = distribution.quantiles([1 - probability - window, 1 - probability + window])
    if not window or high - low <= distribution.resolution:
        return np.zeros(len(distribution.losses))
    density = 2 * window / float(high - low)
    return density * masses_at(
        distribution, min(max(threshold, low), high), 1 - probability, window
    )
