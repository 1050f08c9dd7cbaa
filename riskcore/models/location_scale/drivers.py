"""Finding the variables that move each position, and its value at the horizon in terms of them."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from riskcore.arrays import Floats, Integers, integers
from riskcore.runner import Runner

_KNOT_COUNTS = (2, 6, 16, 40, 100)
_MOST_COLUMNS = 600
_MOST_DRIVERS = 100
_CLOSE_ENOUGH = 2e-4
"""Of a value's standard deviation."""
_FEWEST_LEVELS = 20
"""A variable with fewer distinct values, such as a flag, has no location and scale to speak of."""


def spline_basis(knots: Floats, points: Floats) -> Floats:
    """The natural cubic splines that are 1 at one knot and 0 at the rest, straight outside them."""
    from scipy.interpolate import CubicSpline  # Slow to import, and a service never needs it.

    splines = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = points.clip(knots[0], knots[-1])
    return splines(inside) + splines(inside, 1) * (points - inside)[:, None]  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class Spline:
    """One variable's part in the values of some positions."""

    variable: int
    positions: Integers
    knots: Floats
    heights: Floats
    """Shape (knots, positions)."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    splines: list[Spline]
    remainders: Floats
    """What the splines leave of each value, its constant included; shape (paths, positions)."""
    shared: Integers
    """The variables that move a position together with another, the most often first."""


def decompose(states: Floats, values: Floats, run: Runner) -> Decomposition:
    """From the states and values at the horizon. Drivers are added one at a time, best first."""
    screens = {v: _screen(x) for v, x in enumerate(states.T) if len(np.unique(x)) >= _FEWEST_LEVELS}
    variables = list(screens)
    tests = np.hstack([np.empty((len(states), 0)), *screens.values()])
    variances, remainders = values.var(axis=0), values.copy()
    # A sum of four squared normals passes this about once in a million tries, or less.
    needed = 35 + 2 * np.log(len(variables) + 1)
    drivers: dict[int, tuple[int, ...]] = dict.fromkeys(range(values.shape[1]), ())
    splines: dict[tuple[int, ...], list[Spline]] = {}
    active = np.flatnonzero(np.ptp(values, axis=0) > 1e-12 * np.abs(values).max(axis=0))
    for _ in range(min(len(variables), _MOST_DRIVERS, len(states) // 20)):
        if not len(active):
            break
        left = remainders[:, active] - remainders[:, active].mean(axis=0)
        gains = ((tests.T @ left) ** 2).reshape(len(variables), -1, len(active)).sum(axis=1)
        floor = np.maximum(
            needed * left.var(axis=0), _CLOSE_ENOUGH**2 * len(left) * variances[active]
        )
        groups = defaultdict(list)
        for column, position in enumerate(active.tolist()):
            gains[np.isin(variables, drivers[position]), column] = 0
            if gains[:, column].max() > floor[column]:
                drivers[position] += (variables[gains[:, column].argmax()],)
                groups[drivers[position]].append(position)
        work = partial(_fit_group, states, values)
        fits = run("Finding what moves each position", work, list(groups.items())) if groups else ()
        for (fitted, rest), (key, positions) in zip(fits, groups.items(), strict=True):
            splines[key], remainders[:, positions] = fitted, rest
        active = integers(sorted(p for positions in groups.values() for p in positions))

    final = []
    for key, fitted in splines.items():  # Positions that went on to more drivers leave this group.
        stayed = np.array([drivers[p] == key for p in fitted[0].positions.tolist()])
        if stayed.any():
            final += [
                Spline(s.variable, s.positions[stayed], s.knots, s.heights[:, stayed])
                for s in fitted
            ]
    counts = np.bincount(integers([v for key in drivers.values() if len(key) > 1 for v in key]))
    return Decomposition(
        final, remainders, np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    )


def _screen(points: Floats) -> Floats:
    """Four orthonormal, centred functions of a variable's rank, which no outlier can sway."""
    _, levels, counts = np.unique(points, return_inverse=True, return_counts=True)
    scores = ndtri((counts.cumsum() - counts / 2)[levels] / len(points))
    return np.linalg.qr(np.vander(scores, 5, increasing=True))[0][:, 1:]


def _knots(points: Floats, count: int) -> Floats:
    """Evenly spaced in normal scores, with ten points or so beyond each end."""
    reach = -ndtri(min(10 / len(points), 0.1))
    inner = np.quantile(points, ndtr(np.linspace(-reach, reach, count)[1:-1]), method="nearest")
    knots = np.unique([points.min(), *inner, points.max()])
    return knots[np.append(True, np.diff(knots) > 1e-9 * np.ptp(points))]  # type: ignore[no-any-return]


def _fit_group(
    states: Floats, values: Floats, group: tuple[tuple[int, ...], list[int]]
) -> tuple[list[Spline], Floats]:
    """Additive splines, with the fewest knots that are close enough, or else the best by BIC."""
    variables, positions = group
    paths = len(states)
    targets = values[:, positions] - values[:, positions].mean(axis=0)
    most, fits = min(_MOST_COLUMNS, paths // 5), []
    for count in (c for c in _KNOT_COUNTS if c == 2 or c * len(variables) <= most):
        knots = [_knots(states[:, variable], count) for variable in variables]
        design = np.hstack(
            [spline_basis(k, states[:, v]) for k, v in zip(knots, variables, strict=True)]
        )
        # Each variable's splines add up to 1, so with several the system is singular.
        heights = np.linalg.lstsq(design.T @ design, design.T @ targets, rcond=1e-12)[0]
        shares = (targets - design @ heights).var(axis=0) / targets.var(axis=0)
        misfit = paths * np.log(np.maximum(shares, _CLOSE_ENOUGH**2)).mean()
        fits.append((misfit + np.log(paths) * design.shape[1], knots, heights, design))
        if shares.max() <= _CLOSE_ENOUGH**2:
            break
    _, knots, heights, design = min(fits, key=lambda fit: fit[0])
    parts = np.split(heights, np.cumsum([len(each) for each in knots])[:-1])
    splines = [
        Spline(variable, integers(positions), each, part)
        for variable, each, part in zip(variables, knots, parts, strict=True)
    ]
    return splines, values[:, positions] - design @ heights
