"""The risk before and after some trades, from the same scenarios."""

from dataclasses import replace
from datetime import datetime
from typing import Annotated

import numpy as np
from pydantic import Field

from riskcore.arrays import Floats
from riskcore.book.portfolio import Fill
from riskcore.errors import InputError
from riskcore.measures import Distribution
from riskcore.measures.euler import tail_masses
from riskcore.models.forecast import Forecast
from riskcore.monitor.answers import Breach, Difference, Histogram, RiskAnswer
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.query import ResolvedRequest
from riskcore.monitor.requests import RiskRequest
from riskcore.questions.contributions import Contributions, contributions, no_contributions
from riskcore.questions.new_names import with_new_names
from riskcore.questions.orders import Done, Ticket, Trade
from riskcore.schema import Answer, Count


class WhatIfRequest(RiskRequest):
    """A risk request, and trades to do at its snapshot. With a `desk`, they are that desk's."""

    trades: list[Trade] = Field(max_length=1000)
    bins: Annotated[Count, Field(le=1000)] | None = None
    """How many bars the histograms have; none are made unless this is given."""
    contributions: bool = False
    """Whether to give the contributions to the risk afterwards, the trades' among them."""


class Histograms(Answer):
    before: Histogram
    after: Histogram


class LimitCheck(Answer):
    """One portfolio against its own limits, whatever span, threshold or method was asked about."""

    desk: str | None
    before: float
    after: float
    """The use of the limit that it is nearer to."""
    breaches: list[Breach]
    """Afterwards."""


class WhatIfAnswer(Answer):
    before: RiskAnswer
    after: RiskAnswer
    change: Difference
    trades: list[Done]
    histograms: Histograms | None = None
    contributions: Contributions | None = None
    """To `after`, if they were asked for."""
    passes: bool | None = None
    """Whether all of `limits` are kept afterwards; null if the default method cannot say."""
    limits: list[LimitCheck] = Field(default=[])
    """The whole book, and each desk that the trades are part of."""


def what_if(monitor: Monitor, request: WhatIfRequest, now: datetime | None = None) -> WhatIfAnswer:
    """Trades are paid from cash, so a sale locks in the loss so far."""
    monitor, request = with_new_names(monitor, request, request.trades, "trades")
    query = monitor.resolve(request, now)
    ticket = Ticket.of(monitor, query, request.trades, "trades")
    quantities = np.array([trade.quantity for trade in request.trades])
    return compare(
        monitor,
        monitor.forecast(ticket.query),
        ticket,
        quantities,
        request.bins,
        explain=request.contributions,
    )


def compare(
    monitor: Monitor,
    forecast: Forecast,
    ticket: Ticket,
    quantities: Floats,
    bins: int | None = None,
    *,
    explain: bool = False,
) -> WhatIfAnswer:
    """Before and after a ticket's dealings are done in these quantities."""
    query, traded = ticket.query, forecast
    after = before = monitor.answer(query, forecast.loss)
    fills = ticket.filled(quantities)
    if quantities.any():
        query, caveats = query.with_fills(fills), query.caveats
        if unmodelled := monitor.resolver.unmodelled:
            earlier = unmodelled.caveats(ticket.query.portfolio)
            caveats = (
                *(e for e in caveats if e not in earlier),
                *unmodelled.caveats(query.portfolio),
            )
        query = replace(query, caveats=caveats + ticket.caveats)
        traded = forecast.after(query.change(fills))
        after = monitor.answer(query, traded.loss)
    histograms = shares = None
    if bins and isinstance(forecast.loss, Distribution) and isinstance(traded.loss, Distribution):
        old, new = Histogram.of([forecast.loss, traded.loss], bins)
        histograms = Histograms(before=old, after=new)
    if explain and isinstance(traded.loss, Distribution) and after.var is not None:
        masses = tail_masses(traded.loss, after.level, after.var)
        shares = contributions(monitor, query, traded, masses, after, None)
    if explain and shares is None:
        warnings = [*after.warnings, no_contributions(query.method)]
        after = after.model_copy(update={"warnings": warnings})
    checks = _limit_checks(monitor, ticket.query, fills, before, after)
    return WhatIfAnswer(
        passes=not any(each.breaches for each in checks) if checks else None,
        limits=checks,
        before=before,
        after=after,
        change=Difference.of(before, after),
        trades=ticket.done(quantities),
        histograms=histograms,
        contributions=shares,
    )


def _limit_checks(
    monitor: Monitor, asked: ResolvedRequest, fills: list[Fill], *answers: RiskAnswer
) -> list[LimitCheck]:
    """The `answers` before and after serve again where they are to the limits' own question."""
    plain = {"ahead": None, "threshold": None, "method": None}
    usual = asked.span is None and asked.request.threshold is None
    usual &= asked.method == monitor.fitted.default_method
    checks = []
    for desk in monitor.profile.portfolios:
        own = [fill for fill in fills if monitor.profile.is_within(fill.desk, desk)]
        if desk is not None and not own:
            continue
        before, after = answers
        if not usual or desk != asked.portfolio.desk:
            query = monitor.resolve(asked.moved({}).model_copy(update=plain | {"desk": desk}), None)
            forecast, traded = monitor.forecast(query), query.with_fills(own)
            try:
                after = monitor.answer(traded, forecast.after(traded.change(own)).loss)
            except InputError:
                return []
            before = monitor.answer(query, forecast.loss)
        uses = {"before": before.worst_utilisation, "after": after.worst_utilisation}
        checks.append(LimitCheck(desk=desk, breaches=after.breaches, **uses))
    return checks
