"""Making past days' standardised returns fit to stand for tomorrow's.

Residuals have shape (days, variables), oldest first.
"""

from collections import defaultdict

import numpy as np

from riskcore.arrays import Flags, Floats, Integers
from riskcore.compiled import kernel

_RIDGE = 1e-4
_DECAY, _ANCHOR = 0.97, 0.2
"""Of the common factor's variance: the daily decay, and the weight of its mean over all days."""
_LARGEST_SQUARE = 6.0
"""In variances. No one day changes the correlations much, since a snapshot cannot foresee that."""


def precision(correlation: Floats) -> Floats:
    """Its inverse, which exists even for two variables that are as one."""
    return np.linalg.inv(correlation + _RIDGE * np.eye(len(correlation))).astype(float)


def expected_missing(moves: Floats, missing: Flags, inverse: Floats) -> Floats:
    """The mean of the missing standardised moves (rows, missing), given the rest of each row."""
    pulls = moves[:, ~missing] @ inverse[np.ix_(~missing, missing)]
    return -np.linalg.solve(inverse[np.ix_(missing, missing)], pulls.T).T.astype(float)


def day_sizes(residuals: Floats) -> Floats:
    """How large each day's known moves were; 1 is usual."""
    counts = np.isfinite(residuals).sum(axis=1)
    sizes: Floats = np.sqrt((1 + np.nansum(residuals**2, axis=1)) / (1 + counts))
    return sizes


def borrowed(residuals: Floats, correlation: Floats, rng: np.random.Generator) -> Floats:
    """With each NaN drawn from what the others did that day, by their correlations.

    The part that they leave open is normal, and as large as that day was.
    """
    filled, gaps = residuals.copy(), np.isnan(residuals)
    if not gaps.any():
        return filled
    inverse, alike = precision(correlation), defaultdict(list)
    for day in np.flatnonzero(gaps.any(axis=1)).tolist():
        alike[gaps[day].tobytes()].append(day)
    sizes = day_sizes(residuals)
    for days in alike.values():
        missing = gaps[days[0]]
        root = np.linalg.cholesky(inverse[np.ix_(missing, missing)])
        noise = np.linalg.solve(root.T, rng.standard_normal((len(root), len(days)))).T
        expected = expected_missing(residuals[days], missing, inverse)
        filled[np.ix_(days, missing)] = expected + sizes[days, None] * noise
    return filled


def synchronised(returns: Floats, closing: Floats, shares: Flags) -> Floats:
    """As if every market closed with the last, after Burns, Engle and Mezrich (1998).

    `closing` is each variable's closing time in hours. A market that closes early shows part of
    today's news tomorrow, which would hide its correlation with the others. That part is found by
    regression on the shares that close later, and is moved back a day. Variances stay as they are.
    """
    if np.ptp(closing) < 1:
        return returns
    moved, known = returns.copy(), np.isfinite(returns)
    filled = np.where(known, returns, 0.0)
    sizes = np.sqrt((filled**2).sum(axis=0) / np.maximum(known.sum(axis=0), 1)) + 1e-300
    for hour in np.unique(closing).tolist():
        later, own = shares & (closing >= hour + 1), closing == hour
        if not later.any():
            continue
        news = (filled[:, later] / sizes[later]).mean(axis=1)
        betas = news[:-1] @ filled[1:, own] / (news[:-1] ** 2 @ known[1:, own] + 1e-300)
        shifted = filled[:, own] + np.outer(np.diff(news, prepend=0.0), betas) * known[:, own]
        scales = np.sqrt((filled[:, own] ** 2).sum(axis=0) / ((shifted**2).sum(axis=0) + 1e-300))
        moved[:, own] = np.where(known[:, own], shifted * scales, np.nan)
    return moved


def at_current_correlation(residuals: Floats, prices: Integers) -> Floats:
    """With each day's common factor given the share of the variance that it has now.

    The factor is the prices' first principal component. Its variance and that of the rest are each
    filtered, so that calm days stand for what they would be now that prices move together.
    """
    if len(prices) < 2:
        return residuals
    own = residuals[:, prices]
    factor = own @ np.linalg.eigh(own.T @ own)[1][:, -1]
    factor /= max(np.sqrt(np.mean(factor**2)), 1e-300)
    common = np.outer(factor, factor @ residuals / len(factor))
    rest = residuals - common
    apart = np.mean(rest[:, prices] ** 2, axis=1)
    if apart.mean() < 1e-12:
        return residuals
    ratios = (_filtered(factor**2) / _filtered(apart / apart.mean()))[:, None]
    explained, left = np.mean(common**2, axis=0), np.mean(rest**2, axis=0) + 1e-300
    totals = explained * ratios + left
    rescaled: Floats = common * np.sqrt(ratios[-1] / ratios[:-1]) + rest
    return rescaled * np.sqrt(totals[:-1] / totals[-1])  # type: ignore[no-any-return]


@kernel
def _filtered(squares: Floats) -> Floats:
    """From squares whose mean is 1: the variance of each day, and then of the next."""
    variances = np.ones(len(squares) + 1)
    for day in range(len(squares)):
        news = (1 - _ANCHOR) * min(squares[day], _LARGEST_SQUARE * variances[day]) + _ANCHOR
        variances[day + 1] = _DECAY * variances[day] + (1 - _DECAY) * news
    return variances
