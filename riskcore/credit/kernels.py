"""Two ways from the factors' scenarios to losses: convolving the defaults, or drawing them."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from riskcore.arrays import Floats, Integers
from riskcore.compiled import kernel

_REACH, _CELLS = 10.0, 8192
NORMAL_TABLE: Floats = ndtr(np.linspace(-_REACH, _REACH, _CELLS + 1))
"""Φ, to be read within a part in 10,000 far faster than it is computed."""


@kernel
def _chances(
    offset: float, slopes: Floats, drivers: Floats, start: int, table: Floats, out: Floats
) -> None:
    """One obligor's probability of default in the scenarios from `start` on."""
    scale = _CELLS / (2 * _REACH)
    for n in range(len(out)):
        out[n] = (offset + _REACH) * scale
    for j in range(len(slopes)):
        if slopes[j] != 0.0:
            slope = slopes[j] * scale
            for n in range(len(out)):
                out[n] += slope * drivers[j, np.uint64(start + n)]
    for n in range(len(out)):
        position = min(max(out[n], 0.0), _CELLS - 1e-6)
        cell = np.uint32(position)
        out[n] = table[cell] + (position - cell) * (table[cell + 1] - table[cell])


@kernel
def convolve(
    units: Integers,
    offsets: Floats,
    slopes: Floats,
    drivers: Floats,
    weights: Floats,
    table: Floats,
    blocks: int,
) -> Floats:
    """The weighted probability of each whole number of units lost, by block of scenarios.

    Losses are counted from the least possible, in which just the negative `units` default.
    """
    cells, width = np.abs(units).sum() + 1, 32
    totals = np.zeros((blocks, cells))
    work = np.empty((cells, width))
    p = np.empty(width)
    for start in range(0, len(weights), width):
        work[:] = 0.0
        for n in range(width):
            work[0, n] = weights[start + n]
        top = 0
        for i in range(len(units)):
            _chances(offsets[i], slopes[i], drivers, start, table, p)
            if units[i] < 0:
                for n in range(width):
                    p[n] = 1 - p[n]
            size = abs(units[i])
            for cell in range(top, -1, -1):
                stay, move = work[cell], work[cell + size]
                for n in range(width):
                    moved = stay[n] * p[n]
                    move[n] += moved
                    stay[n] -= moved
            top += size
        block = start * blocks // len(weights)
        for cell in range(cells):
            totals[block, cell] += work[cell].sum()
    return totals


@kernel
def draw_defaults(
    amounts: Floats,
    offsets: Floats,
    slopes: Floats,
    drivers: Floats,
    uniforms: NDArray[np.float32],
    rows: Integers,
    lifts: Floats,
    parts: Integers,
    table: Floats,
) -> tuple[Floats, Floats]:
    """Each scenario's loss, and its ψ under each of three twists.

    `lifts` (4, obligors) holds e^(θv) - 1 for no twist and for those three. Scenarios come in
    equal runs, and `parts` says which of the four each run is drawn under.
    """
    count = drivers.shape[1]
    width = count // len(parts)
    losses, logs = np.zeros(count), np.zeros((3, count))
    p, products = np.empty(width), np.ones((3, width))
    first, second, third = products[0], products[1], products[2]
    for run in range(len(parts)):
        start = run * width
        lost = losses[start : start + width]
        for i in range(len(amounts)):
            _chances(offsets[i], slopes[i], drivers, start, table, p)
            row, lift, amount = rows[i], lifts[parts[run], i], amounts[i]
            a, b, c = lifts[1, i], lifts[2, i], lifts[3, i]
            for n in range(width):
                u = uniforms[row, np.uint64(start + n)]
                lost[n] += amount * (u * (1 + p[n] * lift) < p[n] * (1 + lift))
            for n in range(width):
                first[n] *= 1 + p[n] * a
                second[n] *= 1 + p[n] * b
                third[n] *= 1 + p[n] * c
            if i % 64 == 63 or i == len(amounts) - 1:  # Before the products can overflow.
                for k in range(3):
                    for n in range(width):
                        logs[k, start + n] += math.log(products[k, n])
                        products[k, n] = 1.0
    return losses, logs


@kernel
def default_masses(units: Integers, chances: Floats, weights: Floats, densities: Floats) -> Floats:
    """E[density(loss); obligor i defaults], for each row of `densities` over `convolve`'s cells.

    The distribution of the obligors before i is convolved forwards, and the density's mean over
    those after it backwards. `chances` has shape (scenarios, obligors).
    """
    count, cells = len(units), densities.shape[1]
    found = np.zeros((len(densities), count))
    before = np.zeros((count + 1, cells))
    for n in range(len(weights)):
        before[0, 0] = weights[n]
        for i in range(count):
            size, p = abs(units[i]), chances[n, i] if units[i] > 0 else 1 - chances[n, i]
            for cell in range(cells):
                before[i + 1, cell] = (1 - p) * before[i, cell]
            for cell in range(cells - size):
                before[i + 1, cell + size] += p * before[i, cell]
        for k in range(len(densities)):
            after = densities[k].copy()
            for i in range(count - 1, -1, -1):
                size, p = abs(units[i]), chances[n, i] if units[i] > 0 else 1 - chances[n, i]
                landing, total = size if units[i] > 0 else 0, 0.0
                for cell in range(cells - size):
                    total += before[i, cell] * after[cell + landing]
                    after[cell] = (1 - p) * after[cell] + p * after[cell + size]
                found[k, i] += chances[n, i] * total
    return found
