"""Answers questions from one version of one book."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Portfolio
from riskcore.book.contract import Contract
from riskcore.book.portfolio import Fill, Line
from riskcore.errors import InputError
from riskcore.ledger.bookkeeper import Bookkeeper
from riskcore.ledger.contracts import Contracts
from riskcore.ledger.journal import Journal
from riskcore.ledger.ledger import Ledger
from riskcore.ledger.rule_changes import with_rule_changes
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
from riskcore.measures.tail import history_error
from riskcore.models.base import Forecaster
from riskcore.models.fitted import Fitted
from riskcore.models.forecast import Forecast, KnownForecast
from riskcore.models.limits import DEFAULT_LEVEL, Limits, band_of
from riskcore.models.offset import OffsetForecaster
from riskcore.models.replay.forecaster import ReplayForecaster
from riskcore.monitor import deprecated
from riskcore.monitor.answers import (
    Breach,
    DistributionAnswer,
    Histogram,
    HistoryError,
    Quantile,
    RiskAnswer,
    VarLimit,
)
from riskcore.monitor.episodes import Episodes
from riskcore.monitor.needs import Additions, Need, Needs
from riskcore.monitor.query import ResolvedRequest
from riskcore.monitor.requests import DistributionRequest, RiskRequest
from riskcore.monitor.resolver import Resolver
from riskcore.monitor.scores import Validation
from riskcore.monitor.snapshot import SnapshotReader
from riskcore.scenarios.moves import Moves

_CELLS_AT_ONCE = 2**18
_KEPT_FORECASTERS = 256
_EXTENDED_VARIABLES = 500
"""Each extension of a version has a copy of its scenarios, so those that are kept have about this
many variables in all."""


class Monitor:
    """Safe to share between threads. `now` stands in for a dated book's missing time."""

    def __init__(self, fitted: Fitted, version: int, validation: Validation | None = None) -> None:
        self.fitted, self.version = fitted, version
        self.profile = fitted.profile
        self.contracts = Contracts(fitted.book, fitted.profile)
        self.episodes = Episodes(fitted)
        self.record, self.carried = Journal(), fitted.build_settings.terms.taken_in
        keeper = Bookkeeper(fitted.book, self.profile, self.contracts, ())
        check = lru_cache(_KEPT_FORECASTERS)(self._require_forecast)
        ledger = Ledger(keeper, self.carried, self.record, check)
        self.resolver = Resolver(fitted, version, validation, ledger)
        self._forecasters: dict[tuple[str, str | None], Forecaster] = {}
        self._with_fills = lru_cache(_KEPT_FORECASTERS)(self._new_forecaster)
        self._needs, self._additions = Needs.of(fitted, self.contracts), Additions()
        kept = _EXTENDED_VARIABLES // len(self.profile.variables)
        self._extension = lru_cache(min(max(kept, 2), 32))(partial(self._extended, validation))
        self._with_more: dict[Additions, Monitor] = {}

    def under(self, record: Journal) -> "Monitor":
        """The same version, with a desk's fills, limits, splits and dividends as this has them.

        It gains the factors that the fills need, if it can.
        """
        needs, known = self._needs, self._additions
        additions = needs.of_journal(record, self.record, known) if needs else known
        return (self if additions == known else self._extension(additions))._under(record)

    def _extended(self, validation: Validation | None, additions: Additions) -> "Monitor":
        """The version as it was built, with these additions and with no journal."""
        if not (additions and self._needs):
            return self
        monitor = Monitor(self._needs.met(additions), self.version, validation)
        monitor._needs, monitor._extension = self._needs, self._extension
        monitor._additions = additions
        return monitor

    def _under(self, record: Journal) -> "Monitor":
        monitor = copy(self)
        changes = ((c.desk, c.field, c.old, c.new) for c in record.limit_changes(self.carried))
        kept = (each for each in changes if each[1] != "var" or self.fitted.spans)
        monitor.record, monitor._with_more = record, {}
        limits = self.fitted.limits.changed(kept)
        if entries := record.limit_entries(self.carried):
            limits = replace(limits, terms=with_rule_changes(limits.terms, entries))
        monitor.resolver = self.resolver.under(record, limits)
        monitor._with_fills = lru_cache(_KEPT_FORECASTERS)(self._new_forecaster)
        return monitor

    @property
    def snapshots(self) -> SnapshotReader:
        return self.resolver.snapshots

    @property
    def limits(self) -> Limits:
        return self.resolver.limits

    def resolve(self, request: RiskRequest, now: datetime | None) -> ResolvedRequest:
        return self.resolver.resolve(request, now)

    def risk(self, request: RiskRequest, now: datetime | None = None) -> RiskAnswer:
        """Every measure, from one distribution."""
        query = self.resolve(request, now)
        return self.answer(query, self.loss(query))

    def risk_of_all(self, request: RiskRequest) -> list[list[RiskAnswer]]:
        """To the horizon and then over each of the book's spans: the book's, and each desk's.

        The snapshot is read and marked once, and a VaR limit uses the first span's own losses.
        """
        market, spans = self.resolver.market(request, None), (None, *self.fitted.spans)
        asked = [
            [
                self.resolver.resolve(request.model_copy(update=update), None, market)
                for update in ({"desk": desk, "ahead": span} for desk in self.profile.portfolios)
            ]
            for span in spans
        ]
        losses = list(map(self._losses_of_all, asked))
        first_span = losses[1] if len(spans) > 1 else [None] * len(losses[0])
        return [
            list(map(self.answer, *each, first_span)) for each in zip(asked, losses, strict=True)
        ]

    def _losses_of_all(self, queries: list[ResolvedRequest]) -> Sequence[Distribution | Odds]:
        """For the book and then its desks, all over one span."""
        whole, snapshot = queries[0], queries[0].snapshot
        if len(queries) > 1 and not whole.final and self.counts_fills(whole):
            parts = [(query.portfolio, query.ahead) for query in queries]
            if together := self._forecaster(whole).of_desks(snapshot.time, snapshot.state, parts):
                return together
        return list(map(self.loss, queries))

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
        needed = (v for v in self.profile.variables if not (v.follows or v.is_secondary))
        factors = {each.name: each.initial for each in needed}
        return RiskRequest(
            time=as_of.isoformat() if as_of else float(self.profile.times[0]), factors=factors
        )

    def work(self, request: RiskRequest) -> int:
        """Roughly how many table look-ups the request will take."""
        return self.fitted.models[self.resolver.method(request)].work

    def warm(self) -> None:
        """Compile the kernels and touch the arrays, so that no caller waits for it."""
        for method in self.fitted.models:
            self.risk(self.opening_request().model_copy(update={"method": method}))
        for desk, span in product(self.profile.portfolios, (None, *self.fitted.spans)):
            self.risk(self.opening_request().model_copy(update={"desk": desk, "ahead": span}))

    def loss(self, query: ResolvedRequest) -> Distribution | Odds:
        """What is known of the loss that it asks about."""
        if query.final or not self.counts_fills(query):
            return self.forecast(query).loss
        return self._forecaster(query)(query.snapshot.time, query.snapshot.state, query.ahead)

    @deprecated.taking_situations(deprecated.forecast_of)
    def forecast(self, query: ResolvedRequest) -> Forecast:
        """The same, opened up by position."""
        portfolio, snapshot = query.portfolio, query.snapshot
        forecast: Forecast
        if query.final and query.marks:
            loss = Distribution.of_sample(
                [portfolio.losses(query.marks.values)], portfolio.resolution
            )
            forecast = KnownForecast(loss, query.marks.values, query.mark)
        else:
            asked = self.fitted.training, snapshot.time, snapshot.state, query.ahead
            forecast = self._forecaster(query).forecast(*asked)
            if self.counts_fills(query):
                return forecast
        return forecast.after(query.change(portfolio.fills)) if portfolio.fills else forecast

    def moves(self, query: ResolvedRequest) -> Moves:
        """The market's, in each of replay's scenarios over its span."""
        if not isinstance(forecaster := self._forecaster(query), ReplayForecaster):
            cause = (
                f"{query.method} has no scenarios of the market; build the book with replay first"
            )
            raise InputError.at("method", cause)
        return forecaster.moves(query.snapshot.time, query.snapshot.state, query.ahead)

    def counts_fills(self, query: ResolvedRequest) -> bool:
        """Whether its model takes the portfolio whole. If not, the fills are added afterwards."""
        return not query.portfolio.fills or self.fitted.models[query.method].takes_fills

    def instant_losses(self, query: ResolvedRequest, states: Floats) -> Floats:
        """A book's loss so far, were the market in each of these states at the snapshot's time."""
        book, time, portfolio = self.fitted.book, query.snapshot.time, query.portfolio
        assert book is not None
        size = max(_CELLS_AT_ONCE // len(book.positions), 1)
        blocks = (states[first : first + size] for first in range(0, len(states), size))
        values, shifts = book.valuation.values, query.snapshot.shifts
        losses = [portfolio.losses_so_far(time, e, values(time, e, shifts), shifts) for e in blocks]
        return np.concatenate(losses)

    @deprecated.taking_situations(deprecated.answer_of)
    def answer(
        self,
        query: ResolvedRequest,
        loss: Distribution | Odds,
        first_span: Distribution | Odds | None = None,
    ) -> RiskAnswer:
        """Read every measure off a forecast, and set them against the limits.

        A limit on VaR needs the loss over the `first_span`, which is worked out unless given.
        """
        limits, level, desk = self.limits, query.request.level, query.portfolio.desk
        share = 1.0 if query.span is None else query.span / self.profile.horizon
        definition = limits.shortfall_for(desk, query.request.shortfall, share)
        estimates = measure(loss, query.threshold, level, definition)
        probability = estimates["exceedance_probability"]
        caveats = [*query.caveats, *loss.caveats]
        caveats += (caveat for estimate in estimates.values() for caveat in estimate.caveats)
        if (unmodelled := self.resolver.unmodelled) and isinstance(loss, Distribution):
            is_open = not query.final and query.until > query.snapshot.time
            caveats += (
                unmodelled.of_no_risk(query.portfolio, loss, query.snapshot.time) if is_open else []
            )
        origin = limits.origin(desk) if query.request.threshold is None else "set"
        uses: dict[Breach, float] = {"probability": 0.0}
        if origin != "none":
            caveats += _near_limit("probability", probability, query.limit.probability)
            uses["probability"] = probability.value / query.limit.probability
        var_limit = None
        if limited := self.resolver.for_var_limit(query):
            own = loss if limited.span == query.span else first_span or self.loss(limited)
            assert isinstance(own, Distribution)
            var = value_at_risk(own, DEFAULT_LEVEL)
            caveats += _near_limit("VaR", var, limited.threshold)
            uses["var"] = var.value / limited.threshold
            span = self.fitted.spans[0]
            var_limit = VarLimit(
                ahead=span, var=var.value, limit=limited.threshold, utilisation=uses["var"]
            )
        breaches = [limit for limit, use in uses.items() if use > 1]
        fields: dict[str, Any] = {name: estimate.value for name, estimate in estimates.items()}
        errors: Any = {name: estimate.std_error for name, estimate in estimates.items()}
        return RiskAnswer(
            book=self.profile.name,
            version=self.version,
            method=query.method,
            desk=desk,
            time=query.snapshot.time,
            ahead=query.span,
            until=query.until,
            threshold=query.threshold,
            loss_limit=origin,
            status="dangerous" if breaches else "safe",
            breaches=breaches,
            var_limit=var_limit,
            limit_probability=query.limit.probability,
            utilisation=uses["probability"],
            band=band_of(max(uses.values()), query.limit),
            rating=limits.rating(probability.value),
            level=level,
            shortfall_definition=definition if "shortfall" in estimates else None,
            current_loss=self._current_loss(query),
            std_error=errors,
            history_error=_history_error(loss, level, estimates),
            warnings=list(dict.fromkeys(caveats)),
            **fields,
        )

    def situate(self, request: RiskRequest, now: datetime | None) -> deprecated.Situation:
        deprecated.warn_of("situate", "Monitor.resolve")
        return deprecated.Situation(self.resolve(request, now))

    def outlook(self, case: deprecated.Situation) -> Forecast:
        deprecated.warn_of("outlook", "Monitor.forecast")
        return self.forecast(case.query)

    def mark(self, case: deprecated.Situation, line: Line) -> float:
        deprecated.warn_of("mark", "tailwatch.positions")
        return case.query.mark(line)

    def _current_loss(self, query: ResolvedRequest) -> float | None:
        learned, portfolio, snapshot = self.fitted.marks, query.portfolio, query.snapshot
        if learned and not portfolio.fills:
            return learned.current_loss(self.profile, portfolio.desk, snapshot.time, snapshot.state)
        return query.marks.current_loss if query.marks else None

    def _forecaster(self, query: ResolvedRequest) -> Forecaster:
        forecaster, book = self._plain_forecaster(query), self.fitted.book
        if not (book and (shifts := query.snapshot.shifts)):
            return forecaster
        own = self.profile.portfolios[query.portfolio.desk]
        return forecaster.shifted(shifts) or OffsetForecaster(forecaster, book, own, shifts)

    def _plain_forecaster(self, query: ResolvedRequest) -> Forecaster:
        model, desk = self.fitted.models[query.method], query.portfolio.desk
        if query.snapshot.settled:
            return model.forecaster(query.portfolio)
        if query.portfolio.fills and model.takes_fills:
            return self._with_fills(query.method, query.portfolio)
        if (query.method, desk) not in self._forecasters:
            self._forecasters[query.method, desk] = model.forecaster(self.profile.portfolios[desk])
        return self._forecasters[query.method, desk]

    def _require_forecast(self, contract: Contract) -> None:
        """So that one fill which the default method cannot take does not stop every answer."""
        factor = contract.context.factors.get(contract.position.underlying_name or "")
        takes_fills = self.fitted.models[self.fitted.default_method].takes_fills
        if takes_fills and (factor is None or factor.diffusions):
            return
        asked = [
            RiskRequest(time=float(self.profile.times[0]), factors={}, fill="book", fills=False)
        ]
        if spans := self.fitted.spans:
            asked.append(
                asked[0].model_copy(update={"time": self.profile.horizon, "ahead": max(spans)})
            )
        for request in asked:
            self.loss(self.resolve(request, None).with_fills([Fill(contract, 1.0, 0.0, "", None)]))

    def _new_forecaster(self, method: str, portfolio: Portfolio) -> Forecaster:
        return self.fitted.models[method].forecaster(portfolio)


def meeting(monitor: Monitor, needs: Iterable[Need]) -> Monitor:
    """With the factors that some trades need, as far as it can find them."""
    known, kept = monitor._additions, monitor._with_more
    if monitor._needs is None:
        return monitor
    if (additions := monitor._needs.additions(known, needs, monitor.record.elsewhere)) == known:
        return monitor
    if (found := kept.get(additions)) is None:
        found = monitor._extension(additions)._under(monitor.record)
        monitor._with_more = {**dict(list(kept.items())[-1:]), additions: found}
    return found


def require_history(monitor: Monitor, need: Need) -> None:
    """Raises an `InputError` for a new price whose history or stand-in does not serve."""
    if monitor._needs and not monitor.contracts.factor_among(need.names):
        monitor._needs.new(need, monitor.record.elsewhere)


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


def _history_error(
    loss: Distribution | Odds, level: float, estimates: dict[str, Estimate]
) -> HistoryError | None:
    found = isinstance(loss, Distribution) and history_error(loss, level, estimates["var"].value)
    return HistoryError(var=found[0], cvar=found[1]) if found else None


def _near_limit(what: str, figure: Estimate, limit: float) -> Iterable[Caveat]:
    if abs(figure.value - limit) < 2 * figure.std_error:
        yield Caveat(
            "near_limit",
            f"the {what} is within two standard errors of the limit of {limit:,.10g}, "
            "so the status could be either",
        )
