"""Which of a version's factors or securities a price is for, and in what unit."""

from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

from riskcore.book.contract import new_position
from riskcore.dynamics import Equity
from riskcore.dynamics.commodity import Commodity
from riskcore.dynamics.fx import Fx
from riskcore.dynamics.kinds import price_name
from riskcore.errors import InputError
from riskcore.instruments import Position
from riskcore.instruments.months import month_of
from riskcore.ledger.bookkeeper import Bookkeeper
from riskcore.marks.quotable import Quotable, Quotables
from riskcore.reference.currencies import major_unit
from riskcore.reference.names import name_key
from riskcore.reference.securities import Security
from riskcore.reference.specifications import shipped
from riskcore.reference.symbols import ticker_key

_KEPT_NAMES = 40_000


class Meaning(NamedTuple):
    """A commodity's front month is both a factor and a security."""

    factor: str | None = None
    """As a snapshot has it."""
    security: Quotable | None = None
    restated: Callable[[float], float] = float
    """From a value as it was posted. It raises `ValueError` for one that cannot be meant."""


class PriceNames:
    def __init__(
        self,
        keeper: Bookkeeper,
        factors: Collection[str],
        quotables: Callable[[], Quotables | None],
    ) -> None:
        """`factors` are all that a snapshot may hold."""
        self._contracts, self._book, self._factors = keeper.contracts, keeper.book, factors
        self._actions, self._places = keeper.actions, keeper.profile.place
        self._quotables = quotables
        self.of = lru_cache(_KEPT_NAMES)(self._find)

    def _find(self, written: str) -> Meaning | None:
        """None for a name that is nothing of this version's."""
        if written in self._factors:
            quotables = self._quotables() if written.startswith("/") else None
            security = quotables.by_label.get(written) if quotables else None
            return self._of_a_factor(written)._replace(security=security)
        name, named = self._factor_keys.get(_key(written)), None
        with suppress(InputError):
            named = self._contracts.security(written)
        if named and named.pair and (rate := self._exchange_rate(*named.pair)):
            return rate
        if named and named.future and (meaning := self._on_a_future(written, named, name)):
            return meaning
        for other in () if name else shipped().index_names(ticker_key(written)):
            name = name or self._factor_keys.get(_key(other))
        if name or (name := self._share(written)):
            return self._of_a_factor(name)
        return Meaning(security=quotable) if (quotable := self._quotable(written)) else None

    @cached_property
    def _factor_keys(self) -> dict[tuple[str, bool], str]:
        keys = {_key(name): name for name in self._factors}
        for each in self._actions:
            if each.type == "rename" and (old := keys.get(_key(each.symbol))):
                keys.setdefault(_key(str(each.new_symbol)), old)
        return keys

    def _exchange_rate(self, bought: str, paid: str | None) -> Meaning | None:
        if not (self._book and paid):
            return None
        rates, home = self._book.context.exchange_rates, self._book.context.currency
        if paid == home and bought in rates:
            return self._of_a_factor(rates[bought].name)
        if bought == home and paid in rates:
            fx = rates[paid]
            return Meaning(fx.name, restated=lambda x: x and 1 / _right_way_up(1 / fx.spot, x))
        return None

    def _of_a_factor(self, name: str) -> Meaning:
        factor = self._book.context.factors.get(name) if self._book else None
        if isinstance(factor, Fx):
            return Meaning(name, restated=partial(_right_way_up, factor.spot))
        if isinstance(factor, Equity) and major_unit(factor.quoted_in or "")[1] != 1:
            return Meaning(name, restated=partial(_in_pence, factor.spot))
        return Meaning(name)

    def _share(self, written: str) -> str | None:
        """The price of the shares that are held under this id."""
        place = self._places.get(written)
        position = self._book.positions[place] if self._book and place is not None else None
        return position.underlying_name if position and position.earns_dividends else None

    def _on_a_future(self, written: str, security: Security, named: str | None) -> Meaning | None:
        """For a future, or an option on one. Either may be in cents where the closes are not."""
        if self._book is None:
            return None
        factor = None if security.option else self._front_month(security, named)
        quotable = self._quotable(written)
        underlying = quotable.month.underlying if quotable and quotable.month else factor
        if underlying is None:
            return Meaning(security=quotable) if quotable else None
        spot = self._book.context.equity(underlying).spot
        return Meaning(factor, quotable, partial(_in_unit_of_closes, security, spot))

    def unheld(self, written: str, price: float) -> tuple[str, Position, float] | None:
        """A new contract on the version's factors: its label, its terms, and its price in their
        unit."""
        with suppress(InputError, ValueError):
            label, _, terms = self._contracts.terms_of(written, None)
            position, security = new_position(terms or {}), self._contracts.security(written)
            if self._book and position.underlying_name in self._book.context.factors:
                if security.future:
                    spot = self._book.context.equity(str(position.underlying_name)).spot
                    price = _in_unit_of_closes(security, spot, price)
                return label, position, price
        return None

    def _quotable(self, written: str) -> Quotable | None:
        """By its label, by another spelling of that, or else by its terms."""
        if (quotables := self._quotables()) is None:
            return None
        labels, key = quotables.by_label, self._name_key(written)
        if found := labels.get(written) or labels.get(self._label_keys.get(key, "")):
            return found
        with suppress(InputError, ValueError):
            label, _, terms = self._contracts.terms_of(written, None)
            position, context = new_position(terms or {}), quotables.book.context
            if position.underlying_name not in context.factors:
                return None
            if (found := quotables.like(position, label)) or not position.is_margined:
                return found
            month = month_of(position, context)
            return Quotable(label, (), None, month) if month and quotables.on_month(month) else None
        return None

    @cached_property
    def _label_keys(self) -> dict[str, str]:
        quotables = self._quotables()
        return {self._name_key(label): label for label in (quotables.by_label if quotables else ())}

    def _name_key(self, written: str) -> str:
        return name_key(
            written, self._contracts.today, self._book.directory if self._book else None
        )

    def _front_month(self, future: Security, named: str | None) -> str | None:
        """The factor that is this contract's own price: by its name, or as the front month."""
        assert self._book is not None
        assert future.future is not None
        book, today = self._book, self._book.terms.as_of or date.min
        if own := named or self._factor_keys.get(_key(future.name(self._contracts.today))):
            return own
        name = self._contracts.factor_among(e for e in future.prices if e.endswith("=F"))
        factor = book.context.factors.get(name or "")
        if not (isinstance(factor, Commodity) and factor.spec and future.spec and today > date.min):
            return None
        contracts = factor.spec.contracts_from(today)
        front = next(each for each in contracts if factor.spec.expiry(*each) > today)
        asked = future.future.full_year(today) if future.future.month else None, future.future.month
        return name if asked in (front, (None, None)) else None


def _in_unit_of_closes(security: Security, spot: float, price: float) -> float:
    """For a future, or an option on one, whose front month is at `spot`."""
    if not security.option:
        return security.restated(price, spot)
    return price * (security.restated(security.option.strike, spot) / security.option.strike)


def _right_way_up(last: float, rate: float) -> float:
    if abs(rate / last - 1) > 0.15 and abs(rate * last - 1) < 0.02:
        raise ValueError(f"is upside down at {rate:g}, as its last close is {last:.6g}")
    return rate


def _in_pence(last: float, price: float) -> float:
    """One that is about a hundredth of its last close is in pounds."""
    return float(f"{100 * price:.12g}") if 0.7 < 100 * price / last < 1.4 else price


def _key(name: str) -> tuple[str, bool]:
    return ticker_key(price_name(name)), name != price_name(name)
