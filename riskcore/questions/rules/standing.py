"""One snapshot, and all that rules and margin need of it. Each part is worked out once."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cache, cached_property

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.contract import Contract
from riskcore.book.greeks import dv01s, greeks
from riskcore.book.lines import Lines
from riskcore.book.portfolio import Fill
from riskcore.errors import InputError, choices
from riskcore.margin import Markets, ScenarioMargin, Schedule, markets_at
from riskcore.measures import Estimate
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.query import ResolvedRequest
from riskcore.monitor.requests import RiskRequest
from riskcore.monitor.resolver import MarkedSnapshot
from riskcore.questions.rules.outlook import Outlook


class Standing:
    """A book at a snapshot, with some trades that are only supposed. Arrays are by its `lines`."""

    def __init__(
        self, monitor: Monitor, asked: ResolvedRequest, fills: Sequence[Fill] = ()
    ) -> None:
        self.monitor, self.asked, self.fills = monitor, asked, fills
        self.snapshot = asked.snapshot
        self.span = next(iter(monitor.fitted.spans), None)
        """That of rules on risk: the book's first, or else to its horizon."""
        self.chances: dict[tuple[str | None, float, float | None], Estimate] = {}
        """Of a margin call, as they have been found: by desk, size and span."""
        self.outlook, self.units = cache(self._new_outlook), cache(self._new_units)
        self.per_unit, self.scenario_margin = cache(self._per_unit), cache(self._scenario_margin)

    def _new_outlook(self, desk: str | None, span: float | None) -> Outlook:
        """By the default method, and against the desk's own threshold."""
        asked, resolver = self.asked, self.monitor.resolver
        request = RiskRequest.model_construct(
            time=self.snapshot.time,
            factors={},
            desk=desk,
            ahead=span,
            fills=asked.request.fills,
            deliver=asked.request.deliver,
        )
        query = resolver.resolve(request, None, self._market)
        if query.marks and asked.marks:
            query = replace(
                query, marks=replace(query.marks, of_contracts=asked.marks.of_contracts)
            )
        own = [each for each in self.fills if self.monitor.profile.is_within(each.desk, desk)]
        return Outlook(self.monitor, query, own)

    @cached_property
    def _market(self) -> MarkedSnapshot:
        marks, snapshot = self.asked.marks, self.snapshot
        if marks and snapshot.settled:  # Its values have the defaults in them already.
            return self.monitor.resolver.market(self.asked.moved({}), None)
        return snapshot, marks.values if marks else np.empty(0), []

    @cached_property
    def day(self) -> date | None:
        """The trading day, for a dated book. A trade at time 0 is for the next one."""
        clock = self.monitor.profile.clock
        time = max(self.snapshot.time, 1e-6 * bool(self.fills))
        return clock.as_of and clock.trading_day(clock.moment(time))

    @cached_property
    def lines(self) -> Lines:
        whole = self.outlook(None, self.span).query.portfolio
        new = (each.line for each in self.fills if isinstance(each.line, Contract))
        return self.monitor.resolver.lines(tuple(dict.fromkeys([*whole.contracts, *new])))

    def _new_units(self, desk: str | None) -> tuple[Floats, Floats]:
        """What it holds, and what the trades add."""
        outlook = self.outlook(desk, self.span)
        return self.lines.units(outlook.query.portfolio), self.lines.traded(outlook.fills)

    def held(self, desk: str | None, size: float) -> Floats:
        """With so many times the trades."""
        before, traded = self.units(desk)
        return before + size * traded

    def equity(self, desk: str | None, size: float) -> float:
        """What it would be worth if it were sold at its marks, with the book's collateral."""
        outlook, terms = self.outlook(desk, self.span), self.schedule.terms
        query = outlook.query
        assert query.marks is not None
        value = self.monitor.profile.portfolios[desk].value - query.marks.current_loss
        collateral = 0.0 if desk else terms.collateral
        return value + collateral - size * query.loss_so_far(outlook.fills)

    @cached_property
    def marks(self) -> Floats:
        snapshot = self.snapshot
        marks: Floats = self.lines.values(snapshot.time, snapshot.state[None], snapshot.shifts)[0]
        return marks

    def _per_unit(self, measure: str, shock: str | None = None) -> Floats:
        """A Greek; or for `gross` the size of its exposure; or for `stress` its loss at once."""
        snapshot, lines = self.snapshot, self.lines
        if measure == "stress":
            if (named := self.monitor.episodes.named.get(str(shock))) is None:
                hint = choices(str(shock), self.monitor.episodes.named)
                raise InputError.at("shock", f"this book has none named {shock!r:.60}; {hint}")
            state = self.monitor.resolver.moved_state(snapshot, named.shock)
            losses: Floats = (
                self.marks - lines.values(snapshot.time, state[None], snapshot.shifts)[0]
            )
            return losses
        if measure == "dv01":
            market = snapshot.time, snapshot.state, snapshot.shifts
            return np.array(
                [sum(e.values()) for own in lines.valuations for e in dv01s(own, *market)]
            )
        if measure == "gross":
            on_a_price = np.concatenate([each.outline.underlying >= 0 for each in lines.valuations])
            is_cash = np.array([each.type == "cash" for each in lines.positions])
            return np.where(
                is_cash, 0, np.abs(np.where(on_a_price, self._greeks["delta"], self.marks))
            )
        return self._greeks[measure]

    @cached_property
    def _greeks(self) -> dict[str, Floats]:
        snapshot = self.snapshot
        found = [
            greeks(e, snapshot.time, snapshot.state, snapshot.shifts) for e in self.lines.valuations
        ]
        return dict(zip(found[0]._fields, np.hstack(found), strict=True))

    @cached_property
    def schedule(self) -> Schedule:
        return self.monitor.resolver.schedule(self.lines)

    @cached_property
    def markets(self) -> Markets:
        snapshot = self.snapshot
        return markets_at(self.schedule, snapshot.time, snapshot.state[None], snapshot.shifts)

    def _scenario_margin(self, span: float | None) -> ScenarioMargin:
        """Every desk has the same scenarios."""
        return ScenarioMargin(self.schedule, self.monitor.moves(self.outlook(None, span).query))
