"""A book's positions at a later close. Each instrument says for itself what it has become."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from offline_jobs.reading.prices import Closes
from riskcore.book import Book
from riskcore.errors import Faults
from riskcore.instruments import INSTRUMENTS, Position
from riskcore.instruments.lifecycle import Aged, Period

Entry = dict[str, Any]
"""A position as a book writes it."""


@dataclass(frozen=True)
class AgedPositions:
    entries: list[Entry]
    notes: list[str]
    remarked: list[Position]
    """Those whose values will change with the new estimates."""


def period_to(
    book: Book, end: float, traded: Closes, vols: Mapping[str, float], touched: Collection[str]
) -> Period:
    """From a dated book's time 0 to a later close, in years."""
    context = book.context

    def value(position: Position, time: float, price: float, path: float) -> float:
        pricer = INSTRUMENTS[position.type]([position], context)
        market = pricer.market(time, np.array([[price]]), path=np.array([[float(path)]]))
        return float(pricer.values(market)[0, 0])

    return Period(context, context.clock.require_sessions(end), end, traded, vols, touched, value)


def age_positions(positions: Collection[Position], period: Period) -> AgedPositions:
    """What is paid out goes to a cash position for each desk."""
    faults, entries, notes, remarked = Faults(), {}, [], []
    cash: dict[str | None, float] = defaultdict(float)
    for index, position in enumerate(positions):
        with faults.under("positions", index):
            aged = position.age(period)
            for flow in aged.cash_flows:
                growth = math.exp(period.context.rate * (period.end - flow.time))
                amount = position.quantity * position.multiplier * flow.amount * growth
                cash[position.desk] += amount
                notes.append(f"{position.id} {flow.cause}: {amount:z,.2f} goes to cash.")
            if aged.note:
                notes.append(f"{position.id} {aged.note}.")
            if aged.remarked:
                remarked.append(position)
            if aged.units:
                entries[position.id] = _entry(position, aged)
    faults.check()
    for desk, amount in cash.items():
        _add_cash(entries, desk, amount)
    return AgedPositions(list(entries.values()), notes, remarked)


def _entry(position: Position, aged: Aged) -> Entry:
    entry = position.model_dump(mode="json", exclude_unset=True)
    entry |= {**aged.terms, "quantity": position.quantity * aged.units}
    return {key: value for key, value in entry.items() if value is not None}


def _add_cash(entries: dict[str, Entry], desk: str | None, amount: float) -> None:
    label = f"{desk} settled" if desk else "settled"
    while label in entries and entries[label]["type"] != "cash":
        label += " cash"
    entry = entries.setdefault(label, {"id": label, "type": "cash", "quantity": 0.0})
    entry["quantity"] += amount / entry.get("multiplier", 1.0)
    if desk:
        entry.setdefault("desk", desk)
