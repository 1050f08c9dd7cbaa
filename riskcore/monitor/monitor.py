"""Answers questions from one version of one book."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any, cast

import numpy as np

from riskcore.book import Book, Scope
from riskcore.credit import Copula
from riskcore.errors import InputError, choices, listing
from riskcore.measures import (
    Caveat,
    Distribution,
    Estimate,
    Shortfall,
    conditional_value_at_risk,
    exceedance_probability,
    expected_loss,
    shortfall_risk,
    value_at_risk,
)
from riskcore.models import MODELS
from riskcore.models.base import Forecaster, Odds
from riskcore.models.fitted import Fitted
from riskcore.monitor.answers import DistributionAnswer, Histogram, Quantile, RiskAnswer
from riskcore.monitor.requests import DistributionRequest, RiskRequest
from riskcore.monitor.scores import Validation
from riskcore.monitor.snapshot import SnapshotReader

_HISTOGRAM_SPAN = (0.0001, 0.9999)


class Monitor:
    """Safe to share between threads. `now` stands in for a dated book's missing time."""

    def __init__(self, fitted: Fitted, version: int, validation: Validation | None = None) -> None:
        self.fitted, self.version = fitted, version
        self.profile = fitted.profile
        self.snapshots = SnapshotReader(fitted)
        self._forecasters: dict[tuple[str, str | None], Forecaster] = {}
        self._doubts = {
            method: [
                Caveat("failed_validation", f"{method} failed validation: {scores.failures[0]}")
            ]
            for method, scores in (validation.methods if validation else {}).items()
            if scores.failures
        }

    def risk(self, request: RiskRequest, now: datetime | None = None) -> RiskAnswer:
        """Every measure, from one distribution."""
        return RiskAnswer(**self._assess(request, now)[0])

    def distribution(
        self, request: DistributionRequest, now: datetime | None = None
    ) -> DistributionAnswer:
        """The risk answer, with quantiles and a histogram."""
        fields, loss = self._assess(request, now)
        if isinstance(loss, Odds):
            raise InputError.at(
                "method", f"{fields['method']} gives probabilities, not a distribution"
            )
        low, high, *losses = loss.quantiles([*_HISTOGRAM_SPAN, *request.levels])
        spread = high - low > max(loss.resolution, 1e-9 * abs(high))
        edges = np.linspace(low, high, request.bins + 1 if spread else 2)
        bars = edges[1:-1].searchsorted(loss.losses, side="right")
        probabilities = np.bincount(bars, loss.weights, minlength=len(edges) - 1)
        return DistributionAnswer(
            **fields,
            quantiles=[
                Quantile(level=p, loss=x) for p, x in zip(request.levels, losses, strict=True)
            ],
            histogram=Histogram(edges=edges.tolist(), probabilities=probabilities.tolist()),
        )

    def opening_request(self) -> RiskRequest:
        """The market at time 0, or at an imported cube's first time."""
        as_of = self.profile.clock.as_of
        factors = {v.name: v.initial for v in self.profile.variables if not v.follows}
        return RiskRequest(
            time=as_of.isoformat() if as_of else float(self.profile.times[0]), factors=factors
        )

    def work(self, request: RiskRequest) -> int:
        """Roughly how many table look-ups the request will take."""
        return self.fitted.models[self._method(request)].work

    def warm(self) -> None:
        """Compile the kernels and touch the arrays, so that no caller waits for it."""
        for method in self.fitted.models:
            self.risk(self.opening_request().model_copy(update={"method": method}))

    def _assess(
        self, request: RiskRequest, now: datetime | None
    ) -> tuple[dict[str, Any], Distribution | Odds]:
        book, limits = self.fitted.book, self.fitted.limits
        method, scope = self._method(request), self.profile.scope(request.desk)
        snapshot = self.snapshots.read(request, now)
        if snapshot.settled:
            scope = self._settle(scope, snapshot.settled, method)
        current_loss, caveats = None, list(snapshot.caveats)
        if book:
            marks = book.valuation.values(snapshot.time, snapshot.state[None])[0]
            current_loss = float(scope.losses(marks))
            if beyond := book.valuation.extrapolated(snapshot.state):
                message = f"the snapshot is beyond the fitted values of {listing(beyond)}"
                caveats.append(Caveat("outside_range", message))
        loss: Distribution | Odds
        # A loan's fate is still open at the horizon unless the snapshot gives it.
        settled = snapshot.time == self.profile.horizon and not (book and book.copula)
        if settled and current_loss is not None:
            loss = Distribution.of_sample([current_loss], scope.resolution)
        else:
            loss = self._forecaster(method, scope)(snapshot.time, snapshot.state)
            caveats += [*loss.caveats, *self._doubts.get(method, ())]

        threshold = (
            limits.thresholds[scope.desk] if request.threshold is None else request.threshold
        )
        definition = limits.shortfall_for(scope.desk, request.shortfall)
        estimates = measure(loss, threshold, request.level, definition)
        probability = estimates["exceedance_probability"]
        caveats += (caveat for estimate in estimates.values() for caveat in estimate.caveats)
        caveats += _near_limit(probability, limits.probability)
        fields = {
            "book": self.profile.name,
            "version": self.version,
            "method": method,
            "desk": scope.desk,
            "time": snapshot.time,
            "threshold": threshold,
            "status": "dangerous" if probability.value > limits.probability else "safe",
            "rating": limits.rating(probability.value),
            "level": request.level,
            "shortfall_definition": definition if "shortfall" in estimates else None,
            "current_loss": current_loss,
            **{name: estimate.value for name, estimate in estimates.items()},
            "std_error": {name: estimate.std_error for name, estimate in estimates.items()},
            "warnings": list(dict.fromkeys(caveats)),
        }
        return fields, loss

    def _method(self, request: RiskRequest) -> str:
        if request.version not in (None, self.version):
            raise InputError.at("version", f"this is version {self.version}, not {request.version}")
        method = self.fitted.default_method if request.method is None else request.method
        if method not in self.fitted.models:
            hint = choices(method, self.fitted.models)
            raise InputError.at("method", f"{method!r:.60} is not fitted in this version; {hint}")
        return method

    def _settle(self, scope: Scope, settled: dict[int, bool], method: str) -> Scope:
        """The scope with these loans turned into what they paid back."""
        if MODELS[method].learns_from_cube:
            cause = f"{method} learned from paths with no known default; only replay can take one"
            raise InputError.at("method", cause)
        copula = cast(Copula, cast(Book, self.fitted.book).copula)
        weights, value = scope.weights.copy(), scope.value
        for loan, defaulted in sorted(settled.items()):
            position = int(copula.positions[loan])
            repaid = self.profile.holdings[position].value - defaulted * copula.severities[loan]
            value, weights[position] = value - weights[position] * repaid, 0.0
        return replace(scope, weights=weights, value=value)

    def _forecaster(self, method: str, scope: Scope) -> Forecaster:
        if scope is not self.profile.scopes[scope.desk]:
            return self.fitted.models[method].forecaster(scope)
        key = method, scope.desk
        if key not in self._forecasters:
            self._forecasters[key] = self.fitted.models[method].forecaster(scope)
        return self._forecasters[key]


def measure(
    loss: Distribution | Odds, threshold: float, level: float, definition: Shortfall
) -> dict[str, Estimate]:
    """Every figure that a forecast can give, by its name in an answer."""
    if isinstance(loss, Odds):
        return {"exceedance_probability": loss.of(threshold)}
    var = value_at_risk(loss, level)
    return {
        "exceedance_probability": exceedance_probability(loss, threshold),
        "var": var,
        "cvar": conditional_value_at_risk(loss, level, var),
        "shortfall": shortfall_risk(loss, definition),
        "expected_loss": expected_loss(loss),
    }


def _near_limit(probability: Estimate, limit: float) -> Iterable[Caveat]:
    if abs(probability.value - limit) < 2 * probability.std_error:
        yield Caveat(
            "near_limit",
            f"the probability is within two standard errors of the limit of {limit:g}, "
            "so the status could be either",
        )
