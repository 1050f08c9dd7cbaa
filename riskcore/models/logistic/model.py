"""One regression for each time, portfolio and threshold."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field
from scipy.special import expit

from riskcore.arrays import Artifact, Flags, Floats, pack, unpack
from riskcore.book import Portfolio, Profile
from riskcore.measures import Caveat, Estimate, Odds
from riskcore.measures.distribution import FEW_SCENARIOS
from riskcore.models.base import Solver, Training
from riskcore.models.forecast import Change, RefittedForecast
from riskcore.models.learned.frame import Frame
from riskcore.models.learned.model import Learned
from riskcore.models.learned.paths import path_values
from riskcore.models.logistic.auto import automatic_fit
from riskcore.models.logistic.basis import Basis, Fit, linear_columns, terms_of
from riskcore.models.logistic.lasso import cross_validated_lasso
from riskcore.models.logistic.perturbation import Revalue, perturb
from riskcore.schema import Number, Terms
from riskcore.seeds import stream

_WIDE_INTERVAL = 0.25


class LogisticSettings(Terms):
    basis: Basis = "auto"
    """`auto` chooses its terms at each time; the others are the paper's."""
    lasso: bool = False
    perturbation: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """The largest share by which a starting value is moved."""
    revalue: Revalue | None = None
    """How perturbed paths are valued; by deltas if the cube has them, unless given."""
    thresholds: tuple[Number, ...] = Field(default=(), max_length=100)
    """For the whole book, besides its limit."""


@dataclass(frozen=True)
class _Target:
    """A threshold of one portfolio."""

    scope: int
    """The portfolio's place among the profile's. The name is a stored key."""
    threshold: float
    events: int
    """How many paths reach it."""


@dataclass(frozen=True, eq=False)
class _Member(Fit):
    """A target's fit at one time, to the pooled paths or to a separate lot of them."""

    time: int
    target: int


_Members = Callable[[int], list[list[_Member]]]
"""From a time's index to the fits of each target."""


class Logistic(Learned):
    """It gives probabilities only. It has no fit at the horizon, where the paths separate."""

    method = "logistic"
    settings = LogisticSettings
    gives_distribution = False

    def __init__(self, artifact: Artifact, profile: Profile) -> None:
        super().__init__(artifact, profile)
        self._targets = unpack("targets", _Target, artifact.arrays)
        self._members: dict[tuple[int, int], list[_Member]] = {}
        for member in unpack("members", _Member, artifact.arrays):
            self._members.setdefault((member.time, member.target), []).append(member)

    @classmethod
    def fit(cls, training: Training, settings: LogisticSettings) -> Self:
        profile, cube = training.profile, training.cube
        multipliers, values = _paths(training, settings)
        targets, outcomes = [], []
        for number, (desk, portfolio) in enumerate(profile.portfolios.items()):
            losses = portfolio.losses(values)
            more = settings.thresholds if desk is None else ()
            for threshold in dict.fromkeys([training.thresholds[desk], *more]):
                events = (losses >= threshold - portfolio.resolution).astype(np.float64)
                outcomes.append((losses, events))
                targets.append(_Target(number, threshold, int(events.sum())))

        logs = (cube.states.min(axis=(0, 1)) > 0) & (settings.basis == "log")
        work = partial(_fit_time, training, settings, multipliers, logs, outcomes)
        fits = list(training.run("Fitting logistic", work, range(len(profile.times) - 1)))
        members = [member for _, each in fits for member in each]
        facts: dict[str, Any] = {
            **settings.document(),
            "thresholds": [target.threshold for target in targets if target.scope == 0],
        }
        if settings.lasso:
            facts["kept"] = [
                {"time": float(time), "factors": _kept(each[0], profile)}
                for time, (_, each) in zip(profile.times, fits, strict=False)
            ]
        arrays = pack("frames", [frame for frame, _ in fits])
        return cls(
            Artifact(facts, arrays | pack("targets", targets) | pack("members", members)), profile
        )

    @property
    def work(self) -> int:
        return len(self._targets) * (2 * len(self._profile.variables)) ** 2

    def _loss(self, portfolio: Portfolio, number: int, time: float, state: Floats) -> Odds:
        chosen = {i: target for i, target in enumerate(self._targets) if target.scope == number}

        def members(index: int) -> list[list[_Member]]:
            return [self._members[index, target] for target in chosen]

        return self._odds(list(chosen.values()), members, time, state)

    def _forecast(
        self, training: Training, portfolio: Portfolio, number: int, time: float, state: Floats
    ) -> RefittedForecast:
        def refit(change: Change) -> Odds:
            """The paper's section 2.3: new weights on the retained paths, and a new regression."""
            facts = self._artifact.facts
            settings = LogisticSettings(
                **{k: facts[k] for k in LogisticSettings.model_fields if k in facts}
            )
            multipliers, values = _paths(training, settings)
            traded = path_values(training, change.lines, values, multipliers)
            losses = change.applied(portfolio.losses(values), traded)
            events = (losses >= change.threshold - change.resolution).astype(np.float64)
            common = training, settings, multipliers, self._frames[0].logs, [(losses, events)]
            members = cache(lambda index: [_fit_time(*common, index)[1]])
            target = _Target(number, change.threshold, int(events.sum()))
            return self._odds([target], members, time, state)

        return RefittedForecast(self._loss(portfolio, number, time, state), refit)

    def _odds(self, targets: list[_Target], members: _Members, time: float, state: Floats) -> Odds:
        # A logit grows as 1/√(time left), so its product with that root is what is interpolated.
        left = max(self._profile.horizon - time, 1e-6 * self._profile.horizon)
        logits = self._interpolate(partial(self._logits, members), time, state) / math.sqrt(left)
        estimates = {
            target.threshold: _estimate(target, logit, abs(error))
            for target, (logit, error) in zip(targets, logits.tolist(), strict=True)
        }
        return Odds(estimates, self._caveats(time, state))

    def _logits(self, members: _Members, index: int, state: Floats) -> Floats:
        """Each target's logit and its error, times √(time left); shape (targets, 2)."""
        terms, rows = terms_of(self._frames[index], state), []
        for fits in members(index):
            # Separate estimators are weighted by inverse variance (equation 17). On the logit
            # scale, one that is extrapolating cannot win weight by saturating at 0 or 1.
            logits, variances = np.array([fit.logit(terms) for fit in fits]).T
            precision = (1 / variances).sum()
            rows.append(((logits / variances).sum() / precision, precision**-0.5))
        return np.array(rows) * math.sqrt(self._profile.horizon - self._profile.times[index])


def _paths(training: Training, settings: LogisticSettings) -> tuple[Floats, Floats]:
    """What the cube's states are multiplied by, and the positions' values on those paths."""
    if settings.perturbation:
        return perturb(training, settings.perturbation, settings.revalue)
    return np.ones((1, 1)), training.cube.values


def _fit_time(
    training: Training,
    settings: LogisticSettings,
    multipliers: Floats,
    logs: Flags,
    outcomes: list[tuple[Floats, Floats]],
    index: int,
) -> tuple[Frame, list[_Member]]:
    cube, solver, members = training.cube, training.solver, []
    states = cube.states[index] * multipliers
    frame = Frame.of(states[cube.reaching(index)], logs, training.profile.used)
    pooled, *separate = cube.groups(index)
    terms = terms_of(frame, states)
    for target, (losses, events) in enumerate(outcomes):
        rng = stream(training.seed, "lasso", index, target)
        first = _regress(terms[pooled], losses[pooled], events[pooled], settings, solver, rng)
        others = [first.refitted(terms[paths], events[paths], solver) for paths in separate]
        members += [_Member(**vars(fit), time=index, target=target) for fit in (first, *others)]
    return frame, members


def _regress(
    terms: Floats,
    losses: Floats,
    events: Floats,
    settings: LogisticSettings,
    solver: Solver | None,
    rng: np.random.Generator,
) -> Fit:
    if not terms[:, 1:].any() or np.ptp(events) == 0:  # There is only a constant to fit.
        return Fit.of(terms, events, solver, np.arange(1))
    squares = settings.basis in ("auto", "quadratic")
    columns = np.arange(terms.shape[1]) if squares else linear_columns(terms)
    if settings.lasso:
        found = cross_validated_lasso(terms[:, columns], events, rng)
        return Fit(found.coefficients, found.covariance, columns, np.empty(0))
    if settings.basis == "auto":
        return automatic_fit(terms, losses, events, solver)
    return Fit.of(terms, events, solver, columns)


def _kept(fit: Fit, profile: Profile) -> list[str]:
    used = set(np.flatnonzero(fit.coefficients[1:]) % len(profile.variables))
    return [variable.name for index, variable in enumerate(profile.variables) if index in used]


def _estimate(target: _Target, logit: float, error: float) -> Estimate:
    """The probability, with the delta method's standard error p(1 - p)·error."""
    p, low, high = expit([logit, logit - 2 * error, logit + 2 * error]).tolist()
    caveats = []
    if target.events < FEW_SCENARIOS:
        message = (
            f"only {target.events} paths reach the threshold, too few to learn when it is reached"
        )
        caveats.append(Caveat("rare_event", message))
    if high - low > _WIDE_INTERVAL:
        message = f"the fit is loose here: the probability could be from {low:.2g} to {high:.2g}"
        caveats.append(Caveat("loose_fit", message))
    return Estimate(p, p * (1 - p) * error, tuple(caveats))
