"""The check before a trade, for an order system to call."""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np
from pydantic import Field

from riskcore.measures import Caveat
from riskcore.monitor.monitor import Monitor
from riskcore.questions.new_names import with_new_names
from riskcore.questions.orders import Done, Ticket, Trade
from riskcore.questions.rules.checks import Checker, LimitCheck, RuleCheck
from riskcore.questions.rules.standing import Standing
from riskcore.questions.what_ifs import WhatIfRequest
from riskcore.schema import Answer


class CheckRequest(WhatIfRequest):
    """A what-if. With no trades, it checks the book as it stands."""

    trades: list[Trade] = Field(default=[], max_length=1000)


class Largest(Answer):
    multiple: float
    """Of the trades as they were asked for."""
    quantities: list[float]
    """They are whole, if those were."""


class CheckAnswer(Answer):
    book: str
    version: int
    time: float
    passes: bool
    """Whether all of `limits` and `rules` do."""
    limits: list[LimitCheck]
    rules: list[RuleCheck]
    largest: Largest | None
    """The most that would pass; null if nothing limits it, or with no trades."""
    trades: list[Done]
    warnings: list[Caveat]


def check(monitor: Monitor, request: WhatIfRequest, now: datetime | None = None) -> CheckAnswer:
    """Every limit and rule of the desks that the trades are part of, before and after."""
    monitor, request = with_new_names(monitor, request, request.trades, "trades")
    ticket = Ticket.of(monitor, monitor.resolve(request, now), request.trades, "trades")
    quantities = [trade.quantity for trade in request.trades]
    fills = [each for each in ticket.filled(np.array(quantities)) if each.units]
    checker = Checker(Standing(monitor, ticket.query, fills))
    limits, multiple = checker.limits(request.desk), checker.largest() if fills else None
    return CheckAnswer(
        book=monitor.profile.name,
        version=monitor.version,
        time=ticket.query.snapshot.time,
        passes=all(each.passes for each in limits) and all(each.passes for each in checker.rules),
        limits=limits,
        rules=checker.rules,
        largest=None if multiple is None else _in_whole_lots(multiple, quantities),
        trades=ticket.done(np.array(quantities)),
        warnings=list(dict.fromkeys([*ticket.query.caveats, *ticket.caveats])),
    )


def _in_whole_lots(multiple: float, quantities: Sequence[float]) -> Largest:
    """The legs of a spread keep their proportions."""
    if all(each.is_integer() for each in quantities):
        lots = math.gcd(*map(int, quantities))
        count = math.floor(multiple * lots + 1e-6)
        return Largest(
            multiple=count / lots, quantities=[each / lots * count + 0.0 for each in quantities]
        )
    return Largest(multiple=multiple, quantities=[multiple * each for each in quantities])
