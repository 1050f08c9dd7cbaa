"""The lasso (the paper's equation 13).

scikit-learn's `LogisticRegressionCV` is several times slower, and further from the true
coefficients: see `benchmarks/solvers.py`.
"""

from collections.abc import Iterator

import numpy as np

from riskcore.arrays import Floats
from riskcore.models.logistic.likelihood import (
    Regression,
    curvature,
    descend,
    deviance,
    maximum_likelihood,
    newton,
    null_coefficients,
)
from riskcore.pricing.polynomials import coordinate_descent

_FOLDS = 5
_PENALTIES = np.geomspace(1, 1e-3, 19)
_PATIENCE = 3


def lasso(design: Floats, events: Floats, penalty: float, start: Floats) -> Floats:
    """The coefficients that maximise the log likelihood less penalty·‖β‖₁."""
    coefficients = start
    for _ in range(50):
        gradient, information = curvature(design, events, coefficients)
        step = coordinate_descent(information, gradient, coefficients, penalty) - coefficients
        if step @ information @ step < 0.01:  # Under a tenth of a standard error is left.
            return coefficients + step
        coefficients = descend(design, events, coefficients, step, penalty)
    return coefficients


def _path(design: Floats, events: Floats, penalties: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For each penalty: the lasso's coefficients, and its kept terms refitted without it."""
    shrunk = null_coefficients(events, design.shape[1])
    refitted = shrunk
    for penalty in penalties:
        shrunk = lasso(design, events, penalty * len(events), shrunk)
        kept = shrunk != 0
        kept[0] = True
        if (kept != (refitted != 0)).any():
            refitted = np.zeros_like(shrunk)
            refitted[kept] = newton(design[:, kept], events, shrunk[kept])
        yield shrunk, refitted


def cross_validated_lasso(design: Floats, events: Floats, rng: np.random.Generator) -> Regression:
    """Five-fold cross-validation picks the penalty, and whether to refit the kept terms.

    Left shrunk, the best penalty keeps many idle terms to spare the real ones; with the refit
    (Meinshausen's relaxed lasso, 2007) it need not. The score is the deviance, since the paper's
    classification error is flat when breaches are rare.
    """
    if min(events.sum(), (1 - events).sum()) < 2 * _FOLDS:
        return maximum_likelihood(design[:, :1], events)
    penalties = _PENALTIES * np.abs((events - events.mean()) @ design).max() / len(events)
    folds = np.empty(len(events), dtype=np.int64)
    folds[np.lexsort((rng.random(len(events)), events))] = np.arange(len(events)) % _FOLDS
    paths = [_path(design[folds != f], events[folds != f], penalties) for f in range(_FOLDS)]
    held = [(design[folds == f], events[folds == f]) for f in range(_FOLDS)]

    scores: list[Floats] = []
    for fits in zip(*paths, strict=True):
        by_fold = [
            [deviance(*h, beta) for beta in pair] for h, pair in zip(held, fits, strict=True)
        ]
        scores.append(np.sum(by_fold, axis=0))
        best, refit = np.unravel_index(np.argmin(scores), (len(scores), 2))
        if len(scores) - best > _PATIENCE:
            break

    *_, chosen = _path(design, events, penalties[: best + 1])
    coefficients = chosen[refit]
    kept = np.union1d([0], np.flatnonzero(coefficients))
    covariance = np.zeros((len(coefficients), len(coefficients)))
    information = curvature(design[:, kept], events, coefficients[kept])[1]
    covariance[np.ix_(kept, kept)] = np.linalg.inv(information)
    return Regression(coefficients, covariance)
