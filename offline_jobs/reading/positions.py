"""Positions tables: `symbol`, `quantity`, and optionally `price` and `desk`."""

from dataclasses import dataclass
from pathlib import Path

from offline_jobs.reading.symbols import Option, parse_option
from offline_jobs.reading.table import number, read_table


@dataclass(frozen=True)
class Lot:
    """One row. An option's quantity is in contracts, and its price is for one share."""

    symbol: str
    option: Option | None
    quantity: float
    price: float | None
    desk: str | None
    source: str

    @property
    def ticker(self) -> str:
        """The stock that it is, or is an option on."""
        return self.option.underlying if self.option else self.symbol


@dataclass(frozen=True)
class Positions:
    lots: list[Lot]
    unused_columns: list[str]


def read_positions(path: Path) -> Positions:
    """Raises an `InputError` naming every cell that cannot be read."""
    table = read_table(path)
    symbols, quantities = table.require("symbol"), table.require("quantity")
    prices, desks = table.find("price"), table.find("desk")
    lots = []
    for index, row in enumerate(table.rows):
        option = table.cell(index, symbols, _option)
        quantity = table.cell(index, quantities, number)
        price = table.cell(index, prices, _price) if prices is not None and row[prices] else None
        desk = row[desks] or None if desks is not None else None
        symbol = row[symbols].upper().replace(" ", "") if option else row[symbols]
        if quantity is not None:
            lots.append(Lot(symbol, option, quantity, price, desk, table.source(index)))
    table.faults.check()
    used = (symbols, quantities, prices, desks)
    return Positions(lots, [name for i, name in enumerate(table.header) if name and i not in used])


def _option(symbol: str) -> Option | None:
    if not symbol:
        raise ValueError("is empty")
    return parse_option(symbol)


def _price(text: str) -> float:
    if (price := number(text)) < 0:
        raise ValueError(f"must not be negative, even for a short position, but is {text}")
    return price
