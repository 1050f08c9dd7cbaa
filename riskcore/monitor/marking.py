"""Marks, P&L and Greeks, by position, underlying and desk."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Book
from riskcore.book.contract import Contract
from riskcore.book.greeks import Greeks, greeks
from riskcore.book.portfolio import Line
from riskcore.errors import InputError
from riskcore.instruments import Position
from riskcore.monitor.exposures import (
    DeskRow,
    Explained,
    PeriodPnl,
    PositionRow,
    PositionsAnswer,
    UnderlyingRow,
)
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.requests import RiskRequest
from riskcore.monitor.resolved import ResolvedRequest

_SUMS = ("value", "pnl", "delta", "gamma", "vega", "theta")
_CAUSES = ("delta", "gamma", "vega", "theta", "trades", "dividends")
_FILLS_CASH = "cash from fills"


@dataclass
class Lot:
    """What one desk has of one line."""

    label: str
    position: Position
    opening: float = 0.0
    """Units at time 0."""
    traded: float = 0.0
    cost: float = 0.0
    """The cash paid at the time, less any dividends."""
    dividends: float = 0.0


def positions(
    monitor: Monitor, request: RiskRequest, now: datetime | None = None
) -> PositionsAnswer:
    """The total P&L is a risk answer's `current_loss`, with the other sign."""
    book = monitor.fitted.book
    if book is None:
        raise InputError.at("", "an imported cube has no means to mark its positions")
    query = monitor.resolve(request, now)
    rows = list(_rows(monitor, book, query))
    figures = np.array([each for _, each in rows])

    def total(chosen: list[bool]) -> dict[str, Any]:
        return _fields(figures[chosen].sum(axis=0))

    def desk_row(desk: str | None, chosen: list[bool]) -> DeskRow:
        fields = total(chosen)
        loose = desk is None and not all(chosen)
        periods = None if loose else _periods(monitor, query, desk, fields["pnl"])
        first = monitor.carried.pnl_from or monitor.profile.clock.as_of
        return DeskRow(desk=desk, periods=periods, periods_from=first, **fields)

    profile, asked = monitor.profile, query.portfolio.desk
    owners = [names["desk"] for names, _ in rows]
    desks = [desk for desk in profile.desks if profile.is_within(desk, asked)]
    by_desk = [desk_row(d, [profile.is_within(own, d) for own in owners]) for d in desks]
    if desks and None in owners:
        by_desk.append(desk_row(None, [own is None for own in owners]))
    underlyings: dict[str | None, list[int]] = defaultdict(list)
    for index, (names, _) in enumerate(rows):
        underlyings[names["underlying"]].append(index)
    return PositionsAnswer(
        book=profile.name,
        version=monitor.version,
        time=query.snapshot.time,
        positions=[PositionRow(**names, **_fields(each)) for names, each in rows],
        underlyings=[
            UnderlyingRow(underlying=name, **_fields(figures[own].sum(axis=0)))
            for name, own in underlyings.items()
        ],
        desks=by_desk,
        total=desk_row(asked, [True] * len(rows)),
        warnings=[each for each in query.caveats if each.code != "failed_validation"],
    )


def lots_of(monitor: Monitor, query: ResolvedRequest) -> dict[tuple[Line, str | None], Lot]:
    """All that a question's portfolio holds, by line and desk."""
    book, desk = monitor.fitted.book, query.portfolio.desk
    assert book is not None
    lots: dict[tuple[Line, str | None], Lot] = {
        (place, each.desk): Lot(each.id, each, each.quantity * each.multiplier)
        for place, each in enumerate(book.positions)
        if monitor.profile.is_within(each.desk, desk)
    }
    aged = {each.position.id: each for each in query.portfolio.contracts}
    booked = monitor.blotter.until(query.snapshot.time) if query.request.fills else []
    for item in (*booked, *query.delivered):
        fill, line = item.fill, item.fill.line
        if monitor.profile.is_within(fill.desk, desk):
            line = aged[line.position.id] if isinstance(line, Contract) else line
            position = line.position if isinstance(line, Contract) else book.positions[line]
            lot = lots.setdefault((line, fill.desk), Lot(fill.label, position))
            paid = fill.cost * math.exp(query.rate * item.time)
            lot.traded, lot.cost = lot.traded + fill.units, lot.cost + paid
            lot.dividends -= paid * item.is_dividend
    return lots


def _rows(
    monitor: Monitor, book: Book, query: ResolvedRequest
) -> Iterator[tuple[dict[str, Any], Floats]]:
    """Each row's names, and then its sums and causes."""
    time, state, portfolio = query.snapshot.time, query.snapshot.state, query.portfolio
    assert query.marks is not None
    now = np.array(greeks(book.valuation, time, state)._replace(mark=query.marks.values))
    new = (
        np.array(greeks(portfolio.contract_valuation, time, state)) if portfolio.contracts else now
    )
    opening, causes = _opening(book), _causes(book, time, state, Greeks(*now))
    paid: dict[str | None, float] = defaultdict(float)
    for (line, desk), lot in lots_of(monitor, query).items():
        own = now[:, line] if isinstance(line, int) else new[:, portfolio.contracts[line]]
        mark, units, position = own[0], lot.opening + lot.traded, lot.position
        before, explained = 0.0, np.zeros(4)
        if isinstance(line, int):
            before, explained = lot.opening * opening.mark[line], lot.opening * causes[:, line]
        quotes = position.quotes_per_unit(time, book.context)
        names = {
            "id": lot.label,
            "desk": desk,
            "underlying": position.underlying_name,
            "type": position.type,
            "expiry": str(getattr(position, "expiry", "")) or None,
            "quantity": units * quotes / position.multiplier,
            "multiplier": position.multiplier,
            "mark": mark / quotes,
        }
        trades = lot.traded * mark - lot.cost - lot.dividends
        sums = units * mark, units * mark - before - lot.cost, *(units * own[1:5])
        paid[desk] += lot.cost
        yield names, np.array([*sums, *explained, trades, lot.dividends])

    owed: dict[str | None, float] = defaultdict(float)
    for fill in portfolio.fills:
        owed[fill.desk] += fill.cost * math.exp(query.rate * time)
    for desk, amount in owed.items():
        interest = paid[desk] - amount
        theta = -amount * math.expm1(query.rate / book.context.clock.days_a_year)
        names = {
            "id": _FILLS_CASH,
            "desk": desk,
            "underlying": None,
            "type": "cash",
            "expiry": None,
        }
        sums_and_causes = [-amount, interest, 0, 0, 0, theta, 0, 0, 0, 0, interest, 0]
        yield names | {"quantity": -amount, "multiplier": 1, "mark": 1}, np.array(sums_and_causes)


@lru_cache(maxsize=8)
def _opening(book: Book) -> Greeks:
    return greeks(book.valuation, 0.0, book.process.initial)


def _causes(book: Book, time: float, state: Floats, now: Greeks) -> Floats:
    """One unit's P&L by delta, gamma, vega and theta; shape (4, positions)."""
    opening, returns = _opening(book), np.zeros(len(book.positions))
    for place, inputs in enumerate(book.valuation.inputs):
        if inputs.price:
            column = book.process.column.get(inputs.price.name)
            price = state[
                book.process.column[str(inputs.price.follows)] if column is None else column
            ]
            returns[place] = price / inputs.price.initial - 1
    return np.array(
        [
            opening.delta * returns,
            opening.gamma * 100 * returns**2 / 2,
            np.nan_to_num(opening.vega) * 100 * (now.vol - opening.vol),
            opening.theta * time * book.context.clock.days_a_year,
        ]
    )


def _fields(figures: Floats) -> dict[str, Any]:
    numbers = (figures + 0.0).tolist()
    sums: dict[str, Any] = dict(zip(_SUMS, numbers, strict=False))
    causes = dict(zip(_CAUSES, numbers[len(_SUMS) :], strict=True))
    explained = Explained(**causes, rest=sums["pnl"] - sum(causes.values()))
    return sums | {
        "vega": None if math.isnan(sums["vega"]) else sums["vega"],
        "explained": explained,
    }


def _periods(
    monitor: Monitor, query: ResolvedRequest, desk: str | None, pnl: float
) -> PeriodPnl | None:
    clock = monitor.profile.clock
    if clock.as_of is None:
        return None
    day = clock.trading_day(clock.moment(query.snapshot.time))
    firsts = day - timedelta(day.weekday()), day.replace(day=1), date(day.year, 1, 1)
    week, month, year = (pnl + monitor.carried.pnl_since(first, desk) for first in firsts)
    return PeriodPnl(week=week, month=month, year=year)
