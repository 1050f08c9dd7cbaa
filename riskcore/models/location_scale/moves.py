"""How the drivers and the remainders move from each time to the horizon."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Flags, Floats, Integers, Steps
from riskcore.book import Profile
from riskcore.models.base import Training
from riskcore.models.learned.frame import Frame, coordinates
from riskcore.models.location_scale.moments import Moments, fit_moments
from riskcore.seeds import stream

_MOST_SCENARIOS = 2**16
# Residuals are rounded to these: steps of 0.005 in the middle, and out to 270 for the rare jump.
_NODES = np.sinh(np.linspace(-6.3, 6.3, 2560))
_EDGES = (_NODES[1:] + _NODES[:-1]) / 2


@dataclass(frozen=True, eq=False)
class Residuals:
    """Standardised, on each path: a row for each driver's move, then one for each remainder."""

    steps: Steps
    nodes: Floats
    """Just those that the steps reach."""


def fit_time(
    training: Training,
    logs: Flags,
    drivers: Integers,
    remainders: Floats,
    shared: Integers,
    index: int,
) -> tuple[Frame, Moments, Residuals]:
    """At one monitoring time. `remainders` has shape (remainders, paths)."""
    cube = training.cube
    # Shuffled, so that blocks of scenarios are independent whatever order the paths came in.
    paths = stream(training.seed, "location-scale").permutation(cube.reaching(index))
    states = cube.states[index, paths]
    frame = Frame.of(states, logs, training.profile.used)
    moves = coordinates(cube.states[-1, paths], logs) - coordinates(states, logs)
    quantities = np.vstack([moves.T[drivers], remainders[:, paths]])
    moments, residuals = fit_moments(frame.scores(states), quantities, shared)
    steps = _EDGES.searchsorted(residuals[:, :_MOST_SCENARIOS])
    first, last = steps.min(), steps.max()
    return frame, moments, Residuals((steps - first).astype(np.uint16), _NODES[first : last + 1])


def stops_of(profile: Profile, drivers: Integers, remainders: int) -> Floats:
    """When each row stops moving."""
    stops = [v.fixed_at if v.kind == "fixing" else np.inf for v in profile.variables]
    return np.append(np.array(stops)[drivers], [np.inf] * remainders)


def blend(
    fits: Sequence[tuple[Frame, Moments]], times: Floats, stops: Floats, time: float, state: Floats
) -> tuple[Floats, Floats]:
    """Each row's mean and standard deviation, from the fits at the first one or two of `times`."""
    (means, variances), *later = (fit.at(frame.scores(state, clip=True)) for frame, fit in fits)
    for next_means, next_variances in later:
        # A fixing does all its moving before it is fixed, which may be before the next time.
        shares = np.minimum((time - times[0]) / (stops.clip(time, times[1]) - times[0]), 1.0)
        means = means + shares * (next_means - means)
        variances = variances + shares * (next_variances - variances)
    return means, np.sqrt(variances)
