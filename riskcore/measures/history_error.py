"""How far VaR and CVaR would move with another sample of as many days.

Each is, to first order, the mean over scenarios of some g(loss). A day's influence is how much more
g its scenarios have than the rest, and the squared influences add up to the variance (the
infinitesimal jackknife, Jaeckel 1972). Two corrections follow. One takes off what the scenarios'
own noise adds to that sum. The other allows for the days' mean, which is always taken out of them.
"""

import math
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats, Steps
from riskcore.compiled import kernel


class DaySource(NamedTuple):
    days: Steps
    """Which day of the history each scenario has, on each day ahead; (days ahead, scenarios)."""
    sample_days: int
    """How many days they are drawn from."""
    span: float
    """In days."""


def history_errors(
    source: DaySource,
    losses: Floats,
    weights: Floats,
    mean: float,
    var: float,
    tail: float,
    slope: float,
) -> tuple[float, float]:
    """Of VaR and CVaR. `tail` is 1 - level, and `slope` that of the quantile function at VaR."""
    whole, part = divmod(source.span, 1.0)
    length = max(math.ceil(source.span - 1e-6), 1)
    used = min(length, len(source.days))
    # What the days come to where the last is only a part: (Σ sd)² over Σ variance.
    days = (whole + math.sqrt(part)) ** 2 / source.span
    moments = _moments(source.days[:used], source.sample_days, losses, weights, mean, var)
    variance, errors = moments[0], []
    for scale, (squares, covariance) in ((slope, moments[1:3]), (1 / tail, moments[3:5])):
        own = scale**2 * max(squares, 0.0) * (length / used) ** 2
        centred = own + days * (variance - 2 * scale * covariance) / source.sample_days
        errors.append(math.sqrt(max(centred, own / 16)))
    return errors[0], errors[1]


@kernel
def _moments(
    days: Steps, count: int, losses: Floats, weights: Floats, mean: float, var: float
) -> tuple[float, float, float, float, float]:
    """The loss's variance; then for [loss > VaR] and for (loss - VaR)⁺, the sum of the squared
    influences and the covariance with the loss."""
    variance = 0.0
    sums, noise, covariance = np.zeros((2, count)), np.zeros(2), np.zeros(2)
    for i in range(len(losses)):
        variance += weights[i] * (losses[i] - mean) ** 2
        if losses[i] > var:
            for which, mass in enumerate((weights[i], weights[i] * (losses[i] - var))):
                noise[which] += len(days) * mass * mass
                covariance[which] += mass * (losses[i] - mean)
                for ahead in range(len(days)):
                    sums[which, days[ahead, i]] += mass
    beyond, excess = count * sums[0].var() - noise[0], count * sums[1].var() - noise[1]
    return variance, beyond, covariance[0], excess, covariance[1]
