"""Trades as they are asked for, and what they come to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.contract import Contract
from riskcore.dynamics.state import INSTANT
from riskcore.errors import Faults, InputError, choices
from riskcore.instruments.option import Right
from riskcore.measures import Caveat
from riskcore.models.forecast import Change, Line
from riskcore.monitor.answers import Answer
from riskcore.monitor.monitor import Monitor, ResolvedRequest
from riskcore.schema import Name, Number, Positive, Terms, Volatility, When, name_or


class NewPosition(Terms):
    """A stock or vanilla option on one of the book's factors, as a book would write it."""

    type: Literal["stock", "european", "american"]
    underlying: Name
    right: Right | None = None
    strike: Positive | None = None
    expiry: When | None = None
    vol: Volatility | None = None
    multiplier: Positive = 1.0
    id: Name | None = None

    @property
    def label(self) -> str:
        terms = f"{self.expiry} {self.strike:g} {self.right}" if self.strike else self.type
        return self.id or f"{self.underlying} {terms}"


if TYPE_CHECKING:
    _Named = str | NewPosition
else:
    _Named = name_or(NewPosition)


class Order(Terms):
    position: _Named
    """The id of a position in the book, or the terms of a new one."""
    price: Number | None = None
    """Of one unit, before the multiplier; the model's mark at the snapshot unless given."""


class Trade(Order):
    quantity: Number
    """The change in the position."""


class Done(Answer):
    """A trade as it was taken."""

    position: str
    quantity: float
    price: float
    cost: float
    """The cash paid: quantity times multiplier times price."""


@dataclass(frozen=True, eq=False)
class Ticket:
    """Checked dealings at one snapshot. Arrays are by dealing, and for a quantity of 1."""

    query: ResolvedRequest
    labels: list[str]
    lines: list[Line]
    multipliers: Floats
    prices: Floats
    costs: Floats
    marks: Floats
    """What it is worth now; 0 for an imported cube."""
    growth: float
    """Of cash, from the snapshot to the horizon."""
    caveats: tuple[Caveat, ...]

    @classmethod
    def of(
        cls, monitor: Monitor, query: ResolvedRequest, orders: Sequence[Order], key: str
    ) -> "Ticket":
        """Faults are placed under `key`, the request's name for the list."""
        faults, rows = Faults(), []
        for index, order in enumerate(orders):
            with faults.under(key, index):
                rows.append(_check(monitor, query, order))
        faults.check()
        book = monitor.fitted.book
        labels = [r[0] for r in rows]
        lines = [r[1] for r in rows]
        multipliers, prices, costs, marks = np.array([row[2:] for row in rows]).reshape(-1, 4).T
        left = monitor.profile.horizon - query.snapshot.time
        growth = math.exp(book.context.rate * left) if book else 1.0
        caveats: tuple[Caveat, ...] = ()
        if not book and any(isinstance(line, Contract) for line in lines):
            message = (
                "an imported cube has no rate or dividend, so new positions are valued without"
            )
            caveats = (Caveat("assumed", message),)
        return cls(query, labels, lines, multipliers, prices, costs, marks, growth, caveats)

    def change(self, quantities: Floats) -> Change:
        """A loan whose fate is known is just cash."""
        settled, portfolio = self.query.snapshot.settled, self.query.portfolio
        known = np.array([line in settled for line in self.lines], dtype=bool)
        cost = float(quantities @ (self.growth * self.costs - known * self.marks))
        resolution = portfolio.resolution + 1e-12 * float(np.abs(quantities * self.costs).sum())
        units = quantities * self.multipliers * ~known
        return Change(self.lines, units, cost, resolution, self.query.threshold)

    def done(self, quantities: Floats) -> list[Done]:
        columns = quantities.tolist(), self.prices.tolist(), (quantities * self.costs).tolist()
        return [
            Done(position=label, quantity=quantity, price=price, cost=cost)
            for label, quantity, price, cost in zip(self.labels, *columns, strict=True)
        ]


def _check(
    monitor: Monitor, query: ResolvedRequest, order: Order
) -> tuple[str, Line, float, float, float, float]:
    book = monitor.fitted.book
    profile = monitor.profile
    time = query.snapshot.time
    named = order.position
    line: Line
    if isinstance(named, str):
        if named not in profile.place:
            raise InputError.at(
                "position",
                f"no position has the id {named!r:.60}; {choices(named, profile.place)} "
                "(for a new stock or option, give its terms)",
            )
        label, line = named, profile.place[named]
        multiplier, terms = profile.holdings[line].multiplier, book and book.positions[line]
    else:
        faults = Faults()
        with faults.under("position"):
            line = monitor.contract(named.model_dump_json(exclude={"id"}, exclude_none=True))
        faults.check()
        assert isinstance(line, Contract)
        label, multiplier, terms = named.label, named.multiplier, line.position
        if named.expiry is not None and profile.clock.years(named.expiry) <= time + INSTANT:
            raise InputError.at(
                "position", f"expires at {named.expiry}, which is not after the snapshot"
            )
    if not (book and terms):
        if order.price is None:
            raise InputError.at("price", "is required, since an imported cube has no marks")
        return label, line, multiplier, order.price, multiplier * order.price, 0.0
    mark = monitor.mark(query, line)
    quotes = terms.quotes_per_unit(time, book.context)
    price = mark / quotes if order.price is None else order.price
    return label, line, multiplier, price, multiplier * quotes * price, multiplier * mark
