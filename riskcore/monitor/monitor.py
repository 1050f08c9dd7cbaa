"""Answers questions from one version of one book."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache, partial
from typing import Any, cast

from riskcore.arrays import Floats
from riskcore.book import Book, Limit, Portfolio
from riskcore.book.contract import Contract
from riskcore.credit import Copula
from riskcore.errors import InputError, choices, listing
from riskcore.measures import (
    Caveat,
    Distribution,
    Estimate,
    Odds,
    Shortfall,
    conditional_value_at_risk,
    exceedance_probability,
    expected_loss,
    shortfall_risk,
    value_at_risk,
)
from riskcore.models import MODELS
from riskcore.models.base import Forecaster
from riskcore.models.fitted import Fitted
from riskcore.models.forecast import Forecast, KnownForecast, Line
from riskcore.models.limits import band_of
from riskcore.monitor.answers import DistributionAnswer, Histogram, Quantile, RiskAnswer
from riskcore.monitor.requests import DistributionRequest, RiskRequest
from riskcore.monitor.scores import Validation
from riskcore.monitor.snapshot import Snapshot, SnapshotReader

_KEPT_CONTRACTS = 128


@dataclass(eq=False, slots=True)
class ResolvedRequest:
    """A checked request."""

    request: RiskRequest
    method: str
    portfolio: Portfolio
    snapshot: Snapshot
    marks: Floats | None
    """One unit of each position; None for an imported cube."""
    current_loss: float | None
    final: bool
    """Whether the loss is known."""
    limit: Limit
    threshold: float
    caveats: tuple[Caveat, ...]


class Monitor:
    """Safe to share between threads. `now` stands in for a dated book's missing time."""

    def __init__(self, fitted: Fitted, version: int, validation: Validation | None = None) -> None:
        self.fitted, self.version = fitted, version
        self.profile = fitted.profile
        self.snapshots = SnapshotReader(fitted)
        self._forecasters: dict[tuple[str, str | None], Forecaster] = {}
        self.contract = lru_cache(_KEPT_CONTRACTS)(partial(_contract, fitted))
        """From its terms as JSON. They are kept, as an American option takes a lattice."""
        lacking = fitted.build_settings.terms.left_out
        more = f"; and {len(lacking) - 5} more" * (len(lacking) > 5)
        message = f"left out of these figures: {'; '.join(lacking[:5])}{more}"
        self._standing: tuple[Caveat, ...] = (Caveat("left_out", message),) if lacking else ()
        self._doubts = {
            method: (
                Caveat("failed_validation", f"{method} failed validation: {scores.failures[0]}"),
            )
            for method, scores in (validation.methods if validation else {}).items()
            if scores.failures
        }

    def risk(self, request: RiskRequest, now: datetime | None = None) -> RiskAnswer:
        """Every measure, from one distribution."""
        query = self.resolve(request, now)
        return self.answer(query, self.loss(query))

    def distribution(
        self, request: DistributionRequest, now: datetime | None = None
    ) -> DistributionAnswer:
        """The risk answer, with quantiles and a histogram."""
        query = self.resolve(request, now)
        loss = self.loss(query)
        if isinstance(loss, Odds):
            raise InputError.at("method", f"{query.method} gives probabilities, not a distribution")
        risk = self.answer(query, loss)
        losses = loss.quantiles(request.levels).tolist()
        (histogram,) = Histogram.of([loss], request.bins)
        return DistributionAnswer(
            **dict(risk),
            quantiles=[
                Quantile(level=p, loss=x) for p, x in zip(request.levels, losses, strict=True)
            ],
            histogram=histogram,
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
        for desk in self.profile.desks:
            self.risk(self.opening_request().model_copy(update={"desk": desk}))

    def resolve(self, request: RiskRequest, now: datetime | None) -> ResolvedRequest:
        """Check a request, and mark the book at its snapshot."""
        book = self.fitted.book
        method = self._method(request)
        portfolio = self.profile.portfolio(request.desk)
        snapshot = self.snapshots.read(request, now)
        marks, current_loss, caveats = None, None, self._standing + snapshot.caveats
        if book:
            marks = book.valuation.values(snapshot.time, snapshot.state[None])[0]
            if snapshot.settled:
                portfolio = self._settle(portfolio, snapshot.settled, marks, method)
            current_loss = float(portfolio.losses(marks))
            if beyond := book.valuation.extrapolated(snapshot.state):
                message = f"the snapshot is beyond the fitted values of {listing(beyond)}"
                caveats += (Caveat("outside_range", message),)
        # A loan's fate is still open at the horizon unless the snapshot gives it.
        final = snapshot.time == self.profile.horizon and bool(book and not book.copula)
        limit = self.fitted.limits.of[portfolio.desk]
        return ResolvedRequest(
            request,
            method,
            portfolio,
            snapshot,
            marks,
            current_loss,
            final,
            limit,
            cast(float, limit.loss if request.threshold is None else request.threshold),
            caveats if final else caveats + self._doubts.get(method, ()),
        )

    def loss(self, query: ResolvedRequest, state: Floats | None = None) -> Distribution | Odds:
        """The loss at the horizon, from the snapshot or from another state at its time."""
        time, state = query.snapshot.time, query.snapshot.state if state is None else state
        if not query.final:
            return self._forecaster(query.method, query.portfolio)(time, state)
        marks = cast(Book, self.fitted.book).valuation.values(time, state[None])[0]
        return Distribution.of_sample([query.portfolio.losses(marks)], query.portfolio.resolution)

    def forecast(self, query: ResolvedRequest) -> Forecast:
        """The forecast, opened up by position."""
        if query.final:
            loss = cast(Distribution, self.loss(query))
            return KnownForecast(loss, cast(Floats, query.marks), partial(self.mark, query))
        forecaster = self._forecaster(query.method, query.portfolio)
        return forecaster.forecast(self.fitted.training, query.snapshot.time, query.snapshot.state)

    def mark(self, query: ResolvedRequest, line: Line) -> float:
        """One unit's value at the snapshot, for a version with a book."""
        if isinstance(line, int):
            return float(cast(Floats, query.marks)[line])
        state = query.snapshot.state
        column = cast(Book, self.fitted.book).process.column
        prices = state[[column[line.position.underlying]]]
        vols = (state[column[variable.name]] for variable in line.inputs[1:])
        return float(line.values(query.snapshot.time, prices, *vols)[0])

    def answer(self, query: ResolvedRequest, loss: Distribution | Odds) -> RiskAnswer:
        """Read every measure off a forecast."""
        limits, level, desk = self.fitted.limits, query.request.level, query.portfolio.desk
        definition = limits.shortfall_for(desk, query.request.shortfall)
        estimates = measure(loss, query.threshold, level, definition)
        probability = estimates["exceedance_probability"]
        utilisation = probability.value / query.limit.probability
        caveats = [*query.caveats, *loss.caveats]
        caveats += (caveat for estimate in estimates.values() for caveat in estimate.caveats)
        caveats += _near_limit(probability, query.limit.probability)
        fields: dict[str, Any] = {name: estimate.value for name, estimate in estimates.items()}
        errors: Any = {name: estimate.std_error for name, estimate in estimates.items()}
        return RiskAnswer(
            book=self.profile.name,
            version=self.version,
            method=query.method,
            desk=desk,
            time=query.snapshot.time,
            threshold=query.threshold,
            status="dangerous" if utilisation > 1 else "safe",
            limit_probability=query.limit.probability,
            utilisation=utilisation,
            band=band_of(utilisation, query.limit),
            rating=limits.rating(probability.value),
            level=level,
            shortfall_definition=definition if "shortfall" in estimates else None,
            current_loss=query.current_loss,
            std_error=errors,
            warnings=list(dict.fromkeys(caveats)),
            **fields,
        )

    def _method(self, request: RiskRequest) -> str:
        if request.version not in (None, self.version):
            raise InputError.at("version", f"this is version {self.version}, not {request.version}")
        method = self.fitted.default_method if request.method is None else request.method
        if method not in self.fitted.models:
            hint = choices(method, self.fitted.models)
            raise InputError.at("method", f"{method!r:.60} is not fitted in this version; {hint}")
        return method

    def _settle(
        self, portfolio: Portfolio, settled: dict[int, bool], marks: Floats, method: str
    ) -> Portfolio:
        """With these loans turned into what they paid back, as their marks become."""
        if MODELS[method].learns_from_cube:
            cause = f"{method} learned from paths with no known default; only replay can take one"
            raise InputError.at("method", cause)
        copula = cast(Copula, cast(Book, self.fitted.book).copula)
        weights, value = portfolio.weights.copy(), portfolio.value
        for position, defaulted in sorted(settled.items()):
            marks[position] -= (
                defaulted * copula.severities[copula.positions.searchsorted(position)]
            )
            value, weights[position] = value - weights[position] * marks[position], 0.0
        return replace(portfolio, weights=weights, value=value)

    def _forecaster(self, method: str, portfolio: Portfolio) -> Forecaster:
        if portfolio is not self.profile.portfolios[portfolio.desk]:
            return self.fitted.models[method].forecaster(portfolio)
        key = method, portfolio.desk
        if key not in self._forecasters:
            self._forecasters[key] = self.fitted.models[method].forecaster(portfolio)
        return self._forecasters[key]


def measure(
    loss: Distribution | Odds, threshold: float, level: float, definition: Shortfall
) -> dict[str, Estimate]:
    """Every figure that a forecast can give, by its name in an answer."""
    if isinstance(loss, Odds):
        return {"exceedance_probability": loss.of(threshold)}
    var = value_at_risk(loss, level)  # First, as it finds the tail that the others pass over.
    return {
        "exceedance_probability": exceedance_probability(loss, threshold),
        "var": var,
        "cvar": conditional_value_at_risk(loss, level, var),
        "shortfall": shortfall_risk(loss, definition),
        "expected_loss": expected_loss(loss),
    }


def _contract(fitted: Fitted, terms: str) -> Contract:
    return Contract.of(
        {**json.loads(terms), "id": "new", "quantity": 0}, fitted.profile, fitted.book
    )


def _near_limit(probability: Estimate, limit: float) -> Iterable[Caveat]:
    if abs(probability.value - limit) < 2 * probability.std_error:
        yield Caveat(
            "near_limit",
            f"the probability is within two standard errors of the limit of {limit:g}, "
            "so the status could be either",
        )
