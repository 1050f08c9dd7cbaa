"""Sparse polynomial regressions for a conditional mean and scale."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from riskcore.arrays import Flags, Floats, Integers, integers

_MOST_TERMS = 60
_MOST_SHARED = 10
_CONSTANT = -1


@dataclass(frozen=True, eq=False)
class Moments:
    """The mean and the log scale of several quantities, as sums of terms in the scores."""

    factors: Integers
    """The three scores that each term multiplies, with -1 standing for 1; shape (terms, 3)."""
    coefficients: Floats
    sums: Integers
    """What each term adds to: 2q is quantity q's mean, and 2q + 1 its log scale."""

    def at(self, scores: Floats) -> tuple[Floats, Floats]:
        """Every quantity's mean and variance."""
        terms = np.append(scores, 1.0)[self.factors].prod(axis=1) * self.coefficients
        totals: Floats = np.bincount(self.sums, terms).astype(np.float64)
        return totals[::2], np.exp(2 * totals[1::2].clip(max=150))


def fit_moments(scores: Floats, quantities: Floats, shared: Integers) -> tuple[Moments, Floats]:
    """Fit quantities (count, paths) to scores (paths, variables); also give standardised residuals.

    The candidates are each score's first three powers, and products among the `shared` ones.
    """
    varying = np.flatnonzero(scores.any(axis=0)).tolist()
    pool = [_CONSTANT, *(v for v in shared[:_MOST_SHARED].tolist() if v in varying)]
    library = {(_CONSTANT,) * (3 - power) + (v,) * power for v in varying for power in (1, 2, 3)}
    library |= set(combinations_with_replacement(sorted(pool), 3))
    factors = integers(sorted(library))  # The constant sorts first.
    padded = np.vstack([scores.T, np.ones(len(scores))])
    design = padded[factors[:, 0]] * padded[factors[:, 1]] * padded[factors[:, 2]]
    gram = design @ design.T

    means, residuals = [], quantities - quantities.mean(axis=1, keepdims=True)
    for q, cross in enumerate(residuals @ design.T):
        chosen = _select(gram, cross, residuals[q], np.ones(len(factors), dtype=bool))
        coefficients = np.linalg.solve(gram[np.ix_(chosen, chosen)], cross[chosen])
        residuals[q] -= coefficients @ design[chosen]
        coefficients[0] += quantities[q].mean()
        means.append((chosen, coefficients))

    scales, sizes = [], np.abs(residuals)
    # A cubic in an exponent is too wild at the edge of the data.
    tame = factors[:, 0] == _CONSTANT
    for q, cross in enumerate((sizes - sizes.mean(axis=1, keepdims=True)) @ design.T):
        chosen = _select(gram, cross, sizes[q] - sizes[q].mean(), tame)
        coefficients = _log_linear(design[chosen], gram[np.ix_(chosen, chosen)], sizes[q])
        residuals[q] *= np.exp(-coefficients @ design[chosen])
        spread = max(math.sqrt(np.mean(residuals[q] ** 2)), 1e-30)
        residuals[q] /= spread
        coefficients[0] += math.log(spread)
        scales.append((chosen, coefficients))

    fits = [fit for pair in zip(means, scales, strict=True) for fit in pair]
    moments = Moments(
        np.concatenate([factors[chosen] for chosen, _ in fits]),
        np.concatenate([coefficients for _, coefficients in fits]),
        np.repeat(np.arange(len(fits)), [len(chosen) for chosen, _ in fits]),
    )
    return moments, residuals


def _select(gram: Floats, cross: Floats, target: Floats, allowed: Flags) -> list[int]:
    """Forward selection for a centred target, until no term explains more than chance would."""
    paths, total = len(target), float(target @ target)
    needed = 8 + 2 * math.log(len(gram))
    chosen, best = [], 0
    directions = np.empty((0, len(gram)))
    cross, norms, left = cross.copy(), gram.diagonal().copy(), total
    while True:
        chosen.append(best)
        direction = (gram[best] - directions[:, best] @ directions) / math.sqrt(norms[best])
        explained = cross[best] / math.sqrt(norms[best])
        directions = np.vstack([directions, direction])
        cross = cross - explained * direction
        norms = norms - direction**2
        left = left - explained**2
        fresh = allowed & (norms > 1e-8 * gram.diagonal())
        gains = np.divide(cross**2, norms, out=np.zeros_like(norms), where=fresh)
        best = int(gains.argmax())
        enough = max(needed * left / paths, 1e-12 * total)
        if gains[best] <= enough or len(chosen) >= min(_MOST_TERMS, paths // 10):
            return chosen


def _log_linear(design: Floats, gram: Floats, sizes: Floats) -> Floats:
    """The coefficients of log E[size], by Fisher scoring as for a gamma regression."""
    coefficients = np.zeros(len(design))
    coefficients[0] = math.log(max(sizes.mean(), 1e-100))
    for _ in range(25 if len(design) > 1 else 0):
        # The floor stops the scale chasing residuals of exactly 0 towards minus infinity.
        ratios = np.maximum(sizes, 1e-3 * sizes.mean()) * np.exp(-coefficients @ design)
        step = np.linalg.solve(gram, design @ (ratios - 1))
        largest = np.abs(step @ design).max()
        coefficients += step / max(largest, 1.0)
        if largest < 1e-3:
            break
    return coefficients
