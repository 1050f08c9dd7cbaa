"""Spreading out the paths' starting values (the paper's section 5)."""

from typing import Literal

import numpy as np

from riskcore.arrays import Floats
from riskcore.errors import InputError
from riskcore.models.base import Training
from riskcore.seeds import stream

Revalue = Literal["exact", "deltas"]


def perturb(training: Training, size: float, revalue: Revalue | None) -> tuple[Floats, Floats]:
    """What to multiply each path's states by (equation 15), and the values at T that follow.

    The multipliers are 1 + size·U with U a Sobol point in (-1, 1). Paths added from an observed
    snapshot are left alone: being near it is their purpose.
    """
    from scipy.stats import qmc  # Slow to import, and a service never needs it.

    book = training.require_book("logistic.perturbation", "perturbation")
    cube = training.cube
    process, paths = book.process, cube.original_paths
    if book.copula or any(variable.kind == "flag" for variable in process.variables):
        cause = (
            "cannot be used with loans or barriers: defaults and touches do not scale with a price"
        )
        raise InputError.at("logistic.perturbation", cause)
    sobol = qmc.Sobol(len(process.tracks), rng=stream(training.seed, "perturbation"))
    shifts = size * (2 * sobol.random_base2((paths - 1).bit_length())[:paths] - 1)
    multipliers = np.ones(cube.states.shape[1:])
    for track, shift in zip(process.tracks, shifts.T, strict=True):
        for column in track.columns:
            variable = process.variables[column]
            # Only what is in proportion to a starting price; one fixed at time 0 is history.
            if variable.kind in ("price", "average") or variable.fixed_at > 0:
                multipliers[:paths, column] += shift

    if revalue == "exact" or (revalue is None and cube.deltas is None):
        return multipliers, book.valuation.values(
            book.context.horizon, cube.states[-1] * multipliers
        )
    if cube.deltas is None:
        raise InputError.at(
            "logistic.revalue", "deltas are stored only by a build with inner_paths"
        )
    if any(len(columns) > 1 for columns in book.final_columns):
        raise InputError.at("logistic.revalue", "must be exact where a position has several inputs")
    prices = [columns[0] if columns else 0 for columns in book.final_columns]
    return multipliers, cube.values + cube.deltas * (multipliers[:, prices] - 1)
