"""Volatilities and correlations from daily log returns, shape (days, stocks), oldest first."""

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics.clock import TRADING_DAYS

DECAY = 0.94
"""RiskMetrics' daily decay (Technical Document, 1996)."""


def ewma_volatility(returns: Floats) -> Floats:
    """√(252·Σ wₖ·rₖ²), with weights that fall by `DECAY` a day into the past and add up to 1."""
    weights = DECAY ** np.arange(len(returns))[::-1]
    variance: Floats = weights @ returns**2 / weights.sum()
    return np.sqrt(TRADING_DAYS * variance)


def shrunk_correlation(returns: Floats) -> tuple[Floats, float]:
    """The sample correlation moved towards its mean over pairs, and the share moved.

    The target is Ledoit and Wolf's (2004), which unlike the identity leaves a long book's risk
    as large as it is. The share is Schäfer and Strimmer's (2005): Σ Var(rᵢⱼ) / Σ (rᵢⱼ - r̄)².
    """
    days, stocks = returns.shape
    scores = (returns - returns.mean(axis=0)) / returns.std(axis=0)
    sample = scores.T @ scores / days
    pairs = ~np.eye(stocks, dtype=bool)
    if stocks < 3:  # One pair is its own mean.
        return np.where(pairs, sample, 1.0), 0.0
    variances = ((scores**2).T @ scores**2 / days - sample**2) / (days - 1)
    mean = sample[pairs].mean()
    distance = ((sample[pairs] - mean) ** 2).sum()
    share = min(1.0, float(variances[pairs].sum() / distance)) if distance > 0 else 1.0
    return np.where(pairs, (1 - share) * sample + share * mean, 1.0), share
