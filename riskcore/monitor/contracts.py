"""What a trade names: a position's id, a ticker, an option's symbol, or a contract's terms."""

import json
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from pydantic import ConfigDict

from riskcore.book.contract import Contract, bare_context, new_position
from riskcore.book.portfolio import Line
from riskcore.errors import InputError, choices
from riskcore.instruments import INSTRUMENTS, Position
from riskcore.instruments.option import Right
from riskcore.models.fitted import Fitted
from riskcore.schema import Name, Positive, Terms, Volatility, When
from riskcore.symbols import SHARES_PER_CONTRACT, OptionSymbol, parse_option, symbol_key, ticker_key

_KEPT_CONTRACTS = 2048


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

    def __init__(self, fitted: Fitted) -> None:
        self._book, self._profile = fitted.book, fitted.profile
        # They are kept, since an American option takes a lattice.
        self._contract = lru_cache(_KEPT_CONTRACTS)(self._new_contract)

    def find(self, named: str | NewPosition, desk: str | None) -> Named:
        """Where several desks hold a symbol, it is taken for that desk's position."""
        if isinstance(named, NewPosition):
            contract = self._contract(named.model_dump_json(exclude={"id"}, exclude_none=True))
            return Named(named.label, contract, named.multiplier, contract.position)
        if named in self._profile.place:
            return self._held(self._profile.place[named])
        try:
            option = parse_option(named)
        except ValueError as error:
            raise InputError.at("", str(error)) from None
        if places := self._symbols.get(symbol_key(named)):
            own = (place for place in places if self._profile.holdings[place].desk == desk)
            return self._held(next(own, places[0]))
        if option:
            return self.find(self._listed(option), desk)
        if ticker_key(named) in self._tickers:
            stock = NewPosition(type="stock", underlying=self._tickers[ticker_key(named)])
            return self.find(stock, desk)
        raise InputError.at(
            "",
            f"no position has the id {named!r:.60}; {choices(named, self._profile.place)} "
            "(for a new stock or option, give its symbol or its terms)",
        )

    def _held(self, place: int) -> Named:
        holding = self._profile.holdings[place]
        position = self._book.positions[place] if self._book else None
        return Named(holding.id, place, holding.multiplier, position)

    def _listed(self, option: OptionSymbol) -> NewPosition:
        return NewPosition(
            id=option.symbol,
            type="european" if option.is_on_index else "american",
            underlying=self._tickers.get(ticker_key(option.underlying), option.underlying),
            right=option.right,
            strike=option.strike,
            expiry=option.expiry.isoformat(),
            multiplier=SHARES_PER_CONTRACT,
        )

    @cached_property
    def _symbols(self) -> dict[str, list[int]]:
        """The places of the positions whose ids are symbols. `AAPL~2` is a second desk's AAPL."""
        places: dict[str, list[int]] = {}
        for place, holding in enumerate(self._profile.holdings):
            places.setdefault(symbol_key(holding.id.partition("~")[0]), []).append(place)
        return places

    @cached_property
    def _tickers(self) -> dict[str, str]:
        prices = (each.name for each in self._profile.variables if each.kind in ("price", "free"))
        return {ticker_key(name): name for name in prices}

    def _new_contract(self, terms: str) -> Contract:
        profile, position = self._profile, new_position(json.loads(terms))
        if self._book:
            return Contract.of(position, self._book.context, self._book.process.column)
        context = bare_context(position, profile.clock, profile.horizon, profile.variables)
        column = {variable.name: index for index, variable in enumerate(profile.variables)}
        return Contract.of(position, context, column)
