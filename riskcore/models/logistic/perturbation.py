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

    book, cube = training.require_book("logistic.perturbation", "perturbation"), training.cube
    market, paths = book.market, cube.original_paths
    sobol = qmc.Sobol(len(market.factors), rng=stream(training.seed, "perturbation"))
    shifts = size * (2 * sobol.random_base2((paths - 1).bit_length())[:paths] - 1)
    factors = [market.column[variable.follows or variable.name] for variable in market.variables]
    # A price fixed at time 0 is history, and moves with nothing.
    moving = [not v.follows or v.fixed_at > 0 for v in market.variables]
    multipliers = np.ones(cube.states.shape[1:])
    multipliers[:paths] += shifts[:, factors] * moving

    if revalue == "exact" or (revalue is None and cube.deltas is None):
        return multipliers, book.valuation.values(
            book.context.horizon, cube.states[-1] * multipliers
        )
    if cube.deltas is None:
        raise InputError.at(
            "logistic.revalue", "deltas are stored only by a build with inner_paths"
        )
    return multipliers, cube.values + cube.deltas * (multipliers[:, book.position_columns] - 1)
