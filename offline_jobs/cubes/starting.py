"""Time 0, for a cube whose first states are of a later date."""

from dataclasses import replace

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Profile
from riskcore.models.learned.frame import coordinates, lognormal_variables

_FEWEST_LEVELS = 20


def from_time_zero(profile: Profile, states: Floats) -> tuple[Profile, Floats]:
    """With one state before the rest, from which every path then starts.

    It is the paths' mean at the first date, less their drift until then.
    """
    times = profile.times
    if times[0] == 0:
        return profile, states
    logs = lognormal_variables(states)
    later = min(int(times.searchsorted(1.5 * times[0])), len(times) - 1)
    start = coordinates(states[0], logs).mean(axis=0)
    if times[later] >= 1.5 * times[0]:
        drift = coordinates(states[later], logs).mean(axis=0) - start
        start -= drift * times[0] / (times[later] - times[0])
    start[logs] = np.exp(start[logs])
    stepwise = [1 < len(np.unique(column)) < _FEWEST_LEVELS for column in states[0].T]
    start = np.where(stepwise, np.quantile(states[0], 0.5, axis=0, method="nearest"), start)
    pairs = zip(profile.variables, start.tolist(), strict=True)
    variables = tuple(replace(variable, initial=value) for variable, value in pairs)
    return (
        replace(profile, times=np.append(0.0, times), variables=variables, estimated_start=True),
        np.concatenate([np.broadcast_to(start, (1, *states.shape[1:])), states]),
    )
