"""The trades that cut the risk."""

import math
from datetime import datetime
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskcore.errors import InputError
from riskcore.measures.hedging import Bound, Hedging, smallest_within
from riskcore.models.forecast import Forecast
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.query import ResolvedRequest
from riskcore.monitor.requests import RiskRequest
from riskcore.questions.new_names import with_new_names
from riskcore.questions.orders import Order, Ticket
from riskcore.questions.what_ifs import WhatIfAnswer, compare
from riskcore.schema import Number, Positive

_LEAST_SIZE = 0.1
"""What costs next to nothing, as a swap at par does, counts for this share of its spread."""


class Candidate(Order):
    """Something that may be traded, and the bounds on the change in it."""

    min: Number
    max: Number
    step: Positive | None = None
    """The quantity is a multiple of this, such as 1 for whole contracts. Any unless given."""

    @property
    def bounds(self) -> tuple[float, float]:
        if self.step is None:
            return self.min, self.max
        low = math.ceil(self.min / self.step - 1e-9)
        high = math.floor(self.max / self.step + 1e-9)
        return low * self.step, high * self.step

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.step and max(abs(self.min), abs(self.max)) > 1e15 * self.step:
            raise ValueError(f"has a step of {self.step:g}, which is too fine for its bounds")
        if self.bounds[0] > self.bounds[1]:
            raise ValueError(f"allows no quantity from min {self.min:g} to max {self.max:g}")
        return self


class HedgeRequest(RiskRequest):
    """A risk request, and what may be traded."""

    candidates: list[Candidate] = Field(min_length=1, max_length=50)
    objective: Literal["cvar", "safe"] = "cvar"
    """The least CVaR, or the least money traded that makes the book safe."""


class HedgeAnswer(WhatIfAnswer):
    """Where none is found, `trades` is empty and `after` is `before`."""

    found: bool
    message: str


def hedge(monitor: Monitor, request: HedgeRequest, now: datetime | None = None) -> HedgeAnswer:
    """Search on the snapshot's scenarios, and answer as a what-if of the trades would."""
    monitor, request = with_new_names(monitor, request, request.candidates, "candidates")
    query = monitor.resolve(request, now)
    ticket = Ticket.of(monitor, query, request.candidates, "candidates")
    query = ticket.query
    if known := [fill.label for fill in ticket.fills if fill.line in query.snapshot.settled]:
        raise InputError.at("candidates", f"{known[0]!r} is settled, so it can hedge nothing")
    forecast = monitor.forecast(query)
    hedging = _hedging(query, forecast, ticket, request.candidates)
    base, low, high = hedging.base, hedging.low, hedging.high

    if request.objective == "cvar":
        quantities = hedging.least_cvar(request.level)
        answer = compare(monitor, forecast, ticket, quantities)
        found = bool(
            low.max() > 0 or high.min() < 0 or (answer.change.cvar or 0) < -1e3 * base.resolution
        )
        message = "No trade within these bounds lowers CVaR."
        if found:
            message = f"These trades give the least CVaR, and leave it {answer.after.status}."
    else:
        if not (limited := monitor.resolver.limited(query)):
            raise InputError.at(
                "objective", "safe needs a limit or a threshold, and this desk has none"
            )
        if limited[0].limit.probability > 0.5:
            raise InputError.at("objective", "safe needs a limit's probability of 0.5 or less")
        sizes = np.maximum(np.abs(ticket.costs), _LEAST_SIZE * hedging.effects.std(axis=1)) + 1e-300
        bounds = []
        for each in limited:
            own = hedging
            if each is not query:
                own = _hedging(each, monitor.forecast(each), ticket, request.candidates)
            bounds.append(Bound(own, each.threshold, each.limit.probability))
        safe = smallest_within(bounds, sizes)
        answer = compare(monitor, forecast, ticket, 0 * low if safe is None else safe)
        found = answer.after.status == "safe"
        message = "No trades were found within these bounds that make it safe."
        if found:
            needed = safe is not None and safe.any()
            message = (
                "These are the smallest trades that make it safe."
                if needed
                else "It is safe already."
            )
    if not found:
        answer = compare(monitor, forecast, ticket, 0 * low)
    trades = [trade for trade in answer.trades if trade.quantity]
    return HedgeAnswer(**{**dict(answer), "trades": trades}, found=found, message=message)


def _hedging(
    query: ResolvedRequest, forecast: Forecast, ticket: Ticket, candidates: list[Candidate]
) -> Hedging:
    base, values = forecast.sample(ticket.lines)
    changes = [query.change([fill]) for fill in ticket.fills]
    effects = [each.cost - each.units[0] * own for each, own in zip(changes, values, strict=True)]
    low, high = np.array([candidate.bounds for candidate in candidates]).T
    steps = np.array([candidate.step or 0.0 for candidate in candidates])
    return Hedging(base, np.array(effects), low, high, steps)
