"""A security: what a name stands for, and the unit in which it is quoted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Literal, NamedTuple

from riskcore.reference.bonds import issuer_of
from riskcore.reference.currencies import major_unit
from riskcore.reference.fractions import fractional_price
from riskcore.reference.futures import FutureSymbol
from riskcore.reference.listings import Listing, listing_of
from riskcore.reference.specifications import Settlement, Specification
from riskcore.reference.symbols import OptionSymbol, ticker_key
from riskcore.schema import Written

Kind = Literal["stock", "option", "future", "bond", "forward", "currency"]


class Deliverable(NamedTuple):
    """What one point of an adjusted option's underlying is: some shares, and some cash."""

    underlying: str
    shares: float
    cash: float = 0.0


@dataclass(frozen=True)
class Security:
    """A coin, or a contract for difference on a share, is the stock that it follows."""

    kind: Kind
    symbol: str
    prices: tuple[str, ...] = ()
    """The names of the prices that it can be on, the likeliest first."""
    currency: str | None = None
    """The unit of its price, such as `GBp`, where its name or its hints show that."""
    multiplier: float = 1.0
    """The money that one point of its quoted price is worth."""
    spec: Specification | None = None
    option: OptionSymbol | None = None
    deliverable: Deliverable | None = None
    future: FutureSymbol | None = None
    """That it is, or is an option on."""
    maturity: date | None = None
    """Of a bond or a forward; and of a future, if it was given."""
    coupon: float | None = None
    is_treasury: bool = False
    strike: float | None = None
    """The rate at which a forward was dealt."""
    pair: tuple[str, str | None] | None = None
    """For a currency or a forward: the one that is bought, and the one that its price is in."""

    @property
    def listing(self) -> Listing | None:
        is_listed = self.prices and not self.spec
        return listing_of(self.prices[0]) if is_listed else None

    @property
    def settlement(self) -> Settlement | None:
        if self.kind not in ("option", "future"):
            return None
        if self.option and self.future:
            return "cash"
        return self.spec.settlement if self.spec else "shares" if self.option else "cash"

    @property
    def is_european(self) -> bool:
        return bool(self.spec and not self.future and self.spec.exercise == "european")

    @property
    def is_in_fractions(self) -> bool:
        """Whether it is known to be quoted in 32nds or eighths."""
        return self.kind == "bond" or bool(self.spec and self.spec.quoted_in)

    def expiry(self, today: date) -> date | None:
        """None for a stock, and for a future whose root is not known."""
        if self.option:
            return self.option.expiry
        return self.maturity or (self.future.expiry(today) if self.future else None)

    def name(self, today: date) -> str:
        """Its one usual spelling."""
        if self.future and self.option:
            terms = f"{self.option.expiry} {self.option.strike:g} {self.option.right[0].upper()}"
            return f"{self.future.name(today)} {terms}"
        return self.future.name(today) if self.future else self.symbol

    def key(self, today: date) -> str:
        """What all its spellings have in common."""
        if self.option and not self.future:
            return replace(self.option, root=ticker_key(self.option.root)).symbol
        if self.kind == "bond" and self.maturity:
            issuer = "T" if self.is_treasury else self.symbol.upper().split()[0]
            return f"{issuer} {self.coupon or 0:.6g} {self.maturity}"
        return self.name(today) if self.future else ticker_key(self.symbol)

    def prices_on(self, today: date) -> tuple[str, ...]:
        """`prices`, with a future's own month after its index and before the front month."""
        if self.future is None or self.future.month is None:
            return self.prices
        indices = len(self.spec.index) if self.spec else 0
        return *self.prices[:indices], self.future.name(today), *self.prices[indices:]

    def price_among(self, names: Mapping[str, str], today: date) -> str | None:
        """The one that it is on, of some names by their `ticker_key`."""
        keys = map(ticker_key, self.prices_on(today))
        return next((names[key] for key in keys if key in names), None)

    def in_unit_of(self, close: float) -> "Security":
        """For a contract whose closes are in dollars where the exchange quotes cents."""
        spec = self.spec
        if not (spec and self.future and self.multiplier == spec.point_value):
            return self
        unit, option = spec.unit_of(close), self.option
        if option:
            option = replace(option, strike=self.restated(option.strike, close))
        return replace(self, multiplier=self.multiplier / unit, option=option)

    def restated(self, level: float, close: float) -> float:
        """A future's price, or a strike on it, in the unit of its closes."""
        if not (self.spec and self.future):
            return level
        return float(f"{level * self.spec.unit_of(close) / self.spec.unit_of(level):.12g}")

    def fractional_price(self, text: str) -> float:
        """From 32nds or eighths. Raises `ValueError` unless it can be quoted so."""
        quoted = self.spec.quoted_in if self.spec else None
        if self.kind == "bond" or (self.future and not self.spec):
            quoted = "32nds" if len(text.rpartition("'")[2]) > 1 else "eighths"
        if quoted is None:
            raise ValueError(f"must be a number, not {text!r:.40}")
        parts = 8 if quoted == "eighths" else 64 if self.option else 32
        return fractional_price(text, parts, on_exchange=self.kind != "bond")

    def terms(self, underlying: str | None, today: date) -> Written:
        """As a book writes a position in it on that factor, less its id, quantity and prices.

        Raises `ValueError` for a future whose last day is not known.
        """
        terms: dict[str, Any] = {"type": self.kind, "underlying": underlying}
        terms["multiplier"] = self.multiplier if self.multiplier != 1 or self.future else None
        if self.option:
            terms |= self._option_terms(self.option, str(underlying), today)
        elif self.future:
            terms |= {"expiry": self._last_day(today), "settlement": self.settlement}
        elif self.kind == "bond":
            is_yearly = major_unit(self.currency or "")[0] in ("EUR", "CHF")
            terms |= {"coupon": self.coupon, "maturity": self.maturity}
            terms["issuer"] = None if self.is_treasury else issuer_of(self.symbol)
            terms["frequency"] = 1 if is_yearly else None
        elif self.kind == "forward":
            terms |= {"strike": self.strike, "expiry": self.maturity}
        return {key: value for key, value in terms.items() if value not in (None, "cash")}

    def _option_terms(self, option: OptionSymbol, underlying: str, today: date) -> Written:
        terms: Written = {"type": "european" if self.is_european else "american"}
        terms |= {"right": option.right, "strike": option.strike, "expiry": option.expiry}
        terms["settlement"] = self.settlement
        if self.future:
            return terms | {"future": self.future.expiry(today) or option.expiry}
        deliverable = self.deliverable
        if self.spec and self.spec.scale != 1 and ticker_key(underlying) != self.spec.root:
            deliverable = Deliverable(underlying, self.spec.scale)
        if deliverable:
            terms["strike"] = (option.strike - deliverable.cash) / deliverable.shares
            terms["multiplier"] = self.multiplier * deliverable.shares
            terms["premium_multiplier"] = self.multiplier
        return terms

    def _last_day(self, today: date) -> date:
        if (day := self.expiry(today)) is None:
            assert self.future is not None
            raise ValueError(
                f"is a future whose last day is not known; give {self.future.root} an expiry, or "
                "a row in a table of contracts"
            )
        return day
