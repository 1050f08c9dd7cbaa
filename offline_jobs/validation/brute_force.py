"""Scores against fresh simulation and full revaluation, for a book whose dynamics are known."""

import math
from dataclasses import dataclass
from functools import partial
from statistics import median

import numpy as np

from offline_jobs.building.simulate import sample_losses, sample_losses_ahead
from offline_jobs.validation.depth import Depth
from riskcore.arrays import Floats
from riskcore.book import Book, Gate, Portfolio
from riskcore.measures import (
    Distribution,
    Estimate,
    Shortfall,
    conditional_value_at_risk,
    exceedance_probability,
)
from riskcore.models import Replay
from riskcore.models.base import Ahead
from riskcore.models.fitted import Fitted
from riskcore.models.limits import DEFAULT_LEVEL
from riskcore.models.replay.forecaster import ReplayForecaster
from riskcore.monitor.monitor import measure
from riskcore.monitor.scores import AheadScores, MethodScores, Scores
from riskcore.runner import Runner
from riskcore.seeds import stream

_FEWEST_SCENARIOS = 4096
_PRICED_SNAPSHOTS = 4
_TABLE_ERROR, _NO_RISK = 5e7, 20
"""In a loss's resolutions, and so a twenty-thousandth of the gross value. In a book whose standard
deviation is only so many of those, losses that are so near count as tied."""
_SMALLEST_SPREAD = 0.1
"""Of the standard deviation at time 0. Below it, an error in tiny deviations is not money."""


@dataclass(frozen=True, eq=False)
class _Truth:
    time: float
    state: Floats
    estimates: dict[str, Estimate]
    spread: float
    probabilities: tuple[float, float]
    """Just above and just below the threshold; they differ where many losses tie with it."""


def against_brute_force(
    fitted: Fitted, book: Book, portfolio: Portfolio, depth: Depth, run: Runner
) -> tuple[dict[str, MethodScores], int]:
    """Each method's scores, and the scenarios that brute force took for each snapshot."""
    profile = fitted.profile
    limits = fitted.limits
    indices = depth.indices(len(fitted.profile.times))
    affordable = depth.valuations / (len(indices) * len(profile.holdings))
    scenarios = int(min(max(affordable / depth.snapshots, _FEWEST_SCENARIOS), depth.scenarios))
    snapshots = int(np.clip(affordable / scenarios + 1e-3, 1, depth.snapshots))
    tasks = [(int(index), number) for index in indices for number in range(snapshots)]
    truths = list(
        run("Validating by brute force", partial(_truth, fitted, book, portfolio, scenarios), tasks)
    )

    asked = limits.thresholds[portfolio.desk], DEFAULT_LEVEL, limits.shortfall_for(portfolio.desk)
    scored = {}
    for method, model in fitted.models.items():
        forecast = model.forecaster(portfolio)
        pairs = [(measure(forecast(t.time, t.state), *asked), t) for t in truths]
        overall = _scores(None, pairs, limits.of[portfolio.desk].probability)
        scored[method] = MethodScores(
            overall=overall,
            by_time=[
                _scores(
                    time,
                    [pair for pair in pairs if pair[1].time == time],
                    limits.of[portfolio.desk].probability,
                )
                for time in profile.times[indices].tolist()
            ],
            points=[_probabilities(*pair) for pair in pairs],
            failures=_failures(overall, fitted.build_settings.terms.gate, method),
        )
    return scored, scenarios


def ahead_against_brute_force(
    fitted: Fitted, book: Book, portfolio: Portfolio, depth: Depth, scenarios: int, run: Runner
) -> tuple[list[AheadScores], list[str]]:
    """Replay's scores over each span, and its failures. Snapshots are at any time of day."""
    horizon = book.context.horizon
    spans = fitted.spans or (min(horizon, book.last_valued[0] - horizon),)
    affordable = depth.valuations / (4 * len(spans) * scenarios * len(book.positions))
    count = int(np.clip(affordable, 2, 2 * depth.snapshots))

    scored: list[AheadScores] = []
    failures: list[str] = []
    for span in spans:
        label = book.context.clock.describe_span(span)
        compare = partial(_compare_ahead, fitted, book, portfolio, scenarios, span)
        pairs = list(run(f"Validating {label} ahead", compare, [(n, count) for n in range(count)]))
        truths = [truth for _, truth in pairs[:: max(count // _PRICED_SNAPSHOTS, 1)]]
        pricing = _pricing_bias(fitted, book, portfolio, span, truths, scenarios)
        scores = _scores(None, pairs, None).model_copy(update=pricing)
        scored.append(AheadScores(ahead=span, span=label, overall=scores))
        gate = fitted.build_settings.terms.gate
        failures += (
            f"{label} ahead, {failure}" for failure in _failures(scores, gate, Replay.method)
        )
    return scored, failures


def _compare_ahead(
    fitted: Fitted,
    book: Book,
    portfolio: Portfolio,
    scenarios: int,
    span: float,
    share: tuple[int, int],
) -> tuple[dict[str, Estimate], _Truth]:
    """At a random time in one of so many shares of the horizon."""
    (number, count), horizon = share, book.context.horizon
    rng = stream(book.terms.seed, "validation ahead", round(1e6 * span), number)
    time = horizon * (number + rng.random()) / count
    state = book.process.simulate(book.process.initial[None], np.array([0.0, time]), rng)[-1, 0]
    times = np.array([time, time + span])
    losses = sample_losses_ahead(book, portfolio, state, times, scenarios, rng)
    loss = Distribution.of_sample(losses, portfolio.resolution)
    definition = fitted.limits.shortfall_for(portfolio.desk, share=span / horizon)
    asked = float(loss.quantiles(0.9)), DEFAULT_LEVEL, definition
    usual = (fitted.limits.variances[portfolio.desk] * span / horizon) ** 0.5
    forecaster = fitted.models[Replay.method].forecaster(portfolio)
    stated = forecaster(time, state, _ahead(book, portfolio, time, state, span))
    return measure(stated, *asked), _measured(time, state, loss, usual, *asked)


def _pricing_bias(
    fitted: Fitted, book: Book, portfolio: Portfolio, span: float, at: list[_Truth], most: int
) -> dict[str, float]:
    forecaster, rows = fitted.models[Replay.method].forecaster(portfolio), []
    assert isinstance(forecaster, ReplayForecaster)
    for truth in at:
        ahead = _ahead(book, portfolio, truth.time, truth.state, span)
        losses = forecaster.beside_full_pricing(truth.time, truth.state, ahead, most)
        fast, full = (conditional_value_at_risk(each, DEFAULT_LEVEL) for each in losses)
        rows.append((fast.value - full.value, fast.std_error, _size(truth, "cvar")))
    gap, error, size = np.sum(rows, axis=0).tolist()
    return {"pricing_bias": gap / size, "pricing_noise": error / size}


def _ahead(book: Book, portfolio: Portfolio, time: float, state: Floats, span: float) -> Ahead:
    so_far = float(portfolio.losses(book.valuation.values(time, state[None])[0]))
    return Ahead(time + span, so_far)


def _size(truth: _Truth, name: str) -> float:
    """Of a measure, from the mean loss; and at least a standard deviation."""
    return max(truth.estimates[name].value - truth.estimates["expected_loss"].value, truth.spread)


def _biases(pairs: list[tuple[dict[str, Estimate], _Truth]]) -> dict[str, float]:
    """Brute force's errors average out over the snapshots. Replay's do not, as its scenarios are
    the same at each."""
    found, noises = {}, []
    for name in ("var", "cvar"):
        stated, true = zip(
            *((own[name], truth.estimates[name]) for own, truth in pairs), strict=True
        )
        size = sum(_size(truth, name) for _, truth in pairs)
        found[f"{name}_bias"] = (sum(e.value for e in stated) - sum(e.value for e in true)) / size
        errors = sum(each.std_error for each in stated), *(each.std_error for each in true)
        noises.append(math.hypot(*errors) / size)
    return found | {"bias_noise": max(noises)}


def _truth(
    fitted: Fitted, book: Book, portfolio: Portfolio, scenarios: int, task: tuple[int, int]
) -> _Truth:
    profile, limits = fitted.profile, fitted.limits
    rng = stream(book.terms.seed, "validation", *task)
    time = float(profile.times[task[0]])
    state = book.process.simulate(profile.initial[None], np.array([0.0, time]), rng)[-1, 0]
    losses = sample_losses(book, portfolio, time, state, scenarios, rng)
    loss = Distribution.of_sample(losses, portfolio.resolution)
    asked = limits.thresholds[portfolio.desk], DEFAULT_LEVEL, limits.shortfall_for(portfolio.desk)
    return _measured(time, state, loss, limits.variances[portfolio.desk] ** 0.5, *asked)


def _measured(
    time: float,
    state: Floats,
    loss: Distribution,
    usual_spread: float,
    threshold: float,
    level: float,
    definition: Shortfall,
) -> _Truth:
    tables = _TABLE_ERROR * loss.resolution
    tie = max(1e-6 * usual_spread, tables * (loss.variance**0.5 < _NO_RISK * tables))
    fewer, more = (exceedance_probability(loss, threshold + each).value for each in (tie, -tie))
    spread = max(loss.variance**0.5, _SMALLEST_SPREAD * usual_spread, 2 * tie, 1e-100)
    return _Truth(time, state, measure(loss, threshold, level, definition), spread, (fewer, more))


def _probabilities(stated: dict[str, Estimate], truth: _Truth) -> tuple[float, float]:
    probability = stated["exceedance_probability"].value
    return probability, float(np.clip(probability, *truth.probabilities))


def _scores(
    time: float | None, pairs: list[tuple[dict[str, Estimate], _Truth]], limit: float | None
) -> Scores:
    def rms(values: object) -> float:
        return float(np.sqrt(np.mean(np.square(np.array(values)))))

    stated, true = np.array([_probabilities(*pair) for pair in pairs]).T
    tails = {}
    if "var" in pairs[0][0]:
        for name in ("var", "cvar", "shortfall"):
            gaps = [(s[name].value - t.estimates[name].value) / t.spread for s, t in pairs]
            tails[f"{name}_error"] = rms(gaps)
        tails["tail_noise"] = max(
            rms([t.estimates[name].std_error / t.spread for _, t in pairs])
            for name in ("var", "cvar")
        )
        tails |= _biases(pairs)
    return Scores(
        time=time,
        snapshots=len(pairs),
        rmse=rms(stated - true),
        correct_classification=None
        if limit is None
        else float(np.mean((stated > limit) == (true > limit))),
        probability_noise=rms([t.estimates["exceedance_probability"].std_error for _, t in pairs]),
        **tails,
    )


def _failures(scores: Scores, gate: Gate, method: str) -> list[str]:
    """An error fails only by more than sampling could account for.

    VaR is not gated alone: where losses are lumpy it can jump by many deviations for no real error.
    """
    checks = [
        ("probability RMSE", scores.rmse, scores.probability_noise, "rmse"),
        ("CVaR error", scores.cvar_error, scores.tail_noise, "tail_error"),
        ("bias against full pricing", scores.pricing_bias, scores.pricing_noise, "bias"),
    ]
    if method == Replay.method:
        shared = median([0.0, scores.var_bias or 0.0, scores.cvar_bias or 0.0])
        checks.append(("bias in VaR and CVaR", shared, scores.bias_noise, "bias"))
    return [
        f"its {label} is {error:.3g}, and gate.{key} allows {getattr(gate, key):g}"
        for label, error, noise, key in checks
        if error is not None and error**2 > getattr(gate, key) ** 2 + (2 * (noise or 0.0)) ** 2
    ]
