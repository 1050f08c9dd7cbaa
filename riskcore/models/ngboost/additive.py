"""The regression that boosting starts from.

Shallow trees need thousands of stages to add up many small smooth effects, which is what a book's
loss mostly is. Starting from that sum leaves them the interactions and the scale.

The rounds share their decompositions, which makes this several times faster than scikit-learn's
`RidgeCV`: see `benchmarks/solvers.py`.
"""

import numpy as np

from riskcore.arrays import Floats

_PENALTIES = np.geomspace(1e-6, 1e3, 28)


def powers(scores: Floats) -> Floats:
    """The first three Hermite polynomials of each score; shape (3, ..., variables)."""
    return np.array([scores, scores**2 - 1, scores * (scores**2 - 3)])


def fit_additive(scores: Floats, outcomes: Floats) -> tuple[Floats, Floats, float]:
    """Coefficients (3, variables), the fit less its constant, and the degrees of freedom used.

    Each power in turn is fitted to what is left, by ridge regression with the penalty that
    generalised cross-validation picks, so powers that are only noise are shrunk away.
    """
    paths, blocks = len(outcomes), powers(scores)
    coefficients = np.zeros((3, scores.shape[1]))
    freedoms = np.zeros(3)
    centred = blocks - blocks.mean(axis=1, keepdims=True)
    spectra = [np.linalg.eigh(block.T @ block) for block in centred]
    residuals = outcomes - outcomes.mean()
    for power in [0, 1, 2] * 3:  # The powers are nearly orthogonal, so a few rounds settle it.
        values, vectors = spectra[power]
        residuals = residuals + centred[power] @ coefficients[power]
        projections = vectors.T @ (residuals @ centred[power])
        inverses = 1 / (values + paths * _PENALTIES[:, None])
        explained = (inverses * (2 - values * inverses)) @ projections**2
        used = inverses @ values
        room = np.maximum(paths - 1 - used - np.delete(freedoms, power).sum(), 1e-9)
        best = np.argmin((residuals @ residuals - explained) / room**2)
        coefficients[power], freedoms[power] = vectors @ (inverses[best] * projections), used[best]
        residuals = residuals - centred[power] @ coefficients[power]
    return coefficients, np.einsum("pnv,pv->n", blocks, coefficients), float(freedoms.sum())
