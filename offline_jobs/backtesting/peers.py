"""Three textbook forecasts of VaR, for the same positions, to set the book's own beside."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from offline_jobs.calibration.estimators import DECAY
from riskcore.arrays import Floats
from riskcore.book import Book
from riskcore.compiled import kernel
from riskcore.dynamics.history import History

NAMES = ("Normal EWMA", "Plain history", "EWMA-filtered history")
_FEWEST_DAYS, _PLAIN_DAYS, _FILTERED_DAYS, _WARM_UP = 250, 500, 1000, 100
_NORMAL_SCENARIOS = 2048


def peer_vars(
    book: Book, desks: list[str | None], history: History, days: int, levels: Sequence[float]
) -> Floats | None:
    """Each method's VaR of each desk, with shape (methods, levels, desks), by full revaluation.

    One day's moves are scaled by the root of the span. It is None with under a year of days on
    which every variable has a return.
    """
    process, count = book.process, len(book.correlation)
    names = [variable.name for variable in process.variables[:count]]
    returns = np.diff(history.logs(names, _FILTERED_DAYS + _WARM_UP + 1), axis=0)
    returns = returns[np.isfinite(returns).all(axis=1)]
    if len(returns) < _FEWEST_DAYS:
        return None
    vols = np.sqrt(_ewma(np.mean(returns[:_WARM_UP] ** 2, axis=0), returns**2)) + 1e-300
    recent = returns[-_PLAIN_DAYS:]
    scores = recent / (np.sqrt(np.mean(recent**2, axis=0)) + 1e-300)
    values, vectors = np.linalg.eigh(scores.T @ scores / len(scores))
    normal = _normals(count) @ (vectors * np.sqrt(values.clip(0)))[:, ::-1].T * vols[-1]
    filtered = (returns / vols[:-1])[-_FILTERED_DAYS:] * vols[-1]

    found = []
    for moves in (normal, recent, filtered):
        states = process.moved(process.initial, math.sqrt(days) * moves, 0.0, process.horizon)
        marks = book.valuation.values(process.horizon, states)
        losses = [book.profile.portfolios[desk].losses(marks) for desk in desks]
        found.append(np.quantile(losses, levels, axis=1))
    return np.array(found)


@kernel
def _ewma(start: Floats, squares: Floats) -> Floats:
    """The variances before each day, and then after the last."""
    variances = np.empty((len(squares) + 1, len(start)))
    variances[0] = start
    for day in range(len(squares)):
        variances[day + 1] = DECAY * variances[day] + (1 - DECAY) * squares[day]
    return variances


@lru_cache(maxsize=2)
def _normals(dimensions: int) -> Floats:
    from scipy.stats import qmc  # Slow to import.

    normals: Floats = ndtri(qmc.Sobol(dimensions, rng=0).random(_NORMAL_SCENARIOS) + 2.0**-31)
    return normals
