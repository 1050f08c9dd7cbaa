"""The filter of a daily variance: GJR-GARCH (Glosten, Jagannathan and Runkle 1993).

    h' = (1 - p)·L + (ALPHA + GAMMA·[r < 0])·r² + BETA·h,    p = ALPHA + GAMMA / 2 + BETA

r is a day's log return, h its variance, and L the long-run variance, which is the mean of r² over
about a year. A return counts for at most CAP standard deviations, so that one piece of news does
not set the volatility for months. The figures are the same for every price. They were chosen by
backtests on twenty US stocks over 1995 to 2009. Only shares are more volatile after a fall than
after a rise, so for anything else every return counts with ALPHA + GAMMA / 2.
"""

import math

import numpy as np

from riskcore.arrays import Flags, Floats, Integers
from riskcore.compiled import kernel

ALPHA, GAMMA, BETA, CAP = 0.03, 0.08, 0.91, 5.0
PERSISTENCE = ALPHA + GAMMA / 2 + BETA

_LONG_RUN_DAYS = 250
_START_DAYS = 20
_LEAST_VARIANCE = 1e-14
_CONCENTRATION = 0.45
"""A large move over k days is more likely one large day than k like ones. It weighs k^this times
as much as it would if returns were normal, as was measured on the same stocks."""


@kernel
def _impact(move: float, variance: float, is_share: bool) -> float:
    weight = ALPHA + GAMMA * (move < 0) if is_share else ALPHA + GAMMA / 2
    return weight * min(move * move, CAP * CAP * variance)


@kernel
def filter_variances(logs: Floats, shares: Flags) -> tuple[Floats, Floats]:
    """From log closes (days, names): the variance of the day after each, and the last L.

    A close may be NaN. A return over a gap counts as one day's share of it.
    """
    variances, long_runs = np.full(logs.shape, np.nan), np.full(logs.shape[1], np.nan)
    for name in range(logs.shape[1]):
        known = np.flatnonzero(~np.isnan(logs[:, name]))
        if len(known) < 2:
            continue
        moves = np.diff(logs[:, name][known]) / np.sqrt(np.diff(known))
        variance = long_run = max((moves[:_START_DAYS] ** 2).mean(), _LEAST_VARIANCE)
        seen = 0
        variances[known[0], name] = variance
        for day in range(known[0] + 1, len(logs)):
            if seen < len(moves) and day == known[seen + 1]:
                move, seen = moves[seen], seen + 1
                long_run += (move * move - long_run) / min(_START_DAYS + seen, _LONG_RUN_DAYS)
                impact = _impact(move, variance, shares[name])
                variance = (1 - PERSISTENCE) * long_run + impact + BETA * variance
            variances[day, name] = max(variance, _LEAST_VARIANCE)
        long_runs[name] = max(long_run, _LEAST_VARIANCE)
    return variances, long_runs


@kernel
def _total(variance: float, long_run: float, days: float) -> float:
    whole = math.floor(days)
    left = PERSISTENCE**whole
    memory = (1 - left) / (1 - PERSISTENCE) + (days - whole) * left
    return long_run * days + (variance - long_run) * memory


@kernel
def total_variances(variances: Floats, long_runs: Floats, days: Floats) -> Floats:
    """What each is expected to add up to over so many days, the last of them perhaps a part."""
    totals = np.empty(len(variances))
    for i in range(len(totals)):
        totals[i] = _total(variances[i], long_runs[i], days[i])
    return totals


@kernel
def variances_after(
    variances: Floats, long_runs: Floats, moves: Floats, days: float, shares: Flags
) -> Floats:
    """Each daily variance, given only its log price's whole move over so many days.

    Up to a day this is the filter's own step, with the rest of the day as expected. After that it
    is the expected variance, plus the surprise in the move.
    """
    after, kept = np.empty(len(moves)), BETA**days
    weight = (1 - kept) / (1 - BETA) * max(days, 1.0) ** (_CONCENTRATION - 1)
    left = PERSISTENCE**days
    for i in range(len(moves)):
        variance, pull = variances[i], (1 - PERSISTENCE) * long_runs[i]
        if days <= 1:
            calm = variance + days * (pull - (1 - BETA) * variance)
            after[i] = calm + _impact(moves[i], variance, shares[i])
            continue
        total = _total(variance, long_runs[i], days)
        surprise = (_impact(moves[i], total, shares[i]) - (ALPHA + GAMMA / 2) * total) / days
        expected = long_runs[i] + (variance - long_runs[i]) * left
        after[i] = max(
            expected + weight * surprise, kept * variance + pull * (1 - kept) / (1 - BETA)
        )
    return after


@kernel
def step_paths(
    residuals: Floats,
    days: Integers,
    weights: Floats,
    sizes: Floats,
    pool: Floats,
    places: Integers,
    offset: int,
    variances: Floats,
    long_runs: Floats,
    filtered: Flags,
    shares: Flags,
) -> Floats:
    """One day's moves on many paths, with shape (paths, names) as `variances` has.

    A path's shock is two days' residuals in its two `weights`. A name with a place in the
    `pool` adds that noise, at the first day's size. The `filtered` variances move on.
    """
    moves = np.empty(variances.shape)
    for path in range(len(moves)):
        first, second = residuals[days[0, path]], residuals[days[1, path]]
        noise, size = pool[(path + offset) % len(pool)], sizes[days[0, path]]
        for i in range(len(first)):
            variance, shock = (
                variances[path, i],
                weights[0, path] * first[i] + weights[1, path] * second[i],
            )
            if places[i] >= 0:
                shock += size * noise[places[i]]
            move = shock * math.sqrt(variance)
            impact = _impact(move, variance, shares[i])
            later = (1 - PERSISTENCE) * long_runs[i] + impact + BETA * variance
            moves[path, i] = move
            variances[path, i] = later if filtered[i] else variance
    return moves
