"""The passes over scenarios that all measures are made from.

Scenarios come in blocks. `starts` has where each begins, and last their count; `masses` has each
block's whole weight, of which some scenarios may have been left out.
"""

import math

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.compiled import kernel

Sums = tuple[float, float, float, float]


@kernel
def mean_and_error(sums: Floats, masses: Floats) -> tuple[float, float]:
    """From each block's weighted sum."""
    blocks, mean, squares = len(sums), sums.sum(), 0.0
    for block in range(blocks):
        squares += (sums[block] - mean * masses[block]) ** 2
    return mean, math.sqrt(squares * blocks / (blocks - 1)) if blocks > 1 else 0.0


@kernel
def block_sums(values: Floats, weights: Floats, starts: Integers, origin: float) -> Floats:
    """Σw and Σw·(value - origin) for each block; shape (2, blocks)."""
    sums = np.empty((2, len(starts) - 1))
    for block in range(len(starts) - 1):
        span, mass, total = slice(starts[block], starts[block + 1]), 0.0, 0.0
        some, their = values[span], weights[span]
        for i in range(len(some)):
            mass += their[i]
            total += their[i] * (some[i] - origin)
        sums[0, block], sums[1, block] = mass, total
    return sums


@kernel
def _whole_power(losses: Floats, weights: Floats, cut: float, scale: float, square: bool) -> Sums:
    # Powers 1 and 2, in a loop that vectorises.
    count = lower = upper = squares = 0.0
    for i in range(len(losses)):
        x = (losses[i] - cut) * scale
        beyond = 1.0 if x > 0.0 else 0.0
        term = beyond * weights[i] * (x if square else 1.0)
        count += beyond
        lower += term
        upper += term * x
        squares += (term * x) * (term * x)
    return count, lower, upper, squares


@kernel
def _any_power(losses: Floats, weights: Floats, cut: float, scale: float, power: float) -> Sums:
    count = lower = upper = squares = 0.0
    for i in range(len(losses)):
        x = (losses[i] - cut) * scale
        if x > 0.0:
            term = weights[i] * x ** (power - 1.0)
            count += 1.0
            lower += term
            upper += term * x
            squares += (term * x) * (term * x)
    return count, lower, upper, squares


@kernel
def excess_moments(
    losses: Floats,
    weights: Floats,
    starts: Integers,
    masses: Floats,
    cut: float,
    unit: float,
    power: float,
) -> tuple[float, float, float, float, float, float]:
    """The fields of an `Excess`."""
    sums, count, squares = np.empty((2, len(masses))), 0.0, 0.0
    for block in range(len(masses)):
        span = slice(starts[block], starts[block + 1])
        if power == 1.0 or power == 2.0:
            each = _whole_power(losses[span], weights[span], cut, 1 / unit, power == 2)
        else:
            each = _any_power(losses[span], weights[span], cut, 1 / unit, power)
        sums[0, block], sums[1, block] = each[1], each[2]
        count, squares = count + each[0], squares + each[3]
    return (*mean_and_error(sums[0], masses), *mean_and_error(sums[1], masses), squares, count)


@kernel
def _cut_above(losses: Floats, weights: Floats, low: float, high: float, mass: float) -> float:
    """A loss that leaves more than `mass` above it, but not much more."""
    bins = 512
    scale, histogram = (bins - 1) / (high - low), np.zeros(bins)
    for i in range(len(losses)):
        histogram[np.uint32((losses[i] - low) * scale)] += weights[i]
    first, held = bins, 0.0
    while first > 0 and held <= mass:
        first -= 1
        held += histogram[first]
    return low + (first - 0.5) / scale


@kernel
def worst_scenarios(
    losses: Floats, weights: Floats, starts: Integers, low: float, high: float, mass: float
) -> tuple[Floats, Floats, Integers, float]:
    """All from a cut up, holding more than `mass`: their losses, weights, starts, and the cut."""
    kept_losses = np.empty(len(losses) + 1)
    kept_weights = np.empty(len(losses) + 1)
    kept_starts, first = np.zeros_like(starts), starts[1]
    # One block nearly always tells where to cut, for a sixteenth of the work.
    cut = _cut_above(losses[:first], weights[:first], low, high, 1.4 * mass / (len(starts) - 1))
    for attempt in range(2):
        count = np.uint64(0)
        for block in range(len(starts) - 1):
            span = slice(starts[block], starts[block + 1])
            some, their = losses[span], weights[span]
            for i in range(len(some)):  # Written without a branch, which would be mispredicted.
                kept_losses[count], kept_weights[count] = some[i], their[i]
                count += np.uint64(some[i] >= cut)
            kept_starts[block + 1] = count
        if attempt or kept_weights[:count].sum() > mass:
            break
        cut = _cut_above(losses, weights, low, high, mass)
    return kept_losses[:count], kept_weights[:count], kept_starts, cut


@kernel
def ranked(losses: Floats, weights: Floats, order: Integers, tails: Floats) -> Floats:
    """For each tail, the largest loss with more than that weight at or above it."""
    above, total = np.empty(len(order)), 0.0
    for rank in range(len(order)):
        total += weights[order[len(order) - 1 - rank]]
        above[rank] = total
    found = np.empty(len(tails))
    for i in range(len(tails)):
        rank = min(np.searchsorted(above, tails[i], side="right"), len(order) - 1)
        found[i] = losses[order[len(order) - 1 - rank]]
    return found
