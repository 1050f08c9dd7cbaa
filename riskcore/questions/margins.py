"""What a broker would require, and how near a margin call is."""

from dataclasses import replace
from datetime import datetime
from typing import Literal

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.shocks import Shock
from riskcore.margin import markets_at, portfolio_margin, reg_t, requirement
from riskcore.measures import Caveat, Estimate, exceedance_probability
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.requests import RiskRequest
from riskcore.questions.rules.standing import Standing
from riskcore.schema import Answer

_RUNGS = np.array([[0.02, 0.05], [0.1, 0.2], [0.35, 0.5], [0.7, 0.95]])
"""The moves at which a call is looked for, a row at a time."""
_REFINING = 5
_DOUBLING = Shock(relative={"prices": 1.0})


class Requirement(Answer):
    requirement: float
    underlyings: dict[str, float]
    """An index's funds count under the index."""


class RegT(Requirement):
    """`requirement` is to open the positions."""

    maintenance: float


class Margin(Answer):
    """It is an estimate."""

    desk: str | None
    account: Literal["portfolio", "reg_t"]
    reg_t: RegT
    portfolio: Requirement
    requirement: float
    """That which brings a call in this account: portfolio margin, or Reg T's maintenance."""
    equity: float
    excess: float
    """Equity less that requirement. Under 0, there is a call."""
    ahead: float | None
    """The span of the chance, in years; null for the horizon."""
    call_probability: float
    """That the excess is under 0 at that span's end."""
    std_error: float


class MarginAnswer(Margin):
    book: str
    version: int
    time: float
    call_move: float | None
    """The smallest share by which all prices could move at once to bring a call, with volatilities
    as they are. It is 0 in a call, and null if no move up to 95% does."""
    warnings: list[Caveat]


def margin(monitor: Monitor, request: RiskRequest, now: datetime | None = None) -> MarginAnswer:
    """Over the book's first span, unless the request has its own."""
    query = monitor.resolve(request, now)
    standing, desk = Standing(monitor, query), request.desk
    found = margin_of(standing, desk, span=query.span)
    warnings = list(dict.fromkeys(query.caveats))
    has_cash = any(each.type == "cash" for each in standing.lines.book.positions)
    if not (has_cash or standing.schedule.terms.collateral):
        message = "the book has no cash or collateral, so its equity is only its positions' worth"
        warnings.append(Caveat("no_cash", message))
    if desk:
        message = f"this takes {desk} for an account of its own; a call goes by the whole account"
        warnings.append(Caveat("part_of_account", message))
    return MarginAnswer(
        **dict(found),
        book=monitor.profile.name,
        version=monitor.version,
        time=query.snapshot.time,
        call_move=0.0 if found.excess < 0 else _call_move(standing, desk),
        warnings=warnings,
    )


def margin_of(
    standing: Standing, desk: str | None, size: float = 0.0, span: float | None = None
) -> Margin:
    """With so many times its trades."""
    markets, units, span = standing.markets, standing.held(desk, size), span or standing.span
    (initial, kept), scanned = reg_t(markets, units)[:, 0], portfolio_margin(markets, units)[0]
    account, names = standing.schedule.terms.account, standing.schedule.classes.names

    def fields(amounts: Floats) -> dict[str, object]:
        by_name = {name: x for name, x in zip(names, amounts.tolist(), strict=True) if x}
        return {"requirement": amounts.sum(), "underlyings": by_name}

    required = float((scanned if account == "portfolio" else kept).sum())
    equity, chance = standing.equity(desk, size), call_probability(standing, desk, size, span)
    return Margin(
        desk=desk,
        account=account,
        reg_t=RegT.model_validate(fields(initial) | {"maintenance": kept.sum()}),
        portfolio=Requirement.model_validate(fields(scanned)),
        requirement=required,
        equity=equity,
        excess=equity - required,
        ahead=span,
        call_probability=chance.value,
        std_error=chance.std_error,
    )


def call_probability(
    standing: Standing, desk: str | None, size: float, span: float | None
) -> Estimate:
    """The chance that the loss and the margin at the span's end come to more than the equity."""
    if (known := standing.chances.get((desk, size, span))) is not None:
        return known
    outlook = standing.outlook(desk, span)
    loss, query = outlook.distribution(size), outlook.query
    required = standing.scenario_margin(span)(standing.held(desk, size))
    equity = standing.equity(desk, size)
    if span is None and query.marks:  # The loss to the horizon has what is lost already.
        equity += query.marks.current_loss + size * query.loss_so_far(outlook.fills)
    needed = replace(loss, losses=loss.losses + required)
    chance = exceedance_probability(needed, equity + max(10 * loss.resolution, 1e-9))
    return standing.chances.setdefault((desk, size, span), chance)


def _call_move(standing: Standing, desk: str | None) -> float | None:
    """The nearest of some rungs with a call, and then the place between it and the one before."""
    edges = {sign: (0.0, _excesses(standing, desk, np.zeros(1))[0]) for sign in (-1.0, 1.0)}
    for rungs in _RUNGS:
        found = []
        both = _excesses(standing, desk, np.append(-rungs, rungs)).reshape(2, -1)
        for sign, excesses in zip((-1.0, 1.0), both, strict=True):
            moves, own = (
                np.append(edges[sign][0], sign * rungs),
                np.append(edges[sign][1], excesses),
            )
            edges[sign] = moves[-1], own[-1]
            if first := int((own < 0).argmax()):
                found.append(
                    _crossing(
                        standing, desk, moves[first - 1 : first + 1], own[first - 1 : first + 1]
                    )
                )
        if found:
            return min(found, key=abs)
    return None


def _crossing(standing: Standing, desk: str | None, ends: Floats, excesses: Floats) -> float:
    moves = np.linspace(ends[0], ends[1], _REFINING + 1)
    own = np.array([excesses[0], *_excesses(standing, desk, moves[1:-1]), excesses[1]])
    first = int((own < 0).argmax())
    return float(np.interp(0.0, own[[first, first - 1]], moves[[first, first - 1]]))


def _excesses(standing: Standing, desk: str | None, moves: Floats) -> Floats:
    snapshot, units = standing.snapshot, standing.held(desk, 0)
    rises = standing.monitor.resolver.moved_state(snapshot, _DOUBLING, flags=False) - snapshot.state
    states = snapshot.state + np.outer(moves, rises)
    for state in states:
        standing.monitor.snapshots.raise_flags(state, snapshot.time)
    markets = markets_at(standing.schedule, snapshot.time, states, snapshot.shifts)
    gains = (markets.values - standing.markets.values) @ units
    excesses: Floats = standing.equity(desk, 0) + gains - requirement(markets, units).sum(axis=1)
    return excesses
