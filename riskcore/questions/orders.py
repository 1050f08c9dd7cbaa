"""Trades as they are asked for, and the fills that they come to."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.contract import Contract, absolute_terms
from riskcore.book.portfolio import Fill, Line, with_interest
from riskcore.dynamics.state import INSTANT
from riskcore.errors import Faults, InputError
from riskcore.ledger.contracts import Named, NewPosition
from riskcore.ledger.doubts import price_doubt, rate_doubt
from riskcore.marks.posted import Posted
from riskcore.measures import Caveat
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.query import ResolvedRequest
from riskcore.monitor.requests import mark_sources, with_posted
from riskcore.schema import Answer, Name, Number, Terms, name_or

if TYPE_CHECKING:
    NameOrTerms = str | NewPosition
else:
    NameOrTerms = name_or(NewPosition)


class Order(Terms):
    position: NameOrTerms
    """The id of a position in the book, a ticker, an option's symbol, or a new position's terms."""
    price: Number | None = None
    """As it is quoted, in its own currency; the model's mark at the snapshot unless given."""
    stand_in: Name | None = None
    """For an underlying with no history: a symbol that has one, whose moves it is to be given."""


class Trade(Order):
    quantity: Number
    """The change in the position."""


class Done(Answer):
    """A trade as it was taken."""

    position: str
    quantity: float
    price: float
    cost: float
    """The cash paid, in the book's currency. It has a bond's accrued interest, and for a future it
    is only the change in its price since time 0."""


@dataclass(frozen=True, eq=False)
class Ticket:
    """Checked orders at one snapshot. Lists are by order, and for a quantity of 1."""

    query: ResolvedRequest
    fills: list[Fill]
    prices: list[float]
    caveats: tuple[Caveat, ...]

    @classmethod
    def of(
        cls, monitor: Monitor, query: ResolvedRequest, orders: Sequence[Order], key: str
    ) -> "Ticket":
        """Faults are placed under `key`, the request's name for the list."""
        faults, factors = Faults(), monitor.profile.named(query.snapshot.state)
        found, checked = {}, []
        for index, order in enumerate(orders):
            with faults.under(key, index, "position"):
                found[index] = _find(monitor, query, order)
        query = _with_new_marks(monitor, query, found, orders)
        query.mark_together(each.line for each in found.values())
        for index, named in found.items():
            with faults.under(key, index):
                checked.append(_priced(monitor, query, factors, named, orders[index]))
        Faults(sorted(faults, key=lambda fault: fault.location[1])).check()
        fills = [fill for fill, _ in checked]
        caveats = tuple(_doubts(monitor, query, factors, found, orders))
        if query.marks is None and any(isinstance(fill.line, Contract) for fill in fills):
            message = (
                "an imported cube has no rate or dividend, so new positions are valued without"
            )
            caveats = (Caveat("assumed", message),)
        return cls(query, fills, [price for _, price in checked], caveats)

    @property
    def lines(self) -> list[Line]:
        return [fill.line for fill in self.fills]

    @property
    def costs(self) -> Floats:
        """The cash paid at the snapshot."""
        return np.array([fill.owed(self.query.snapshot.time) for fill in self.fills])

    def filled(self, quantities: Floats) -> list[Fill]:
        return [
            replace(fill, units=quantity * fill.units, cost=quantity * fill.cost)
            for fill, quantity in zip(self.fills, quantities.tolist(), strict=True)
        ]

    def done(self, quantities: Floats) -> list[Done]:
        columns = quantities.tolist(), self.prices, (quantities * self.costs).tolist()
        return [
            Done(position=fill.label, quantity=quantity, price=price, cost=cost)
            for fill, quantity, price, cost in zip(self.fills, *columns, strict=True)
        ]


def _find(monitor: Monitor, query: ResolvedRequest, order: Order) -> Named:
    """A contract that has been traded today is that one, with its mark."""
    named = monitor.contracts.find(order.position, query.portfolio.desk)
    if not isinstance(named.line, Contract):
        return named
    check_still_open(named.line, query.snapshot.time)
    if query.marks and not named.line.position.has_own_mark:
        same = monitor.resolver.marker.traded_like(named.line, named.label)
        return named._replace(line=same) if same else named
    return named


def _with_new_marks(
    monitor: Monitor, query: ResolvedRequest, found: Mapping[int, Named], orders: Sequence[Order]
) -> ResolvedRequest:
    """A new contract takes its quote, its month's, or else the price at which it is traded."""
    snapshot, posted = query.snapshot, mark_sources(query.request).posted
    new = {
        index: (each.line, each.label)
        for index, each in found.items()
        if isinstance(each.line, Contract) and each.line.position.id not in snapshot.shifts
    }
    book, prices = monitor.fitted.book, {}
    for index, (line, _) in new.items():
        price, by_name = orders[index].price, isinstance(orders[index].position, str)
        if book and price and book.is_marked_by_trades(line.position, by_name=by_name):
            prices[line] = price
    if not (book and new and (prices or snapshot.shifts or posted)):
        return query
    marked, unread = monitor.resolver.marker.with_new(
        dict(new.values()),
        prices,
        posted or Posted(),
        snapshot.time,
        snapshot.state,
        snapshot.marked,
    )
    before = {*snapshot.marked.caveats, *(posted.caveats if posted else ())}
    caveats = *(e for e in query.caveats if e not in before), *marked.caveats, *unread.caveats
    request = with_posted(query.request, unread) if posted else query.request
    return replace(
        query, request=request, snapshot=replace(snapshot, marked=marked), caveats=caveats
    )


def _doubts(
    monitor: Monitor,
    query: ResolvedRequest,
    factors: Mapping[str, float],
    found: Mapping[int, Named],
    orders: Sequence[Order],
) -> Iterator[Caveat]:
    """Of the prices that would hold a fill for confirmation."""
    book = monitor.fitted.book
    for index, (label, _, _, position) in found.items():
        if book and position and position.is_listed and (price := orders[index].price):
            cause = price_doubt(price, position, book.context, factors, query.snapshot.time)
            yield from [Caveat("suspect", f"{label}: {cause}")] if cause else ()


def _holder(monitor: Monitor, line: Line, order: Order) -> str | None:
    """The desk that a fill which names none would go to."""
    profile = monitor.profile
    if isinstance(line, int):
        return profile.holdings[line].desk
    if isinstance(order.position, str) and profile.desks and line.position.type != "cash":
        place = monitor.contracts.holding(None, absolute_terms(line.position, profile.clock), None)
        return None if place is None else profile.holdings[place].desk
    return None


def _priced(
    monitor: Monitor,
    query: ResolvedRequest,
    factors: Mapping[str, float],
    named: Named,
    order: Order,
) -> tuple[Fill, float]:
    """Its fill for a quantity of 1, and its price."""
    book, time, desk = monitor.fitted.book, query.snapshot.time, query.portfolio.desk
    label, line, multiplier, position = named
    price = value = asked = order.price
    desk = desk or _holder(monitor, line, order)
    if book and position:
        conversion = book.context.conversion(position.currency_in(book.context), factors)
        if price is None:
            price = position.price_at(query.mark(line) / conversion, time, book.context)
        value = conversion * position.value_at(price, time, book.context)
        if position.type == "cash" and conversion != 1 and asked not in (None, 1):
            value = price  # A currency's price is its exchange rate.
            if cause := rate_doubt(price, conversion):
                raise InputError.at("price", cause)
    if price is None or value is None:
        raise InputError.at("price", "is required, since an imported cube has no marks")
    rate = book.context.rate if book else 0.0
    cost = with_interest(multiplier * value, rate, -time)
    return Fill(line, multiplier, cost, label, desk, rate), price


def check_still_open(contract: Contract, time: float) -> None:
    """A new contract has no past: nothing of it may have been fixed by the time it is traded."""
    position, context = contract.position, contract.context
    expiry = position.expiry_time(context)
    if expiry <= time + INSTANT:
        when = context.clock.describe(expiry)
        raise InputError.at("", f"expires at {when}, which is not after the snapshot")
    for variable in contract.inputs:
        if variable.follows and variable.fixed_at <= time + INSTANT:
            when = context.clock.describe(variable.fixed_at)
            raise InputError.at("", f"has a fixing at {when}, which is not after the snapshot")
