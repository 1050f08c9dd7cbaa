"""What one row of a positions table holds: a stock, an option, cash, or something else."""

import re
from dataclasses import dataclass, replace
from datetime import date

from offline_jobs.reading.tables.numbers import currency_in
from riskcore.symbols import SHARES_PER_CONTRACT, OptionSymbol, parse_option

_CASH = re.compile(
    r"(.* )?cash( .*)?|pending activity|.*\*\*|[a-z]{3}xx|\$?(usd|eur|gbp)", re.IGNORECASE
)
_OTHER_KINDS = re.compile(
    r"bond|fixed income|treasur|bill|\bfut|\bfop\b|\bwar|forex|cfd|crypto|\bcds?\b", re.IGNORECASE
)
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
    multiplier: float = 1.0
    option: OptionSymbol | None = None
    is_cash: bool = False
    desk: str | None = None
    account: str | None = None
    currency: str | None = None
    objection: str | None = None
    """Why it cannot be modelled, if the row shows that."""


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
    currency = cells["currency"].upper() or currency_in(cells["price"] + cells["value"])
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
    if named_cash and price in (None, 1):
        return _cash(lot, quantity)
    if not symbol:
        raise BadCellError("symbol", "is empty")
    if quantity is None:
        raise BadCellError("quantity", "is empty")
    if price is not None and price < 0:
        raise BadCellError(
            "price", f"must not be negative, even for a short position, but is {price:g}"
        )
    if cells["side"]:
        quantity = _signed(quantity, cells["side"])
    if (_OTHER_KINDS.search(kind) and not re.search("etf|fund", kind)) or _CUSIP.fullmatch(symbol):
        what = cells["kind"] if _OTHER_KINDS.search(kind) else "a bond, by its CUSIP"
        return replace(
            lot,
            quantity=quantity,
            objection=f"is not a stock, a stock option or cash: it is {what}",
        )
    option = _option(cells, amounts["strike"], expiry)
    if (multiplier := amounts["multiplier"]) is not None and multiplier <= 0:
        raise BadCellError("multiplier", f"must be greater than 0, not {multiplier:g}")
    lot = replace(
        lot,
        symbol=option.symbol if option else symbol,
        quantity=quantity,
        option=option,
        multiplier=multiplier or (SHARES_PER_CONTRACT if option else 1.0),
    )
    if not option and re.search(r"option|^opt$|^(call|put)s?$", kind):
        return replace(lot, objection="is an option, but its terms are not given")
    return replace(lot, objection=_misfit(lot))


def _cash(lot: Lot, quantity: float | None) -> Lot:
    amount = quantity if lot.value is None else lot.value
    if amount is None:
        raise BadCellError("quantity", "is empty, and so is the amount of this cash")
    code = lot.symbol.upper().removeprefix("$")
    currency = code if len(code) == 3 else lot.currency
    return replace(lot, quantity=amount, is_cash=True, currency=currency)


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


def _misfit(lot: Lot) -> str | None:
    """A value far from quantity times price means a contract, a sign or a unit that is not ours."""
    if not (lot.price and lot.value and lot.quantity):
        return None
    worth = lot.quantity * lot.multiplier * lot.price
    slack = 0.01 * abs(lot.quantity) * lot.multiplier + 1
    if abs(abs(lot.value) - abs(worth)) > 0.5 * abs(worth) + slack or lot.value < 0 < worth:
        return f"has a value of {lot.value:,.2f}, but its quantity and price come to {worth:,.2f}"
    return None
