"""The shares that exercised options have delivered since time 0.

An expired option is worth its payoff in cash. So a delivery is a fill in its underlying at the
price on its expiry, which makes the two together a purchase or a sale at the strike.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

from riskcore.arrays import Floats
from riskcore.book import Book
from riskcore.book.portfolio import Fill
from riskcore.book.valuation import column_of
from riskcore.dynamics.state import INSTANT
from riskcore.instruments.european import European
from riskcore.instruments.option import SIGNS
from riskcore.monitor.blotter import Blotter, Item


class _Lot(NamedTuple):
    expiry: float
    option: European
    fixing: str
    column: int
    units: float
    desk: str | None
    is_fill: bool


class Deliveries:
    def __init__(self, book: Book, blotter: Blotter) -> None:
        self._book, self._blotter = book, blotter
        self._items = lru_cache(64)(self._new_items)

    def by(
        self, time: float, state: Floats, known: Mapping[str, float], fills: bool
    ) -> tuple[Item, ...]:
        """With any dividends that the shares have earned since. `known` has fills' own fixings."""
        lots = self._lots[: bisect_right(self._lots, time + INSTANT, key=lambda lot: lot.expiry)]
        if not lots:
            return ()
        items = self._items(tuple(known.get(lot.fixing, state[lot.column]) for lot in lots), fills)
        return tuple(item for item in items if item.time <= time + INSTANT)

    @cached_property
    def _lots(self) -> list[_Lot]:
        book, lots = self._book, []
        held = [(p, p.quantity * p.multiplier, p.desk, book.context, False) for p in book.positions]
        for fill in (item.fill for item in self._blotter.items):
            line = fill.line
            own = (
                (book.positions[line], book.context)
                if isinstance(line, int)
                else (line.position, line.context)
            )
            held.append((own[0], fill.units, fill.desk, own[1], True))
        for option, units, desk, context, is_fill in held:
            if isinstance(option, European) and option.settlement == "shares":
                expiry, price = option.expiry_time(context), option.inputs(context).price
                if price and expiry <= context.horizon + INSTANT:
                    column = column_of(price, book.process.column)
                    lots.append(_Lot(expiry, option, price.name, column, units, desk, is_fill))
        return sorted(lots, key=lambda lot: lot.expiry)

    def _new_items(self, prices: tuple[float, ...], fills: bool) -> list[Item]:
        context, items = self._book.context, []
        for lot, price in zip(self._lots, prices, strict=False):
            stock, sign = lot.option.underlying, SIGNS[lot.option.right]
            if sign * (price - lot.option.strike) > 0 and (fills or not lot.is_fill):
                shares = sign * lot.units
                units = shares * math.exp(-context.equity(stock).dividend * lot.expiry)
                cost = shares * price * math.exp(-context.rate * lot.expiry)
                line, label = self._blotter.stock(stock, lot.desk)
                day = (
                    context.clock.trading_day(context.clock.moment(lot.expiry))
                    if context.clock.as_of
                    else None
                )
                items.append(Item(lot.expiry, day, Fill(line, units, float(cost), label, lot.desk)))
        return items + self._blotter.dividends(items, held=False)
