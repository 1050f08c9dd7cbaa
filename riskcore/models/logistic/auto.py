"""The `auto` basis: the better of a fit to the breaches alone and one led by the loss itself."""

from collections.abc import Callable

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.models.base import Solver
from riskcore.models.logistic.basis import Fit, linear_columns
from riskcore.models.logistic.likelihood import RIDGE, Regression, maximum_likelihood

_TERM_COST = 2.0
"""Akaike's: the fall in deviance that a term must bring."""
_PICKED_COST = 6.0
"""The same for a square picked because it looked good, as the best of several always does."""
_BORROWED_COST = 1.0
"""The same for a coefficient fitted to the loss, which flatters the breaches half as much."""

_Regress = Callable[[Integers], tuple[Regression, float]]


def automatic_fit(terms: Floats, losses: Floats, events: Floats, solver: Solver | None) -> Fit:
    """A loss says far more than whether it breached, but not all where its skew moves too."""

    def on_events(columns: Integers) -> tuple[Regression, float]:
        fit = Fit.of(terms, events, solver, columns)
        return fit, fit.deviance(terms, events)

    def on_losses(columns: Integers) -> tuple[Regression, float]:
        design = terms[:, columns]
        inverse = np.linalg.inv(design.T @ design + RIDGE * np.eye(len(columns))).astype(np.float64)
        coefficients = inverse @ (scores @ design)
        variance = max(float(np.mean((scores - design @ coefficients) ** 2)), 1e-12)
        return Regression(coefficients, variance * inverse), len(scores) * np.log(variance)

    scores = (losses - losses.mean()) / losses.std()
    columns, plain = _with_evident_squares(terms, on_events)
    direct = Fit(plain.coefficients, plain.covariance, columns, np.empty(0))
    bent = Fit.of(terms, events, solver, columns, plain.coefficients)
    candidates = [(direct, _TERM_COST * len(columns)), (bent, _TERM_COST * (len(columns) + 1))]
    columns, index = _with_evident_squares(terms, on_losses)
    for bend in (False, True):
        cost = _BORROWED_COST * len(columns) + _TERM_COST * bend
        candidates.append((_on_index(terms, events, solver, columns, index, bend=bend), cost))
    # Bent the other way, the probability would turn back at the extremes.
    sound = [
        (fit, cost) for fit, cost in candidates if not len(fit.guide) or fit.coefficients[-1] > 0
    ]
    return min(sound, key=lambda pair: pair[0].deviance(terms, events) + pair[1])[0]


def _with_evident_squares(terms: Floats, regress: _Regress) -> tuple[Integers, Regression]:
    """The linear terms with those squares that stand out, or with all if together they do."""
    linear, every = linear_columns(terms), np.arange(terms.shape[1])
    full, full_misfit = regress(every)
    evident = np.flatnonzero(full.coefficients**2 > _PICKED_COST * full.covariance.diagonal())
    columns = np.union1d(linear, evident)
    some, misfit = regress(columns)
    full_cost = full_misfit + _PICKED_COST + _TERM_COST * (len(every) - len(linear))
    cheaper = full_cost < misfit + _PICKED_COST * (len(columns) - len(linear))
    return (every, full) if cheaper else (columns, some)


def _on_index(
    terms: Floats,
    events: Floats,
    solver: Solver | None,
    columns: Integers,
    index: Regression,
    *,
    bend: bool,
) -> Fit:
    """The logistic regression on the predicted loss alone, written out in the terms."""
    reduced = np.column_stack([terms[:, 0], terms[:, columns] @ index.coefficients])
    found: Regression = maximum_likelihood(reduced, events, solver)
    expand = np.column_stack([np.arange(len(columns)) == 0, index.coefficients])
    guide = expand @ found.coefficients if bend else np.empty(0)
    if bend:
        found = Fit.of(reduced, events, solver, np.arange(2), found.coefficients)
        expand = np.pad(expand, (0, 1))
        expand[-1, -1] = 1.0
    covariance = expand @ found.covariance @ expand.T
    # The index's constant is left out of its error, since the logistic fit sets the level anew.
    slopes = slice(1, len(columns))
    covariance[slopes, slopes] += found.coefficients[1] ** 2 * index.covariance[1:, 1:]
    return Fit(expand @ found.coefficients, covariance, columns, guide)
