"""Cubic polynomial regression, by cross-validated lasso or by least squares.

The folds share their Gram matrices, which makes this several times faster than scikit-learn's
`LassoCV`: see `benchmarks/solvers.py`.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from riskcore.arrays import Floats, Integers, integers
from riskcore.compiled import kernel

_FOLDS = 5
_PENALTIES = np.geomspace(1, 1e-5, 26)


@kernel
def coordinate_descent(
    information: Floats, gradient: Floats, start: Floats, penalty: float
) -> Floats:
    """Maximise the quadratic approximation at `start`, less penalty·‖β‖₁ over the slopes.

    The method is Friedman, Hastie and Tibshirani's (2010).
    """
    beta, slope = start.copy(), gradient.copy()
    for _ in range(1000):
        largest = 0.0
        for j in range(len(beta)):
            pull = slope[j] + information[j, j] * beta[j]
            if j > 0:
                pull = max(pull - penalty, 0.0) + min(pull + penalty, 0.0)
            change = pull / information[j, j] - beta[j]
            if change != 0.0:
                beta[j] = pull / information[j, j]
                for k in range(len(beta)):
                    slope[k] -= information[j, k] * change
                largest = max(largest, information[j, j] * change * change)
        if largest < 1e-7:
            break
    return beta


@kernel
def _evaluate(scores: Floats, factors: Integers, coefficients: Floats) -> Floats:
    totals = np.zeros(scores.shape[1])
    for start in range(0, len(totals), 1024):  # A block at a time, to stay in the cache.
        block = totals[start : start + 1024]
        for term in range(len(factors)):
            coefficient = coefficients[term]
            if coefficient != 0.0:
                a = scores[factors[term, 0]][start:]
                b = scores[factors[term, 1]][start:]
                c = scores[factors[term, 2]][start:]
                for i in range(len(block)):
                    block[i] += coefficient * a[i] * b[i] * c[i]
    return totals


@cache
def _factors(features: int, cubic: int) -> Integers:
    """The three rows that each term multiplies, of a row of ones and then the scores."""
    leading = min(cubic, features)
    products = combinations_with_replacement(range(leading + 1), 3)
    return integers([*products, *((0, 0, row) for row in range(leading + 1, features + 1))])


@dataclass(frozen=True, eq=False)
class PolynomialBasis:
    """Monomials to degree three in the leading principal components, and the others alone."""

    centre: Floats
    whitening: Floats
    cubic: int

    @classmethod
    def of(cls, features: Floats, cubic: int) -> "PolynomialBasis":
        """Components too small to be more than rounding are dropped."""
        values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(features.T)))
        gains = (values > 1e-10 * values[-1]) / np.sqrt(values.clip(1e-200))
        return cls(features.mean(axis=0), (vectors * gains)[:, ::-1], cubic)

    def evaluate(self, coefficients: Floats, features: Floats) -> Floats:
        """The polynomial at features of shape (points, features)."""
        factors = _factors(len(self.centre), self.cubic)
        return _evaluate(self._scores(features), factors, np.array(coefficients))

    def fit(self, features: Floats, targets: Floats, *, lasso: bool) -> Floats:
        """The coefficients. The lasso's penalty is the best by five-fold cross-validation."""
        scores = self._scores(features)
        a, b, c = _factors(len(self.centre), self.cubic).T
        design = scores[a] * scores[b] * scores[c]
        level = targets.mean()
        unit = targets.std() or 1.0
        sizes = np.sqrt(np.mean(design**2, axis=1)).clip(1e-100)
        folds = [
            (design[:, f::_FOLDS] / sizes[:, None], (targets[f::_FOLDS] - level) / unit)
            for f in range(_FOLDS)
        ]
        grams = np.array([x @ x.T for x, _ in folds])
        crosses = np.array([x @ y for x, y in folds])
        gram = grams.sum(axis=0) + 1e-9 * np.eye(len(design))
        cross = crosses.sum(axis=0)
        if lasso:
            betas = np.zeros((_FOLDS + 1, len(design)))
            best = (np.inf, np.zeros(len(design)))
            problems = [*zip(gram - grams, cross - crosses, strict=True), (gram, cross)]
            for penalty in _PENALTIES * np.abs(cross).max():
                for beta, (g, h) in zip(betas, problems, strict=True):
                    beta[:] = coordinate_descent(
                        g, h - g @ beta, beta, penalty * g[0, 0] / gram[0, 0]
                    )
                error = sum(
                    x @ g @ x - 2 * h @ x for x, g, h in zip(betas, grams, crosses, strict=False)
                )
                best = min(best, (error, betas[-1].copy()), key=lambda pair: pair[0])
            beta = best[1]
        else:
            beta = np.linalg.lstsq(gram, cross, rcond=1e-12)[0]
        coefficients: Floats = beta * unit / sizes
        coefficients[0] += level
        return coefficients

    def _scores(self, features: Floats) -> Floats:
        scores = np.ones((len(self.centre) + 1, len(features)))
        scores[1:] = self.whitening.T @ (features - self.centre).T
        return scores
