"""Finding the directions that a cube's states really span."""

import numpy as np
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from riskcore.arrays import Flags, Floats, Integers
from riskcore.book.span import Span
from riskcore.models.learned.frame import Frame, coordinates, lognormal_variables

_SMALL = 1e-3
"""A direction's variance, where each column's is 1, under which it may be rounding or curvature."""
_EVIDENT = 40.0
"""A squared t statistic that chance reaches less than once in a billion tries."""
_LEAST_TOLERANCE = 0.005
"""Of a column's standard deviation."""


def find_span(times: Floats, states: Floats, values: Floats) -> Span | None:
    """None if every column moves freely. `values` are the positions' at the horizon."""
    logs, every = lognormal_variables(states), np.ones(states.shape[2], dtype=np.bool_)
    frames = [Frame.of(each, logs, every) for each in states]
    used: Flags = np.any([frame.gain > 0 for frame in frames], axis=0)
    tied, gain, scores = ~used, frames[-1].gain, frames[-1].scores(states[-1])
    weights = np.empty((len(used), 0))
    for group, rank in _groups(scores, values):
        from sklearn.decomposition import PCA  # Slow to import.

        directions = PCA(rank, svd_solver="full").fit(scores[:, group]).components_
        tied[group], used[group] = True, False
        used[group[qr(directions, pivoting=True)[2][:rank]]] = True
        weights = np.pad(weights, [(0, 0), (0, rank)])
        weights[group, -rank:] = gain[group, None] * directions.T
    if not tied.any():
        return None
    points = coordinates(states[:, :, tied], logs[tied])
    return _by_time(times, points, used, np.flatnonzero(tied), logs[tied], weights[tied])


def _groups(scores: Floats, values: Floats) -> list[tuple[Integers, int]]:
    """The sets of columns that are tied together, each with its number of directions.

    Keeping them apart leaves a position on one curve with one driver, and not a mix of them all.
    """
    moving = np.flatnonzero(scores.any(axis=0))
    if not 1 < len(moving) < len(scores) // 2:  # With fewer paths, chance alone ties columns.
        return []
    idle = _idle_directions(scores[:, moving], values)
    ties = idle.T @ idle
    count, labels = connected_components(np.abs(ties) > 0.2 / len(moving), directed=False)
    groups = [np.flatnonzero(labels == label) for label in range(count)]
    lost = [round(ties.diagonal()[group].sum()) for group in groups]
    return [(moving[g], len(g) - n) for g, n in zip(groups, lost, strict=True) if 0 < n < len(g)]


def _idle_directions(scores: Floats, values: Floats) -> Floats:
    """Those that are small, and tell nothing of any value that the large ones do not."""
    from sklearn.decomposition import PCA  # Slow to import.

    pca = PCA(svd_solver="full").fit(scores)
    small, parts = pca.explained_variance_ < _SMALL, pca.transform(scores)
    large = parts[:, ~small] / parts[:, ~small].std(axis=0)
    terms = [np.ones((len(large), 1)), large, large**2, large**3]
    if large.shape[1] ** 2 < len(large) / 5:
        terms += (large[:, [i]] * large[:, :i] for i in range(large.shape[1]))
    basis = np.linalg.qr(np.hstack(terms))[0] if small.any() else terms[0]
    own, left = (each - basis @ (basis.T @ each) for each in (parts[:, small], values))
    least = 0.01 * values.std(axis=0) + 1e-9 * np.abs(values).max(axis=0)
    sizes = np.outer(own.std(axis=0), np.maximum(left.std(axis=0), least)) + 1e-300
    evidence = ((own.T @ left / sizes) ** 2).max(axis=1) / len(own)
    variances = pca.explained_variance_[small]
    real = (evidence > _EVIDENT) & (own.var(axis=0) > 0.5 * variances) & (variances > 1e-12)
    idle: Floats = pca.components_[small][~real]
    return idle


def _by_time(
    times: Floats, points: Floats, used: Flags, columns: Integers, logs: Flags, weights: Floats
) -> Span:
    """The directions turn a little with time, and the centre rolls down its curves."""
    centres = points.mean(axis=1)
    rounding = 1e-6 * np.maximum(np.abs(centres), logs) + 1e-12
    loadings, tolerances = [], []
    for deviations, least in zip(points - centres[:, None], rounding, strict=True):
        loadings.append(np.linalg.lstsq(deviations @ weights, deviations, rcond=1e-6)[0])
        gaps = np.abs(deviations - deviations @ weights @ loadings[-1]).max(axis=0)
        tolerances.append(1.25 * gaps + _LEAST_TOLERANCE * deviations.std(axis=0) + least)
    for index in reversed(range(len(times) - 1)):
        if (np.ptp(points[index], axis=0) <= rounding[index]).all():  # As at time 0.
            loadings[index], tolerances[index] = loadings[index + 1], tolerances[index + 1]
    slack = np.zeros(len(columns))
    for index in range(1, len(times) - 1):  # How far each centre is from its neighbours' line.
        share = (times[index] - times[index - 1]) / (times[index + 1] - times[index - 1])
        gap = centres[index] - (1 - share) * centres[index - 1] - share * centres[index + 1]
        slack = np.maximum(slack, np.abs(gap - gap @ weights @ loadings[index]))
    by_time = times, centres, np.array(loadings), np.array(tolerances)
    return Span(used, columns, logs, weights, *by_time, slack)
