"""Expected loss, exceedance probability, VaR and CVaR."""

import math

import numpy as np

from riskcore.measures.distribution import FEW_SCENARIOS, Caveat, Distribution, Estimate
from riskcore.measures.history_error import history_errors


def expected_loss(distribution: Distribution) -> Estimate:
    """E[loss]."""
    return distribution.estimate(*distribution.mean)


def exceedance_probability(distribution: Distribution, threshold: float) -> Estimate:
    """P(loss ≥ threshold)."""
    cut = threshold - distribution.resolution
    if distribution.certain:
        return Estimate(float(distribution.high >= cut), 0.0)
    # The kernel counts losses above the cut; the step down lets in those equal to it.
    beyond = distribution.excess(cut - max(math.ulp(cut), 1e-200))
    probability = 1.0 if distribution.low >= cut else min(beyond.lower, 1.0)
    error = distribution.probability_error(beyond)
    if shift := distribution.fitting_error(threshold):
        more, fewer = (distribution.excess(cut + step).lower for step in (-shift, shift))
        error = math.hypot(error, (more - fewer) / 2)
    count = int(beyond.scenarios)
    scenarios = len(distribution.losses)
    if min(count, scenarios - count) < FEW_SCENARIOS:
        error = max(error, 1 / scenarios)  # The blocks can all agree on 0 or 1, and all be wrong.
    if count >= FEW_SCENARIOS:
        return Estimate(probability, error)
    message = (
        f"{count} of {scenarios:,} scenarios reach the threshold: read the probability as "
        f"below {probability + 3 * error:.2g}, not as exact"
    )
    return Estimate(probability, error, (Caveat("rare_event", message),))


def value_at_risk(distribution: Distribution, level: float) -> Estimate:
    """The smallest x with P(loss ≤ x) ≥ level.

    Its error is that of the probability at x, times the slope of the quantile function there.
    """
    if distribution.certain:
        return Estimate(distribution.high, 0.0)
    window = (1 - level) / 4
    below, var, above = distribution.quantiles([level - window, level, level + window]).tolist()
    beyond = distribution.excess(var + distribution.resolution)
    doubt = distribution.probability_error(beyond)
    error = doubt * (above - below) / (2 * window)
    if min(above - var, var - below) <= distribution.resolution < above - below:
        # Beside a jump in the losses a slope means nothing: either the doubt spans it or not.
        span = min(2 * doubt, window)
        error = float(np.ptp(distribution.quantiles([level - span, level + span]))) / 2
    count = int(beyond.scenarios)
    if count < FEW_SCENARIOS:
        count = int(np.count_nonzero(distribution.losses >= var - distribution.resolution))
    if count >= FEW_SCENARIOS:
        return distribution.estimate(var, error)
    message = (
        f"VaR and CVaR at {level:.12g} rest on {count} of {len(distribution.losses):,} scenarios"
    )
    # With the tail all but empty, the spacing of the worst few scenarios is the only guide.
    spacing = np.ptp(np.sort(distribution.losses)[-FEW_SCENARIOS:]) / 2
    return distribution.estimate(var, max(error, spacing), (Caveat("thin_tail", message),))


def conditional_value_at_risk(
    distribution: Distribution, level: float, var: Estimate | None = None
) -> Estimate:
    """VaR + E[(loss - VaR)⁺] / (1 - level), which is right for discrete losses too.

    Pass `var` if it is at hand. To first order its error does not reach CVaR, which is a minimum
    over that argument (Rockafellar and Uryasev 2002).
    """
    var = var or value_at_risk(distribution, level)
    excess = distribution.excess(var.value)
    error = excess.upper_error / (1 - level)
    if var.caveats:
        error = max(error, var.std_error)
    return distribution.estimate(var.value + excess.upper / (1 - level), error, var.caveats)


def history_error(
    distribution: Distribution, level: float, var: float
) -> tuple[float, float] | None:
    """Of VaR and CVaR, if the scenarios are from history."""
    if distribution.source is None:
        return None
    if distribution.certain:
        return 0.0, 0.0
    tail = 1 - level
    below, above = distribution.quantiles([level - tail / 4, level + tail / 4]).tolist()
    losses = distribution.losses, distribution.weights, distribution.mean.value
    return history_errors(distribution.source, *losses, var, tail, (above - below) / (tail / 2))
