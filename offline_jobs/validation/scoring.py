"""Chooses how a version is scored."""

from offline_jobs.parallel import Progress, pool
from offline_jobs.validation.brute_force import against_brute_force
from offline_jobs.validation.depth import DEEP, Depth
from offline_jobs.validation.held_out import against_held_out
from riskcore.models.base import Runner
from riskcore.models.fitted import Fitted
from riskcore.monitor import Monitor, Validation


def validate(
    monitor: Monitor,
    depth: Depth = DEEP,
    *,
    desk: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Score a stored version afresh. The version, and its card, are not changed."""
    with pool(workers, progress) as run:
        return score(monitor.fitted, depth, run, desk)


def score(fitted: Fitted, depth: Depth, run: Runner, desk: str | None = None) -> Validation:
    """By brute force where the dynamics are known, and otherwise on held-out paths."""
    scope, scenarios = fitted.profile.scope(desk), None
    if fitted.book:
        methods, scenarios = against_brute_force(fitted, fitted.book, scope, depth, run)
    else:
        methods = against_held_out(fitted, scope, depth, run)
    return Validation(
        against="brute force" if fitted.book else "held-out paths",
        desk=desk,
        threshold=fitted.limits.thresholds[desk],
        scenarios=scenarios,
        gate=fitted.recipe.terms.gate,
        passed=not methods[fitted.default_method].failures,
        methods=methods,
    )
