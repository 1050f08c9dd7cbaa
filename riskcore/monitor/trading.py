"""The risk before and after some trades, from the same scenarios."""

from dataclasses import replace
from datetime import datetime

import numpy as np
from pydantic import Field

from riskcore.arrays import Floats
from riskcore.models.outlook import Outlook
from riskcore.monitor.answers import Answer, Difference, RiskAnswer
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.requests import RiskRequest
from riskcore.monitor.tickets import Done, Ticket, Trade


class WhatIfRequest(RiskRequest):
    """A risk request, and trades to do at its snapshot. With a `desk`, they are that desk's."""

    trades: list[Trade] = Field(max_length=1000)


class WhatIfAnswer(Answer):
    before: RiskAnswer
    after: RiskAnswer
    change: Difference
    trades: list[Done]


def what_if(monitor: Monitor, request: WhatIfRequest, now: datetime | None = None) -> WhatIfAnswer:
    """Trades are paid from cash, so a sale locks in the loss so far."""
    case = monitor.situate(request, now)
    ticket = Ticket.of(monitor, case, request.trades, "trades")
    quantities = np.array([trade.quantity for trade in request.trades])
    return compare(monitor, monitor.outlook(case), ticket, quantities)


def compare(monitor: Monitor, outlook: Outlook, ticket: Ticket, quantities: Floats) -> WhatIfAnswer:
    """Before and after a ticket's dealings are done in these quantities."""
    case = ticket.case
    after = before = monitor.answer(case, outlook.loss)
    if quantities.any():
        loss = case.current_loss
        if loss is not None:
            loss += float(quantities @ (ticket.costs - ticket.marks))
        traded = replace(case, current_loss=loss, caveats=case.caveats + ticket.caveats)
        after = monitor.answer(traded, outlook.after(ticket.change(quantities)))
    return WhatIfAnswer(
        before=before,
        after=after,
        change=Difference.of(before, after),
        trades=ticket.done(quantities),
    )
