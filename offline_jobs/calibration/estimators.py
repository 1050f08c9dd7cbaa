"""Volatilities and correlations from daily log returns, shape (days, stocks), oldest first."""

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics.clock import TRADING_DAYS
from riskcore.errors import InputError

DECAY = 0.94
"""RiskMetrics' daily decay (Technical Document, 1996)."""
_FEWEST_SHARED = 10


def ewma_volatility(returns: Floats, days_a_year: int = TRADING_DAYS) -> Floats:
    """√(days a year·Σ wₖ·rₖ²), with weights that add up to 1 and fall by `DECAY` a day."""
    weights = DECAY ** np.arange(len(returns))[::-1]
    variance: Floats = weights @ returns**2 / weights.sum()
    return np.sqrt(days_a_year * variance)


def shrunk_correlation(returns: Floats) -> tuple[Floats, float]:
    """The sample correlation moved towards its mean over pairs, and the share moved.

    The target is Ledoit and Wolf's (2004), which leaves a long book's risk as large as it is.
    scikit-learn's `LedoitWolf` shrinks to the identity, which does not (`benchmarks/solvers.py`).
    The share is Schäfer and Strimmer's (2005): Σ Var(rᵢⱼ) / Σ (rᵢⱼ - r̄)².
    A return may be NaN. A pair with too few days in common is given the mean.
    """
    there, stocks = np.isfinite(returns), returns.shape[1]
    counts = np.maximum(there.sum(axis=0), 1)
    known = np.where(there, returns, 0.0)
    centred = there * (known - known.sum(axis=0) / counts)
    scores = centred / np.sqrt((centred**2).sum(axis=0) / counts + 1e-300)
    days = there.T.astype(float) @ there
    pairs, enough = ~np.eye(stocks, dtype=bool), days >= _FEWEST_SHARED
    sample = (scores.T @ scores / np.maximum(days, 1)).clip(-1, 1)
    measured = pairs & enough
    if not measured.any():
        if stocks > 1:
            raise InputError.at("", f"no two stocks have {_FEWEST_SHARED} returns on the same days")
        return np.ones((1, 1)), 0.0
    variances = ((scores**2).T @ scores**2 / np.maximum(days, 1) - sample**2) / np.maximum(
        days - 1, 1
    )
    mean = sample[measured].mean()
    distance = ((sample[measured] - mean) ** 2).sum()
    share = min(1.0, float(variances[measured].sum() / distance)) if distance > 0 else 1.0
    if stocks == 2:  # One pair is its own mean.
        share = 0.0
    shrunk = np.where(pairs, np.where(enough, (1 - share) * sample + share * mean, mean), 1.0)
    return shrunk if there.all() else _possible(shrunk), share


def _possible(correlation: Floats) -> Floats:
    """Pairs that are measured on different days can disagree. This mends the matrix if so."""
    values, vectors = np.linalg.eigh(correlation)
    if values[0] > 0:
        return correlation
    repaired = (vectors * np.maximum(values, 1e-3)) @ vectors.T
    scales = np.sqrt(repaired.diagonal())
    return (repaired + repaired.T) / 2 / np.outer(scales, scales)  # type: ignore[no-any-return]
