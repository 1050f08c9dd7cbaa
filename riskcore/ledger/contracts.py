"""What a trade names: a position's id, a ticker, an option's symbol, or a contract's terms."""

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from pydantic import ConfigDict

from riskcore.book import Book, Profile
from riskcore.book.contract import (
    Contract,
    ContractTerms,
    absolute_terms,
    bare_context,
    identity,
    new_position,
)
from riskcore.book.portfolio import Line
from riskcore.dynamics.curve import curve_name
from riskcore.dynamics.fx import Fx
from riskcore.dynamics.secondary.futures_curve import FuturesCurve
from riskcore.errors import InputError, choices
from riskcore.instruments import INSTRUMENTS, Position
from riskcore.instruments.months import month_of
from riskcore.instruments.option import Right
from riskcore.reference.futures import parse_future
from riskcore.reference.names import NO_DATE, Hints, name_key, resolve
from riskcore.reference.securities import Security
from riskcore.reference.symbols import (
    ticker_key,
)
from riskcore.schema import Name, Positive, Terms, Volatility, When, validate

_KEPT_CONTRACTS = 2048
_TICKER = re.compile(r"[$^]?[A-Z0-9][A-Z0-9.=/ -]{0,11}")


def _describe_types(schema: dict[str, Any]) -> None:
    """Put the registered types, and the keys that any of them has, in the API's description."""
    kinds = {name: each.terms for name, each in INSTRUMENTS.items() if not each.terms.needs_build}
    schema["properties"]["type"]["enum"] = list(kinds)
    for terms in kinds.values():
        for key in sorted(terms.model_fields.keys() - {"quantity", "desk"}):
            schema["properties"].setdefault(key, {"description": "As in a book."})
    schema["additionalProperties"] = False


class NewPosition(Terms):
    """A position on the book's factors as a book would write it, less its quantity and desk.

    These are the usual keys. It takes whichever its `type` has.
    """

    model_config = ConfigDict(extra="allow", json_schema_extra=_describe_types)

    type: str
    underlying: Name
    right: Right | None = None
    strike: Positive | None = None
    expiry: When | None = None
    vol: Volatility | None = None
    multiplier: Positive = 1.0
    id: Name | None = None

    @property
    def terms(self) -> dict[str, Any]:
        """A multiplier that was not given is left out, since a future must give its own."""
        unset = set() if "multiplier" in self.model_fields_set else {"multiplier"}
        return self.model_dump(mode="json", exclude={"id", *unset}, exclude_none=True)

    @property
    def label(self) -> str:
        terms = (
            f"{self.expiry} {self.strike:g} {self.right or self.type}" if self.strike else self.type
        )
        return self.id or f"{self.underlying} {terms}"


class Named(NamedTuple):
    """What a trade is in."""

    label: str
    line: Line
    multiplier: float
    position: Position | None
    """None for one of an imported cube's own."""


class Contracts:
    """Finds what is named among one version's positions, or makes it a new contract."""

    def __init__(self, book: Book | None, profile: Profile) -> None:
        self._book, self._profile = book, profile
        self.today = profile.clock.as_of or NO_DATE
        # They are kept, since an American option takes a lattice.
        self._contract = lru_cache(_KEPT_CONTRACTS)(self._new_contract)
        self._booked: dict[str, Contract] = {}

    def find(self, named: str | NewPosition, desk: str | None) -> Named:
        """Where several desks hold a symbol, it is taken for that desk's position."""
        if isinstance(named, NewPosition):
            contract = self._contract(json.dumps(named.terms))
            return Named(named.label, contract, named.multiplier, contract.position)
        if (place := self.place(named, desk)) is not None:
            return self._held(place)
        if currency := self._currency(named):
            assert self._book is not None
            cash = self.cash(None if currency == self._book.context.currency else currency)
            return Named(currency, cash, 1.0, cash.position)
        return self.find(self._symbol(named), desk)

    def booked(self, terms: ContractTerms) -> Contract:
        """All the fills in one contract share it, however many others are asked about between."""
        key = json.dumps(terms, sort_keys=True)
        if key not in self._booked:
            self._booked.setdefault(key, self._contract(key))
        return self._booked[key]

    def cash(self, currency: str | None, rate: float | None = None) -> Contract:
        """A unit of a foreign currency, or of the book's own. It earns that currency's rate."""
        terms = {"type": "cash", "currency": currency, "rate": rate, "multiplier": 1.0}
        return self.booked({key: each for key, each in terms.items() if each is not None})

    def place(self, named: str, desk: str | None, hints: Hints | None = None) -> int | None:
        """By an id, or by any of its names. A desk that holds that symbol itself means its own."""
        place, holdings = self._profile.place.get(named), self._profile.holdings
        if (
            place is not None
            and not hints
            and (desk in (None, holdings[place].desk) or "~" in named)
        ):
            return place
        try:
            security = self.security(named, hints)
        except InputError:
            return place
        keys = [security.key(self.today)]
        keys += map(ticker_key, security.prices if security.kind == "stock" else ())
        places = [n for key in keys for n in self._symbols.get(key, []) if self._fits(n, hints)]
        if place is not None and (not hints or place in places):
            places.insert(0, place)
        return next((n for n in places if holdings[n].desk == desk), next(iter(places), None))

    def security(self, named: str, hints: Hints | None = None) -> Security:
        """A currency's code is that currency, if the book deals in it and has no such share."""
        context = self._book.context if self._book else None
        is_ours = context and named in (context.currency, *context.exchange_rates)
        if is_ours and ticker_key(named) not in self._tickers and not (hints and hints.kind):
            hints = Hints(kind="currency")
        security = resolve(named, hints, self._book.directory if self._book else None)
        name = self._tickers.get(ticker_key(named)) if security.kind == "currency" else None
        if name and not (context and isinstance(context.factors[name], Fx)):
            return Security("stock", name, (name,))
        return security

    def factor_of(self, security: Security, currency: str | None = None) -> str | None:
        """The one of this version's that it is on. If a `currency` is given, it is in that."""
        if security.kind != "bond":
            return self.factor_among(security.prices_on(self.today), currency)
        curve = self._book.context.curve(security.currency) if self._book else None
        return curve.name if curve else None

    def factor_among(self, names: Iterable[str], currency: str | None = None) -> str | None:
        """The first of them that this version has, in any spelling."""
        known = filter(None, (self._tickers.get(ticker_key(name)) for name in names))
        return next((name for name in known if self._is_in(name, currency)), None)

    def _symbol(
        self, named: str, hints: Hints | None = None, *, is_fill: bool = False
    ) -> NewPosition:
        """A fill may be in a stock that the book lacks."""
        security = self.security(named, hints)
        factor = self.factor_of(security, hints.currency if hints else None)
        is_ticker = is_fill and _TICKER.fullmatch(security.symbol)
        if security.kind == "currency" or (security.kind == "stock" and not (factor or is_ticker)):
            raise InputError.at(
                "",
                f"no position has the id {named!r:.60}; {choices(named, self._profile.place)} "
                "(for a new option, future or bond, give its symbol or its terms; a stock with no "
                "history needs a stand-in)",
            )
        if security.future and self._profile.clock.as_of is None:
            raise InputError.at("", "a future's symbol needs a book with as_of; give its terms")
        if factor and self._book and security.future and parse_future(factor):
            security = security.in_unit_of(self._book.context.equity(factor).spot)
        if security.kind == "bond":
            currency = security.currency or (self._book.context.currency if self._book else None)
            security, factor = replace(security, currency=currency), factor or curve_name(currency)
        try:
            terms = security.terms(factor or security.prices[0], self.today)
        except ValueError as error:
            raise InputError.at("", str(error)) from None
        label = None if security.kind == "stock" else security.name(self.today)
        written = {key: str(x) if isinstance(x, date) else x for key, x in terms.items()}
        return validate(NewPosition, written | {"id": label})

    def _fits(self, place: int, hints: Hints | None) -> bool:
        if not (self._book and hints and hints.currency):
            return True
        return self._is_in(self._book.positions[place].underlying_name or "", hints.currency)

    def _is_in(self, factor: str, currency: str | None) -> bool:
        if not (self._book and currency and self._book.context.currency):
            return True
        context = self._book.context
        return context.currency_of(context.quoted_in(factor)) == context.currency_of(currency)

    def _held(self, place: int) -> Named:
        holding = self._profile.holdings[place]
        position = self._book.positions[place] if self._book else None
        return Named(holding.id, place, holding.multiplier, position)

    def _currency(self, named: str) -> str | None:
        """The foreign one that a name buys for the book's own."""
        security = self.security(named)
        if not (self._book and security.kind == "currency" and security.pair):
            return None
        bought, paid = security.pair
        if paid not in (None, home := self._book.context.currency):
            foreign = paid if bought == home else bought
            cause = f"is not priced in {home}; give an amount of {foreign}, at a rate in {home}"
            raise InputError.at("", cause)
        return bought

    def terms_of(
        self, named: str | NewPosition, desk: str | None, hints: Hints | None = None
    ) -> tuple[str, str | None, ContractTerms | None]:
        """A label, the id if the book holds it, and the contract as any later version can read it.

        Unlike `find`, it takes a symbol or terms on an underlying that the book lacks.
        """
        place = self.place(named, desk, hints) if isinstance(named, str) else None
        if place is None:
            new = (
                named
                if isinstance(named, NewPosition)
                else self._symbol(named, hints, is_fill=True)
            )
            terms = self._absolute(new_position(new.terms))
            if isinstance(named, NewPosition) or (place := self.holding(None, terms, desk)) is None:
                return new.id or (new.underlying if new.type == "stock" else new.label), None, terms
        label = self._profile.holdings[place].id
        if self._book is None:
            return label, label, None
        terms = self._absolute(self._book.positions[place])
        if "strike" in terms:  # An option's price is for this version's time 0 alone.
            terms.pop("price", None)
        return label, label, terms

    def holding(
        self, held: str | None, terms: ContractTerms | None, desk: str | None
    ) -> int | None:
        """The place of the position with this id, or else with these terms, best of this desk.

        An id alone will not do, since a later export may give it to something else.
        """
        place = self._profile.place.get(held or "")
        if self._book is None or terms is None:
            return place
        if place is not None and (issuer := self._absolute_issuer(place)):
            terms = {"issuer": issuer} | terms  # An earlier release's fill names none.
        places = self._by_terms.get(identity(terms), [])
        own = [each for each in places if self._profile.holdings[each].desk == desk]
        if place in (own or places):
            return place
        if held is None and terms.get("vol"):  # It has a mark of its own.
            return None
        return next(iter(own or places), None)

    @cached_property
    def _by_terms(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, position in enumerate(self._book.positions if self._book else ()):
            places.setdefault(identity(self._absolute(position)), []).append(place)
        return places

    def _absolute_issuer(self, place: int) -> str | None:
        position = self._book.positions[place] if self._book else None
        return (
            self._absolute(position).get("issuer") if position and position.type == "bond" else None
        )

    def _absolute(self, position: Position) -> ContractTerms:
        return absolute_terms(position, self._profile.clock)

    @cached_property
    def _symbols(self) -> dict[str, list[int]]:
        """The places of the positions whose ids are symbols. `AAPL~2` is a second desk's AAPL."""
        places: dict[str, list[int]] = {}
        for place, holding in enumerate(self._profile.holdings):
            places.setdefault(self._key(holding.id.partition("~")[0]), []).append(place)
        return places

    def _key(self, symbol: str) -> str:
        return name_key(symbol, self.today, self._book.directory if self._book else None)

    @cached_property
    def _tickers(self) -> dict[str, str]:
        prices = (each.name for each in self._profile.variables if each.kind in ("price", "free"))
        return {ticker_key(name): name for name in prices}

    def _on_its_month(self, position: Position) -> Position:
        """A future, or an option on one, takes that month's price from what is held on it, or
        else from its close."""
        assert self._book is not None
        context, key = self._book.context, "price" if position.is_margined else "future_price"
        if not position.delivery or getattr(position, key) is not None:
            return position
        if position.underlying_name not in context.factors or any(position.faults(context)):
            return position
        month = month_of(position, context)
        for each in sorted(self._book.positions, key=lambda held: not held.is_margined):
            price = getattr(each, "price" if each.is_margined else "future_price", None)
            if price is not None and month and month.is_like(month_of(each, context)):
                return position.model_copy(update={key: price})
        place = position.place(context)
        for curve in context.secondary_on.get(str(position.underlying_name), ()):
            if isinstance(curve, FuturesCurve) and place and place.last_day:
                return position.model_copy(update={key: curve.close_of(place.last_day)})
        return position

    def _new_contract(self, terms: str) -> Contract:
        profile, position = self._profile, new_position(json.loads(terms))
        if self._book:
            position = self._on_its_month(position)
            return Contract.of(position, self._book.context, self._book.process.column)
        context = bare_context(position, profile.clock, profile.horizon, profile.variables)
        column = {variable.name: index for index, variable in enumerate(profile.variables)}
        return Contract.of(position, context, column)
