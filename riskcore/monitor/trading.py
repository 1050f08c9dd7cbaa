"""The risk before and after some trades, from the same scenarios."""

from dataclasses import replace
from datetime import datetime
from typing import Annotated

import numpy as np
from pydantic import Field

from riskcore.arrays import Floats
from riskcore.measures import Distribution
from riskcore.models.forecast import Forecast
from riskcore.monitor.answers import Answer, Difference, Histogram, RiskAnswer
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.orders import Done, Ticket, Trade
from riskcore.monitor.requests import RiskRequest
from riskcore.schema import Count


class WhatIfRequest(RiskRequest):
    """A risk request, and trades to do at its snapshot. With a `desk`, they are that desk's."""

    trades: list[Trade] = Field(max_length=1000)
    bins: Annotated[Count, Field(le=1000)] | None = None
    """How many bars the histograms have; none are made unless this is given."""


class Histograms(Answer):
    before: Histogram
    after: Histogram


class WhatIfAnswer(Answer):
    before: RiskAnswer
    after: RiskAnswer
    change: Difference
    trades: list[Done]
    histograms: Histograms | None = None


def what_if(monitor: Monitor, request: WhatIfRequest, now: datetime | None = None) -> WhatIfAnswer:
    """Trades are paid from cash, so a sale locks in the loss so far."""
    query = monitor.resolve(request, now)
    ticket = Ticket.of(monitor, query, request.trades, "trades")
    quantities = np.array([trade.quantity for trade in request.trades])
    return compare(monitor, monitor.forecast(query), ticket, quantities, request.bins)


def compare(
    monitor: Monitor,
    forecast: Forecast,
    ticket: Ticket,
    quantities: Floats,
    bins: int | None = None,
) -> WhatIfAnswer:
    """Before and after a ticket's dealings are done in these quantities."""
    query, loss = ticket.query, forecast.loss
    after = before = monitor.answer(query, forecast.loss)
    if quantities.any():
        so_far = query.current_loss
        if so_far is not None:
            so_far += float(quantities @ (ticket.costs - ticket.marks))
        traded = replace(query, current_loss=so_far, caveats=query.caveats + ticket.caveats)
        loss = forecast.after(ticket.change(quantities))
        after = monitor.answer(traded, loss)
    histograms = None
    if bins and isinstance(forecast.loss, Distribution) and isinstance(loss, Distribution):
        old, new = Histogram.of([forecast.loss, loss], bins)
        histograms = Histograms(before=old, after=new)
    return WhatIfAnswer(
        before=before,
        after=after,
        change=Difference.of(before, after),
        trades=ticket.done(quantities),
        histograms=histograms,
    )
