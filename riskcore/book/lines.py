"""A book's positions and some new contracts, side by side in arrays."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats, integers
from riskcore.book.book import Book
from riskcore.book.contract import Contract, joint_valuation
from riskcore.book.portfolio import Fill, Line, Portfolio
from riskcore.pricing.shifts import ShiftTable


class Lines:
    """An array by line has the book's positions first."""

    def __init__(self, book: Book, contracts: tuple[Contract, ...]) -> None:
        self.book = book
        self.all: list[Line] = [*range(len(book.positions)), *contracts]
        self.place = {line: place for place, line in enumerate(self.all)}
        self.positions = [*book.positions, *(each.position for each in contracts)]
        self.valuations = [book.valuation, *([joint_valuation(contracts)] if contracts else [])]

    def units(self, portfolio: Portfolio) -> Floats:
        held = np.pad(portfolio.weights, (0, len(self.all) - len(portfolio.weights)))
        return held + self.traded(portfolio.fills)

    def traded(self, fills: Iterable[Fill]) -> Floats:
        units = np.zeros(len(self.all))
        for fill in fills:
            units[self.place[fill.line]] += fill.units
        return units

    def values(
        self, time: float, states: Floats, shifts: ShiftTable, *, converted: bool = True
    ) -> Floats:
        """Of one unit of each; shape (states, lines)."""
        own = (each.values(time, states, shifts, converted=converted) for each in self.valuations)
        return np.hstack(list(own))

    def conversions(self, factors: Mapping[str, float]) -> Floats:
        """From each one's own unit to the book's money."""
        units, places = self._units
        return np.array([self.book.context.conversion(each, factors) for each in units])[places]

    @cached_property
    def expiries(self) -> Floats:
        return np.concatenate([each.outline.expiry for each in self.valuations])

    @cached_property
    def by_underlying(self) -> "Grouping":
        return Grouping([each.underlying_name for each in self.positions])

    @cached_property
    def _units(self) -> tuple[list[str | None], list[int]]:
        own = [each.currency_in(self.book.context) for each in self.positions]
        units = list(dict.fromkeys(own))
        return units, list(map(units.index, own))


class Grouping:
    """Adds lines up under their names. One whose name is None is in no group."""

    def __init__(self, names: list[str | None]) -> None:
        self.names = [name for name in dict.fromkeys(names) if name is not None]
        places = {name: place for place, name in enumerate(self.names)}
        self.owners = integers([-1 if name is None else places[name] for name in names])
        self._order = np.argsort(self.owners, kind="stable")[(self.owners < 0).sum() :]
        self._starts = self.owners[self._order].searchsorted(np.arange(len(self.names)))

    def sums(self, amounts: Floats) -> Floats:
        """Over the last axis."""
        if not self.names:
            return amounts[..., :0]
        return np.add.reduceat(amounts[..., self._order], self._starts, axis=-1)
