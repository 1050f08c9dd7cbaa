"""The risk before and after some trades, from the same scenarios."""

from contextlib import nullcontext, suppress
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
from riskcore.monitor.answers import Difference, Histogram, RiskAnswer
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.query import ResolvedRequest
from riskcore.monitor.requests import RiskRequest
from riskcore.questions.contributions import Contributions, contributions, no_contributions
from riskcore.questions.margins import Margin, margin_of
from riskcore.questions.new_names import with_new_names
from riskcore.questions.orders import Done, Ticket, Trade
from riskcore.questions.rules.checks import Checker, LimitCheck, RuleCheck
from riskcore.questions.rules.standing import Standing
from riskcore.questions.rules.states import watches_margin
from riskcore.schema import Answer, Count


class WhatIfRequest(RiskRequest):
    """A risk request, and trades to do at its snapshot. With a `desk`, they are that desk's."""

    trades: list[Trade] = Field(max_length=1000)
    bins: Annotated[Count, Field(le=1000)] | None = None
    """How many bars the histograms have; none are made unless this is given."""
    contributions: bool = False
    """Whether to give the contributions to the risk afterwards, the trades' among them."""
    margin: bool = False
    """Whether to give the margin before and after. A book that watches its margin always does."""


class Histograms(Answer):
    before: Histogram
    after: Histogram


class Margins(Answer):
    before: Margin
    after: Margin


class WhatIfAnswer(Answer):
    before: RiskAnswer
    after: RiskAnswer
    change: Difference
    trades: list[Done]
    histograms: Histograms | None = None
    contributions: Contributions | None = None
    """To `after`, if they were asked for."""
    passes: bool | None = None
    """Whether all of `limits` are kept afterwards, and all of `rules` pass; null if the default
    method cannot say."""
    limits: list[LimitCheck] = Field(default=[])
    """The whole book, and each desk that the trades are part of."""
    rules: list[RuleCheck] = Field(default=[])
    """Of the same desks."""
    margin: Margins | None = None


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
        margin=request.margin,
    )


def compare(
    monitor: Monitor,
    forecast: Forecast,
    ticket: Ticket,
    quantities: Floats,
    bins: int | None = None,
    *,
    explain: bool = False,
    margin: bool = False,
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
    standing = _standing(monitor, ticket.query, fills, forecast, traded)
    checker, limits, margins = Checker(standing), list[LimitCheck](), None
    with suppress(InputError):
        limits = checker.limits()
    with nullcontext() if margin else suppress(InputError):  # A rule then says what is lacking.
        if margin or watches_margin(monitor.limits.terms):
            old_margin, new_margin = (margin_of(standing, before.desk, size) for size in (0.0, 1.0))
            margins = Margins(before=old_margin, after=new_margin)
    is_kept = not any(each.breaches for each in limits)
    return WhatIfAnswer(
        passes=is_kept and all(each.passes for each in checker.rules) if limits else None,
        limits=limits,
        rules=checker.rules,
        margin=margins,
        before=before,
        after=after,
        change=Difference.of(before, after),
        trades=ticket.done(quantities),
        histograms=histograms,
        contributions=shares,
    )


def _standing(
    monitor: Monitor, asked: ResolvedRequest, fills: list[Fill], before: Forecast, after: Forecast
) -> Standing:
    """The forecasts serve again where they are for a limit's own question."""
    standing = Standing(monitor, asked, fills)
    if asked.request.threshold is None and asked.span in (None, standing.span):
        outlook = standing.outlook(asked.portfolio.desk, asked.span)
        if outlook.query.method == asked.method:
            outlook.forecast, outlook.traded = before, after
    return standing
