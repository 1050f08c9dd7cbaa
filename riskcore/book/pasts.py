"""The closes that a version keeps of a price, whether or not its book holds it."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.book.book import Book
from riskcore.book.new_factors import unit_of
from riskcore.dynamics.filtered import FEWEST_OWN_RETURNS
from riskcore.reference.actions import nearest_split
from riskcore.reference.futures import parse_future
from riskcore.reference.symbols import ticker_key

_LEAST_SPLIT, _SPLIT_TOLERANCE = 0.35, 0.06
"""In the log of a day's move."""
_STALE = timedelta(10)


class Past(NamedTuple):
    """A share's closes are for returns, and end at its last as traded. A future's are as traded."""

    days: Integers
    """As ordinals, rising."""
    closes: Floats
    """NaN where there is none."""
    unit: str | None
    """None for that of the book which takes it."""

    def until(self, last: date, *, signed: bool) -> "Past | None":
        """Its known closes up to a day, if they are enough for a volatility."""
        is_sound = np.isfinite(self.closes) if signed else self.closes > 0
        known = is_sound & (self.days <= last.toordinal())
        if known.sum() <= FEWEST_OWN_RETURNS:
            return None
        return Past(self.days[known], self.closes[known], self.unit)

    @property
    def end(self) -> date:
        return date.fromordinal(int(self.days[-1]))

    def is_stale(self, today: date) -> bool:
        return today - self.end > _STALE

    def series(self) -> dict[date, float]:
        days = map(date.fromordinal, self.days.tolist())
        return dict(zip(days, self.closes.tolist(), strict=True))

    def without_splits(self) -> "Past":
        """A share's closes may not be adjusted, and no action is declared for one not held."""
        closes, falls = self.closes.copy(), self.closes[:-1] / self.closes[1:]
        for place in np.flatnonzero(np.abs(np.log(falls)) > _LEAST_SPLIT).tolist():
            closes[: place + 1] /= nearest_split(falls[place], _SPLIT_TOLERANCE) or 1.0
        return self._replace(closes=closes)


def pasts_of(book: Book) -> dict[str, Past]:
    """By their `ticker_key`."""
    return {ticker_key(name).removesuffix("=X"): past for name, past in _named_pasts(book)}


def _named_pasts(book: Book) -> Iterator[tuple[str, Past]]:
    context = book.context
    for table in filter(None, (book.unheld, book.history)):
        for name, closes in zip(table.names, table.closes.T, strict=True):
            variable = context.closing_variables.get(name)
            if variable is None and table is book.unheld:
                yield name, Past(table.days, closes, unit_of(name))
            elif variable and variable.group in (None, "currencies") and _is_its_own(book, name):
                yield name, Past(table.days, closes, context.quoted_in(name) or context.currency)


def _is_its_own(book: Book, name: str) -> bool:
    """A stand-in's closes are not, and nor are a future's once its contracts are joined."""
    return not (book.context.equity(name).stand_in or parse_future(name))
