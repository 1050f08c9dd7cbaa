"""What one row of a positions table holds: a stock, an option, a future, a bond, or cash."""

import re
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

from offline_jobs.reading.bonds import (
    coupon_of,
    has_fixed_payments,
    is_treasury_name,
    terms_in_name,
)
from offline_jobs.reading.tables.numbers import currency_in
from riskcore.currencies import as_code
from riskcore.futures import FutureSymbol, parse_future
from riskcore.symbols import SHARES_PER_CONTRACT, OptionSymbol, parse_option

_CASH = re.compile(
    r"(.* )?cash( .*)?|pending activity|.*\*\*|[a-z]{3}xx|\$?(usd|eur|gbp)", re.IGNORECASE
)
_OTHER_KINDS = re.compile(r"\bwar|forex|cfd|crypto|\bcds?\b|swap")
_BOND = re.compile(r"bond|fixed income|treasur|bill|\bnotes?\b|govt")
_FUTURE = re.compile(r"\bfut|\bfop\b")
_FORWARD = re.compile(r"forward|\bfwd\b")
_OPTION = re.compile(r"option|\b(opt|fop)\b|^(call|put)s?$")
_PAIR = re.compile(r"([A-Z]{3})[./]?([A-Z]{3})(?:=X)?")
_CUSIP = re.compile(r"\d{3}[0-9A-Z]{5}\d")
_SIDES = {"long": 1, "l": 1, "buy": 1, "b": 1, "short": -1, "s": -1, "sell": -1}


@dataclass(frozen=True, eq=False)
class Lot:
    """One row. An option's quantity is in contracts, and its price is for one share."""

    symbol: str
    source: str
    quantity: float
    """For cash, the amount."""
    price: float | None = None
    value: float | None = None
    """As the file gives it."""
    kind: Literal["stock", "option", "future", "bond", "forward", "cash"] = "stock"
    multiplier: float = 1.0
    option: OptionSymbol | None = None
    future: FutureSymbol | None = None
    """That it is, or is an option on."""
    maturity: date | None = None
    """Of a bond or a forward; and of a future, if the file gives it."""
    coupon: float | None = None
    strike: float | None = None
    """The rate at which a forward was dealt."""
    desk: str | None = None
    account: str | None = None
    currency: str | None = None
    objection: str | None = None
    """Why it cannot be modelled, if the row shows that."""

    @property
    def is_cash(self) -> bool:
        return self.kind == "cash"

    @property
    def ticker(self) -> str:
        """What it is, or is written on."""
        if self.future:
            return f"/{self.future.root}"
        return self.option.underlying if self.option else self.symbol


class BadCellError(Exception):
    """Its arguments are the column's key, and the cause."""


def parse_lot(
    source: str,
    cells: dict[str, str],
    amounts: dict[str, float | None],
    expiry: date | str,
    title: str,
) -> Lot:
    """From a row's cells by their keys. `title` heads its section, and may name the account."""
    symbol, kind = cells["symbol"], cells["kind"].lower()
    quantity, price, value = amounts["quantity"], amounts["price"], amounts["value"]
    account = " ".join(dict.fromkeys(filter(None, (cells["account"], cells["number"])))) or title
    currency = as_code(cells["currency"]) or currency_in(cells["price"] + cells["value"])
    if currency and not re.fullmatch("[A-Z]{2}[A-Za-z]", currency):
        raise BadCellError("currency", f"must be a code such as USD or GBp, not {currency!r:.30}")
    lot = Lot(
        symbol,
        source,
        0.0,
        price,
        value,
        desk=cells["desk"] or None,
        account=account or None,
        currency=currency,
    )
    # Fidelity's Type says Cash of any holding that is not on margin, and CASH is a bank's ticker.
    named_cash = (
        _CASH.fullmatch(symbol) or "money market" in kind or (kind == "cash" and not symbol)
    )
    named_cash = named_cash or (kind == "cash" and symbol.upper() == currency)
    if named_cash and price in (None, 1):
        return _cash(lot, quantity)
    if not symbol:
        raise BadCellError("symbol", "is empty")
    if quantity is None:
        raise BadCellError("quantity", "is empty")
    if (multiplier := amounts["multiplier"]) is not None and multiplier <= 0:
        raise BadCellError("multiplier", f"must be greater than 0, not {multiplier:g}")
    lot = replace(lot, quantity=_signed(quantity, cells["side"]) if cells["side"] else quantity)
    kind = "" if re.search("etf|fund", kind) else kind
    if future := parse_future(symbol, said=bool(_FUTURE.search(kind))):
        return _on_future(replace(lot, future=future), cells, amounts, expiry)
    if _FORWARD.search(kind):
        return _forward(lot, amounts["strike"], _given(expiry, cells))
    if price is not None and price < 0:
        raise BadCellError(
            "price", f"must not be negative, even for a short position, but is {price:g}"
        )
    if _OTHER_KINDS.search(kind):
        return replace(lot, objection=f"is of a kind that cannot be modelled: {cells['kind']}")
    if (
        _BOND.search(kind)
        or _CUSIP.fullmatch(symbol)
        or cells["coupon"]
        or is_treasury_name(symbol)
    ):
        return _bond(lot, cells, amounts["coupon"], _given(expiry, cells))
    if option := _option(cells, amounts["strike"], expiry):
        multiplier = multiplier or SHARES_PER_CONTRACT
        lot = replace(lot, kind="option", symbol=option.symbol, option=option)
    elif _OPTION.search(kind):
        return replace(lot, objection="is an option, but its terms are not given")
    lot = replace(lot, multiplier=multiplier or 1.0)
    return replace(lot, objection=_misfit(lot, lot.multiplier))


def _given(expiry: date | str, cells: dict[str, str]) -> date | None:
    if isinstance(expiry, str) and cells["expiry"]:
        raise BadCellError("expiry", expiry)
    return expiry if isinstance(expiry, date) else None


def _on_future(
    lot: Lot, cells: dict[str, str], amounts: dict[str, float | None], expiry: date | str
) -> Lot:
    """A future, or an option on one. A file's value for a future may be any of several things."""
    assert lot.future is not None
    spec, size = lot.future.spec, amounts["multiplier"]
    if not (size or spec):
        cause = (
            f"is a future whose contract size is not known; give {lot.future.root} a multiplier "
            "column"
        )
        return replace(lot, objection=cause)
    lot = replace(lot, multiplier=size or (spec.size if spec else 0.0))
    if not (amounts["strike"] or _OPTION.search(cells["kind"].lower())):
        return replace(lot, kind="future", value=None, maturity=_given(expiry, cells))
    if (option := _option(cells, amounts["strike"], expiry)) is None:
        return replace(lot, objection="is an option, but its terms are not given")
    symbol = f"{lot.symbol} {option.expiry} {option.strike:g} {option.right[0].upper()}"
    lot = replace(lot, kind="option", symbol=symbol, option=option)
    return replace(lot, objection=_misfit(lot, lot.multiplier))


def _forward(lot: Lot, strike: float | None, maturity: date | None) -> Lot:
    """Its quantity is of the pair's first currency, and its rate is in the second."""
    pair = _PAIR.fullmatch(lot.symbol.upper())
    if not (pair and strike and maturity):
        cause = (
            "is a forward, which needs a pair such as EURUSD for its symbol, "
            "the rate that it was dealt at for its strike, and a maturity"
        )
        return replace(lot, objection=cause)
    return replace(
        lot,
        kind="forward",
        symbol=pair[1] + pair[2],
        currency=None,
        strike=strike,
        maturity=maturity,
    )


def _bond(lot: Lot, cells: dict[str, str], coupon: float | None, maturity: date | None) -> Lot:
    names = cells["symbol"], cells["description"]
    if not has_fixed_payments(*names, cells["kind"]):
        return replace(lot, objection="is a bond whose payments are not fixed")
    named, day = next((each for each in map(terms_in_name, names) if each[1]), (None, None))
    coupon = named if coupon is None else coupon_of(cells["coupon"], coupon)
    if coupon is None and "bill" in cells["kind"].lower():
        coupon = 0.0
    if named is not None and coupon is not None and abs(coupon - named) > 1e-4:
        raise BadCellError("coupon", f"is {coupon:.3%}, but the bond's name says {named:.3%}")
    if coupon is None or not (maturity or day):
        return replace(
            lot, objection="is a bond, but no coupon and maturity columns give its terms"
        )
    lot = replace(lot, kind="bond", coupon=coupon, maturity=maturity or day)
    return replace(lot, objection=_misfit(lot, 0.01))


def _cash(lot: Lot, quantity: float | None) -> Lot:
    amount = quantity if lot.value is None else lot.value
    if amount is None:
        raise BadCellError("quantity", "is empty, and so is the amount of this cash")
    code = lot.symbol.upper().removeprefix("$")
    currency = code if len(code) == 3 else lot.currency
    return replace(lot, quantity=amount, kind="cash", currency=currency)


def _signed(quantity: float, side: str) -> float:
    sign = _SIDES.get(side.lower())
    if sign is None or sign > 0 > quantity:
        raise BadCellError("side", f"must be long or short and fit the quantity, not {side!r:.30}")
    return sign * abs(quantity)


def _option(cells: dict[str, str], strike: float | None, expiry: date | str) -> OptionSymbol | None:
    """From its symbol, or else from columns of its own."""
    try:
        option = parse_option(cells["symbol"])
    except ValueError as error:
        raise BadCellError("symbol", str(error)) from None
    if option or not (strike or cells["expiry"]):
        return option
    right = (cells["right"] or cells["kind"]).lower()
    if isinstance(expiry, str):
        raise BadCellError("expiry", expiry)
    if not strike or strike < 0 or right not in ("c", "call", "p", "put"):
        raise BadCellError("strike", "an option needs a strike above 0, and to be a call or a put")
    return OptionSymbol(cells["symbol"], expiry, "call" if right[0] == "c" else "put", strike)


def _misfit(lot: Lot, size: float) -> str | None:
    """A value far from quantity times price means a contract, a sign or a unit that is not ours."""
    if not (lot.price and lot.value and lot.quantity):
        return None
    worth = lot.quantity * size * lot.price
    slack = 0.01 * abs(lot.quantity) * size + 1
    if lot.kind == "stock" and abs(100 * lot.value / worth - 1) < 0.05:
        return None  # A price in pence and a value in pounds, which is settled with the closes.
    if abs(abs(lot.value) - abs(worth)) > 0.5 * abs(worth) + slack or lot.value < 0 < worth:
        return f"has a value of {lot.value:,.2f}, but its quantity and price come to {worth:,.2f}"
    return None
