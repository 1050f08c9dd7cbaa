"""The passes over scenarios that all measures are made from."""

import numpy as np

from riskcore.arrays import Floats
from riskcore.compiled import kernel

Sums = tuple[float, float, float, float]


@kernel
def _whole_power(losses: Floats, weights: Floats, cut: float, scale: float, square: bool) -> Sums:
    # Powers 1 and 2, in a loop that vectorises.
    mass = lower = upper = squares = 0.0
    for i in range(len(losses)):
        x, weight = (losses[i] - cut) * scale, weights[i]
        term = (x > 0.0) * weight * (x if square else 1.0)
        mass += weight
        lower += term
        upper += term * x
        squares += (term * x) * (term * x)
    return mass, lower, upper, squares


@kernel
def _any_power(losses: Floats, weights: Floats, cut: float, scale: float, power: float) -> Sums:
    lower = upper = squares = 0.0
    for i in range(len(losses)):
        x = (losses[i] - cut) * scale
        if x > 0.0:
            term = weights[i] * x ** (power - 1.0)
            lower += term
            upper += term * x
            squares += (term * x) * (term * x)
    return weights.sum(), lower, upper, squares


@kernel
def excess_sums(
    losses: Floats, weights: Floats, cut: float, unit: float, power: float, blocks: int
) -> Floats:
    """Sums over each block of scenarios, with x = (loss - cut)⁺ / unit and weight w.

    Returns shape (4, blocks): Σw, then over x > 0 Σw·x^(power-1), Σw·x^power, Σ(w·x^power)².
    """
    sums = np.empty((4, blocks))
    for block in range(blocks):
        start, stop = block * len(losses) // blocks, (block + 1) * len(losses) // blocks
        if power == 1.0 or power == 2.0:
            each = _whole_power(losses[start:stop], weights[start:stop], cut, 1 / unit, power == 2)
        else:
            each = _any_power(losses[start:stop], weights[start:stop], cut, 1 / unit, power)
        sums[0, block], sums[1, block], sums[2, block], sums[3, block] = each
    return sums


@kernel
def worst_scenarios(
    losses: Floats, weights: Floats, low: float, high: float, mass: float
) -> tuple[Floats, Floats]:
    """The largest losses and their weights, unsorted: enough to hold more than `mass`."""
    bins = 1024
    scale = (bins - 1) / (high - low)
    histogram = np.zeros(bins)
    for i in range(len(losses)):
        histogram[np.uint32((losses[i] - low) * scale)] += weights[i]
    first, held = bins, 0.0
    while first > 0 and held <= mass:
        first -= 1
        held += histogram[first]
    cut = low + (first - 0.5) / scale
    kept_losses, kept_weights = np.empty(len(losses) + 1), np.empty(len(losses) + 1)
    count = 0
    for i in range(len(losses)):  # Written without a branch, which would be mispredicted.
        kept_losses[count], kept_weights[count] = losses[i], weights[i]
        count += losses[i] >= cut
    return kept_losses[:count], kept_weights[:count]
