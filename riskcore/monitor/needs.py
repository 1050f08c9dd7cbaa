"""What a version must gain before it can value some trades."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from riskcore.book import Book
from riskcore.book.extension import Addition, extended, is_option, lacks_moving_vol
from riskcore.book.new_factors import unit_of
from riskcore.book.pasts import Past, pasts_of
from riskcore.errors import InputError
from riskcore.ledger.contracts import Contracts, NewPosition
from riskcore.ledger.corrections import is_late
from riskcore.ledger.journal import PAYMENTS, BookedFill, Journal, is_taken_in
from riskcore.models import Replay
from riskcore.models.extension import ExtendedFitted
from riskcore.models.fitted import Fitted
from riskcore.reference.currencies import major_unit
from riskcore.reference.futures import parse_future
from riskcore.reference.symbols import ticker_key

Elsewhere = Callable[[str], Iterable[Past]]
"""Gives what a store's other books keep under a `ticker_key`."""
Additions = tuple[Addition, ...]


class Need(NamedTuple):
    """A trade's underlying."""

    names: tuple[str, ...]
    """Those that it may have, the likeliest first."""
    has_options: bool
    stand_in: str | None = None
    price: float | None = None
    """Its own, if the trade says."""


class Needs:
    """Finds the additions to one built version that trades call for."""

    def __init__(self, fitted: Fitted, book: Book, contracts: Contracts) -> None:
        self._fitted, self._book, self._contracts = fitted, book, contracts
        self._pasts: dict[str, Past] = {}
        """Of every addition that has been found, by its name or its stand-in's."""

    @classmethod
    def of(cls, fitted: Fitted, contracts: Contracts) -> "Needs | None":
        """None for a version that can gain nothing."""
        book, can_replay = fitted.book, isinstance(fitted.models.get(Replay.method), Replay)
        return cls(fitted, book, contracts) if book and can_replay else None

    def met(self, additions: Additions) -> Fitted:
        return ExtendedFitted.of(self._fitted, extended(self._book, additions, self._pasts))

    def of_journal(self, journal: Journal, earlier: Journal, known: Additions) -> Additions:
        """Given those of an earlier journal. A version with a method that learned from the cube
        gains none, since that method could then answer nothing."""
        if len(self._fitted.models) > 1:
            return ()
        carried, start = self._book.terms.taken_in, self._fitted.profile.start
        if (new := journal.fills_since(earlier)) is None:
            known, fills = (), journal.outstanding(carried, start)
        else:
            fills = [each for each in new if not is_taken_in(each, carried, start)]
        needs = (need_of_fill(each) for each in fills if not is_late(each, self._book))
        return self.additions(known, filter(None, needs), journal.elsewhere)

    def additions(self, known: Additions, needs: Iterable[Need], elsewhere: Elsewhere) -> Additions:
        """Those that are `known`, and more. A need that cannot be met adds nothing."""
        found = {ticker_key(each.name): each for each in known}
        for need in dict.fromkeys(needs):
            own = next((found[key] for key in map(ticker_key, need.names) if key in found), None)
            held = self._contracts.factor_among(need.names)
            new = [own] if own else [Addition(held)] if held else []
            with suppress(InputError):
                new = new or self.new(need, elsewhere)
            if new and need.has_options and lacks_moving_vol(self._book, new[-1].name):
                new[-1] = new[-1]._replace(has_options=True)
            found |= {ticker_key(e.name): e for e in new if e.has_options or e.name != held}
        return tuple(found.values())

    def new(self, need: Need, elsewhere: Elsewhere) -> list[Addition]:
        """A price, after any exchange rate that it needs; or none, with no history or stand-in.

        Raises an `InputError` if it has one of those, and cannot be added even so.
        """
        for name in need.names:
            if past := self._past(name, elsewhere):
                return self._with_rate(self._priced(name, past, need), past.unit, elsewhere)
        if not need.stand_in:
            return []
        if not (need.price and need.price > 0):
            cause = f"needs a price for {need.names[0]}: the trade's own, or one among the marks"
            raise InputError.at("stand_in", cause)
        model = self._contracts.factor_among([need.stand_in]) or need.stand_in
        is_held = model in self._book.context.factors
        if not (model in self._book.context.shares if is_held else self._past(model, elsewhere)):
            raise InputError.at("stand_in", f"{model!r:.60} is no share or index with a history")
        addition = Addition(need.names[0], stand_in=model, price=need.price)
        return self._with_rate(addition, unit_of(addition.name), elsewhere)

    def _priced(self, name: str, past: Past, need: Need) -> Addition:
        """A close of long ago is no price for today."""
        if not past.is_stale(self._contracts.today):
            return Addition(name)
        if parse_future(name) or not (need.price and need.price > 0):
            remedy = "" if parse_future(name) else "; give its price, or one among the marks"
            raise InputError.at("position", f"the history of {name} ends on {past.end}{remedy}")
        return Addition(name, price=need.price)

    def _with_rate(self, price: Addition, unit: str | None, elsewhere: Elsewhere) -> list[Addition]:
        home = self._book.context.currency
        if not (home and unit and any(self._book.context.currency_faults(unit))):
            return [price]
        rate = Addition(major_unit(unit)[0] + home, currency=major_unit(unit)[0])
        if not self._past(rate.name, elsewhere):
            cause = f"{price.name} is in {rate.currency}, and no history of {rate.name} is kept"
            raise InputError.at("position", cause)
        return [rate, price]

    def _past(self, name: str, elsewhere: Elsewhere) -> Past | None:
        """The version's own if it is up to date, and else the latest."""
        if name not in self._pasts and (as_of := self._book.terms.as_of):
            own, signed = self._own.get(ticker_key(name)), bool(parse_future(name))
            found = [own.until(as_of, signed=signed)] if own else []
            if not (found and found[0] and found[0].days[-1] == as_of.toordinal()):
                found += (each.until(as_of, signed=signed) for each in elsewhere(ticker_key(name)))
            if latest := max(filter(None, found), key=lambda e: e.days[-1], default=None):
                self._pasts[name] = latest
        return self._pasts.get(name)

    @cached_property
    def _own(self) -> Mapping[str, Past]:
        return pasts_of(self._book)


def need_of_fill(fill: BookedFill) -> Need | None:
    """None if it is held, or is not on a price."""
    terms = fill.terms or {}
    if fill.held or fill.type in PAYMENTS or "underlying" not in terms or terms["type"] == "bond":
        return None
    names, price = fill.alternatives or (terms["underlying"],), fill.price
    kind = terms["type"]
    return Need(names, is_option(kind), fill.stand_in, price if kind == "stock" else None)


def need_of(named: str | NewPosition, price: float | None, contracts: Contracts) -> Need | None:
    """An order's; None if it is held, or is not on a price."""
    if isinstance(named, NewPosition):
        own = price if named.type == "stock" else None
        return Need((named.underlying,), is_option(named.type), price=own)
    with suppress(InputError):
        if contracts.place(named, None) is None:
            security = contracts.security(named)
            if security.kind in ("stock", "option", "future"):
                own = price if security.kind == "stock" else None
                return Need(security.prices_on(contracts.today), bool(security.option), price=own)
    return None
