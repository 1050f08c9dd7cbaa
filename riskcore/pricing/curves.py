"""Value as a function of one coordinate: piecewise polynomials, refined until they are exact."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats

ORDER = 6
"""Coefficients in a piece, which is a quintic in t running from -1 to 1."""

# Chebyshev-Lobatto points take in both ends, so that neighbouring pieces meet.
_NODES = -np.cos(np.linspace(0, np.pi, ORDER))
_CHECKS = (_NODES[1:] + _NODES[:-1]) / 2
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True))
_AT_CHECKS = np.vander(_CHECKS, ORDER, increasing=True)
_MOST_HALVINGS = 30


@dataclass(frozen=True, eq=False)
class Curves:
    """Several functions on the same knots."""

    knots: Floats
    """Shape (pieces + 1,), rising."""
    coefficients: Floats
    """Shape (functions, pieces, ORDER), lowest power first."""


def fit_curves(
    function: Callable[[Floats], Floats], knots: Floats, tolerance: Callable[[Floats], Floats]
) -> Curves:
    """Halve pieces until every function is within tolerance between its interpolation points.

    `function` maps points (n,) to values (n, functions) and `tolerance` maps them to (n,). Known
    kinks belong among the starting `knots`; others are found, at the cost of more pieces.
    """
    left, right = knots[:-1], knots[1:]
    starts, pieces = [], []
    for halvings in range(_MOST_HALVINGS + 1):
        middle, half = (left + right) / 2, (right - left) / 2
        points = middle[:, None] + half[:, None] * np.concatenate([_NODES, _CHECKS])
        values = function(points.ravel()).reshape(*points.shape, -1)
        coefficients = _TO_COEFFICIENTS @ values[:, :ORDER]
        errors = np.abs(_AT_CHECKS @ coefficients - values[:, ORDER:]).max(axis=(1, 2))
        split = (errors > tolerance(middle)) & (halvings < _MOST_HALVINGS)
        starts.append(left[~split])
        pieces.append(coefficients[~split])
        if not split.any():
            break
        left = np.concatenate([left[split], middle[split]])
        right = np.concatenate([middle[split], right[split]])
    order = np.argsort(np.concatenate(starts))
    return Curves(
        np.append(np.concatenate(starts)[order], knots[-1]),
        np.ascontiguousarray(np.concatenate(pieces)[order].transpose(2, 0, 1)),
    )
