"""From a request to all that is needed to answer it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from datetime import date, datetime
from functools import lru_cache

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Limit, Portfolio
from riskcore.book.contract import Contract
from riskcore.book.lines import Lines
from riskcore.book.margin_terms import MarginTerms
from riskcore.book.shocks import Shock
from riskcore.dynamics.state import INSTANT
from riskcore.errors import InputError, choices, listing
from riskcore.ledger.journal import Journal
from riskcore.ledger.ledger import Ledger
from riskcore.ledger.lots import Posting
from riskcore.margin import Schedule
from riskcore.marks.marker import Marker
from riskcore.measures import Caveat
from riskcore.models import MODELS, Replay
from riskcore.models.fitted import Fitted
from riskcore.models.limits import DEFAULT_LEVEL, Limits
from riskcore.monitor.marking import marked_snapshot
from riskcore.monitor.query import ResolvedRequest, UnitValues
from riskcore.monitor.requests import RiskRequest, with_posted
from riskcore.monitor.scores import MethodScores, Validation
from riskcore.monitor.snapshot import Snapshot, SnapshotReader
from riskcore.monitor.unmodelled import Unmodelled
from riskcore.reference.actions import Action, shares_after, split_name

_MOST_LEFT_OUT, _KEPT_LINES = 5, 16
_NOTABLE_ERROR, _VAR_IN_DEVIATIONS = 0.12, 2.5
MarkedSnapshot = tuple[Snapshot, Floats, list[str]]
"""With one unit's value of each position, and the ids of those whose tables end short of it."""


class Resolver:
    """Resolves requests to one version of one book."""

    def __init__(
        self, fitted: Fitted, version: int, validation: Validation | None, ledger: Ledger
    ) -> None:
        self._fitted, self._version, self._profile = fitted, version, fitted.profile
        self.snapshots, self.limits = SnapshotReader(fitted), fitted.limits
        self.ledger, self.marker = ledger, Marker(ledger, self.snapshots.names)
        self.unmodelled = Unmodelled.of(fitted.book)
        self.lines = lru_cache(_KEPT_LINES)(self._new_lines)
        self._schedules = lru_cache(_KEPT_LINES)(_schedule)
        self.splits: list[Action] = []
        """Those of its prices since time 0, or still to come."""
        self._standing = _left_out(fitted.build_settings.terms.left_out) + fitted.profile.caveats
        if fitted.book:
            self._standing += fitted.book.caveats
        recent = validation.backtest if validation else None
        if recent and recent.traffic_light == "red":
            message = (
                f"these positions would have lost more than the book's 99% VaR on "
                f"{recent.exceptions} of the last {recent.days} days, which is Basel's red zone; "
                "the risk may be higher"
            )
            self._standing += (Caveat("backtest_red", message),)
        self._doubts = {
            method: (
                Caveat("failed_validation", f"{method} failed validation: {scores.failures[0]}"),
            )
            if scores.failures
            else _model_error(method, scores)
            for method, scores in (validation.methods if validation else {}).items()
        }

    def under(self, journal: Journal, limits: Limits) -> "Resolver":
        """The same with a desk's journal."""
        resolver, as_of = copy(self), self._profile.clock.as_of or date.max
        resolver.ledger, resolver.limits = self.ledger.under(journal), limits
        resolver.snapshots = self.snapshots.under(resolver.ledger)
        resolver.marker = self.marker.under(resolver.ledger, resolver.snapshots.names)
        names = {variable.name for variable in self._profile.variables}
        actions = (each for each in journal.actions if each.symbol in names)
        resolver.splits = [each for each in actions if each.split != 1 and each.date > as_of]
        return resolver

    def schedule(self, lines: Lines) -> Schedule:
        """How they are margined, by the terms that the book now has."""
        return self._schedules(lines, (self.limits.terms.margin or MarginTerms()).model_dump_json())

    def _new_lines(self, contracts: tuple[Contract, ...]) -> Lines:
        if self._fitted.book is None:
            raise InputError.at("", "an imported cube has no marks, and so no Greeks or margin")
        return Lines(self._fitted.book, contracts)

    def moved_state(self, snapshot: Snapshot, shock: Shock, *, flags: bool = True) -> Floats:
        """After an instant move. A fixing that is still to come moves with its price."""
        variables = self._profile.variables
        values = self._profile.named(snapshot.state)
        values |= shock.moved(variables, values)
        is_open = (v.follows and v.fixed_at > snapshot.time + INSTANT for v in variables)
        names = (v.follows if own else v.name for v, own in zip(variables, is_open, strict=True))
        state = np.array([values[str(name)] for name in names])
        if flags:
            self.snapshots.raise_flags(state, snapshot.time)
        return state

    def shares_on(self, day: date) -> dict[str, float]:
        """What one share at time 0 is on a day, for each price that has split by then."""
        symbols = {each.symbol for each in self.splits if each.date <= day}
        return {each: shares_after(self.splits, each, date.min, day) for each in symbols}

    def resolve(
        self, request: RiskRequest, now: datetime | None, market: MarkedSnapshot | None = None
    ) -> ResolvedRequest:
        """Check a request, and mark the book at its snapshot, unless given that `market`."""
        book, horizon = self._fitted.book, self._profile.horizon
        method = self.method(request)
        portfolio = self._profile.portfolio(request.desk)
        request, caveats = self._restated(request, now)
        snapshot, values, beyond = market or self._marked(request, now)
        time, known, exercised = snapshot.time, snapshot.remembered, tuple[Posting, ...]()
        if request.deliver:
            exercised = self.ledger.exercises.by(time, snapshot.state, known, request.fills)
        else:
            caveats += self.ledger.exercises.caveats(time, snapshot.state, request.desk)
        portfolio = self.ledger.portfolio(
            request.desk, time if request.fills else None, known, exercised
        )
        if request.fills and self.ledger.has_caveats:
            caveats += self.ledger.caveats(time)
        span = None if request.ahead is None else self._span(request.ahead, method, snapshot.time)
        marks, caveats = None, caveats + snapshot.caveats
        if self._profile.span:
            caveats += self._profile.span.caveats(time, snapshot.state, self._profile.names)
        if book:
            if snapshot.settled:
                values = values.copy()
                portfolio = self._settle(portfolio, snapshot.settled, values, method)
            marks = UnitValues.of(portfolio, snapshot, values)
            if beyond:
                message = f"the snapshot is beyond the fitted values of {listing(beyond)}"
                caveats += (Caveat("outside_range", message),)
        # A loan's fate is still open at the horizon unless the snapshot gives it.
        final = span is None and snapshot.time == horizon and bool(book and not book.copula)
        caveats += self.unmodelled.caveats(portfolio) if self.unmodelled else ()
        limit = self.limits.of[portfolio.desk]
        threshold = request.threshold
        if threshold is None and limit.loss is None:
            limit = limit.model_copy(update={"probability": 1.0})
        return ResolvedRequest(
            request,
            method,
            portfolio,
            snapshot,
            marks,
            span,
            horizon if span is None else snapshot.time + span,
            final,
            limit,
            self.limits.thresholds[portfolio.desk] if threshold is None else threshold,
            caveats if final else caveats + self._doubts.get(method, ()),
            exercised,
        )

    def market(self, request: RiskRequest, now: datetime | None) -> MarkedSnapshot:
        """What questions share when they differ only in their desk and span."""
        return self._marked(self._restated(request, now)[0], now)

    def _marked(self, request: RiskRequest, now: datetime | None) -> MarkedSnapshot:
        book = self._fitted.book
        snapshot = marked_snapshot(request, now, self._profile, self.snapshots, self.marker)
        if book is None:
            return snapshot, np.empty(0), []
        return snapshot, *book.valuation.marks(snapshot.time, snapshot.state, snapshot.shifts)

    def method(self, request: RiskRequest) -> str:
        """The one that is to answer."""
        models = self._fitted.models
        if request.version not in (None, self._version):
            raise InputError.at(
                "version", f"this is version {self._version}, not {request.version}"
            )
        if request.method is None:
            looks_ahead = request.ahead is not None and Replay.method in models
            return Replay.method if looks_ahead else self._fitted.default_method
        if request.method not in models:
            hint = choices(request.method, models)
            raise InputError.at(
                "method", f"{request.method!r:.60} is not fitted in this version; {hint}"
            )
        return request.method

    def at_state(self, query: ResolvedRequest, state: Floats) -> ResolvedRequest:
        """The same question of another state at the same time, for its loss alone."""
        book, time = self._fitted.book, query.snapshot.time
        self.snapshots.raise_flags(state, time)
        moved = replace(query, snapshot=replace(query.snapshot, state=state))
        needs_marks = query.span is not None or query.final
        if book and needs_marks and not query.snapshot.settled:
            values = book.valuation.values(time, state[None], query.snapshot.shifts)[0]
            moved.marks = UnitValues.of(query.portfolio, moved.snapshot, values)
        return moved

    def limited(self, query: ResolvedRequest) -> list[ResolvedRequest]:
        """The questions whose answers can make a portfolio dangerous."""
        own = query if query.limit.probability < 1 else None
        return [each for each in (own, self.for_var_limit(query)) if each]

    def for_var_limit(self, query: ResolvedRequest) -> ResolvedRequest | None:
        """The question behind a portfolio's limit on its VaR, if it has one.

        Its threshold and probability are such that it is dangerous when that limit is passed.
        """
        if query.limit.var is None:
            return None
        span = self._fitted.spans[0]
        return replace(
            query,
            method=Replay.method,
            span=span,
            until=query.snapshot.time + span,
            final=False,
            limit=Limit(loss=query.limit.var, probability=1 - DEFAULT_LEVEL),
            threshold=query.limit.var,
        )

    def _restated(
        self, request: RiskRequest, now: datetime | None
    ) -> tuple[RiskRequest, tuple[Caveat, ...]]:
        """With its marks read, and its prices for the shares of time 0."""
        if request.marks:
            time = self.snapshots.time(request.time, now)
            request = with_posted(request, self.marker.read(request.marks, time))
        if not self.splits:
            return request, self._standing
        clock = self._profile.clock
        shares = self.shares_on(
            clock.trading_day(clock.moment(self.snapshots.time(request.time, now)))
        )
        if not shares:
            return request, self._standing
        named = listing(f"{name} {split_name(ratio)}" for name, ratio in sorted(shares.items()))
        message = (
            f"until the roll, prices and quantities are for the shares before these splits: {named}"
        )
        return request.restated(shares), (*self._standing, Caveat("split", message))

    def _span(self, asked: float | str, method: str, time: float) -> float:
        book, clock = self._fitted.book, self._profile.clock
        try:
            span = clock.span(asked)
        except ValueError as error:
            raise InputError.at("ahead", str(error)) from None
        if book is None:
            cause = (
                "an imported cube is fitted to its horizon alone, and so has no risk from now; "
                "ask without ahead, or write the positions as a book and build it"
            )
        elif book.copula:
            cause = (
                "a loan's default is known only at the horizon, so a book of loans has no risk "
                "from now; ask without ahead, or build the book with the horizon that you want"
            )
        elif method != Replay.method:
            remedy = "ask" if Replay.method in self._fitted.models else "rebuild the book with"
            cause = f"{method} learned the loss at the horizon alone; {remedy} the method replay"
        elif not book.context.longest_span:
            cause = f"version {self._version} has no values past its horizon; build the book again"
        elif span > book.context.longest_span + INSTANT:
            longest = clock.describe_span(book.context.longest_span)
            cause = (
                f"can be up to {longest}; for more, list it under the book's `ahead` and rebuild"
            )
        elif time + span > book.last_valued[0] + INSTANT:
            last, position = book.last_valued
            cause = f"{position!r} can be valued only up to {clock.describe(last)}; ask for less"
        else:
            return span
        raise InputError.at("ahead", cause)

    def _settle(
        self, portfolio: Portfolio, settled: dict[int, bool], marks: Floats, method: str
    ) -> Portfolio:
        """With these loans turned into what they paid back, which their marks become too."""
        if MODELS[method].learns_from_cube:
            cause = f"{method} learned from paths with no known default; only replay can take one"
            raise InputError.at("method", cause)
        weights, value = portfolio.weights.copy(), portfolio.value
        for position, defaulted in sorted(settled.items()):
            if defaulted:
                marks[position] -= self.snapshots.severities[position]
            value -= weights[position] * marks[position]
            weights[position] = 0.0
        return replace(portfolio, weights=weights, value=value)


def _schedule(lines: Lines, terms: str) -> Schedule:
    return Schedule(lines, MarginTerms.model_validate_json(terms))


def _model_error(method: str, scores: MethodScores) -> tuple[Caveat, ...]:
    """A warning for a method whose error against brute force is far beyond its standard error."""
    error, noise = scores.overall.var_error or 0.0, scores.overall.tail_noise or 0.0
    if not MODELS[method].learns_from_cube or error**2 <= _NOTABLE_ERROR**2 + (2 * noise) ** 2:
        return ()
    message = (
        f"against brute force, the VaR of {method} was off by {error:.2f} standard deviations of "
        f"the loss, or about {error / _VAR_IN_DEVIATIONS:.0%}; std_error leaves that out"
    )
    return (Caveat("model_error", message),)


def _left_out(holdings: Sequence[str]) -> tuple[Caveat, ...]:
    if not holdings:
        return ()
    named = list(holdings[:_MOST_LEFT_OUT])
    if len(holdings) > _MOST_LEFT_OUT:
        named.append(f"and {len(holdings) - _MOST_LEFT_OUT} more")
    return (Caveat("left_out", f"left out of these figures: {'; '.join(named)}"),)
