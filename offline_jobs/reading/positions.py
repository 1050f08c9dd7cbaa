"""Positions, as a desk or its broker exports them."""

import math
import re
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from offline_jobs.reading.brokers import interactive_brokers
from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.symbols import SHARES_PER_CONTRACT, Option, parse_option
from offline_jobs.reading.tables import Chunk, Shape, Table, has_columns
from offline_jobs.reading.tables.dates import parse_dates
from offline_jobs.reading.tables.numbers import MISSING, currency_in
from offline_jobs.reading.text import MIB
from riskcore.errors import listing

_NAMES = {
    key: tuple(names.split())
    for key, names in {
        "symbol": "symbol ticker tickersymbol sym instrument financialinstrument "
        "security stock underlying code",
        "quantity": "quantity qty shares position units contracts netposition "
        "netquantity sharesheld size",
        "price": "price mark markprice lastprice last closeprice close "
        "closingprice marketprice currentprice",
        "value": "marketvalue currentvalue positionvalue mktval mktvalue value",
        "multiplier": "multiplier mult contractsize",
        "strike": "strike strikeprice",
        "expiry": "expiry expiration expirydate expirationdate",
        "right": "right putcall callput optiontype cp",
        "side": "side longshort direction buysell",
        "desk": "desk",
        "account": "accountname account accountalias accountnumber accountid "
        "clientaccountid portfolio",
        "number": "accountnumber",
        "kind": "securitytype assetcategory assetclass assettype instrumenttype sectype type",
        "currency": "currency ccy currencyprimary",
        "detail": "levelofdetail",
    }.items()
}
_AMOUNTS = ("quantity", "price", "value", "multiplier", "strike")
_SHAPE = Shape(
    "a symbol and a quantity",
    has_columns(_NAMES["symbol"], _NAMES["quantity"]),
    most_rows=200_000,
    most_bytes=64 * MIB,
    rewrite=interactive_brokers,
)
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
    option: Option | None = None
    is_cash: bool = False
    desk: str | None = None
    account: str | None = None
    currency: str | None = None
    objection: str | None = None
    """Why it cannot be modelled, if the row shows that."""


@dataclass(frozen=True)
class Positions:
    lots: list[Lot]
    total: float | None
    """From the file's own rows of totals."""


def read_positions(path: Path, dialect: Dialect) -> Positions:
    """Raises an `InputError` naming every cell that cannot be read."""
    table, unused = Table(path, _SHAPE, dialect), dict[str, None]()
    lots: dict[bool, list[Lot]] = {False: [], True: []}
    for chunk in table.chunks():
        columns = {key: chunk.find(*names) for key, names in _NAMES.items()}
        chunk.require(*_NAMES["symbol"]), chunk.require(*_NAMES["quantity"])
        unused |= {
            title: None
            for c, title in enumerate(chunk.header)
            if title and c not in columns.values()
        }
        for lot, detail in zip(_lots(chunk, columns), chunk.texts(columns["detail"]), strict=True):
            lots[detail.lower() == "lot"] += [lot] if lot else []
    summed = {(lot.account, lot.symbol) for lot in lots[False]}
    own = [lot for lot in lots[True] if (lot.account, lot.symbol) not in summed]
    if repeats := len(lots[True]) - len(own):
        dialect.note(
            f"{repeats} rows of tax lots in {path} repeat their summaries, and were not added."
        )
    if unused:
        dialect.note(f"Columns of {path} that were not used: {listing(unused)}.")
    return Positions(lots[False] + own, _total(table))


def _total(table: Table) -> float | None:
    columns = ((row, row.find(*_NAMES["value"])) for row in table.totals)
    amounts = [float(row.numbers([column], optional=True)[0][0]) for row, column in columns]
    if not (amounts := [each for each in amounts if not math.isnan(each)]):
        return None
    is_grand = len(amounts) > 1 and math.isclose(amounts[-1], sum(amounts[:-1]), abs_tol=0.02)
    return amounts[-1] if is_grand else sum(amounts)


def _lots(chunk: Chunk, columns: dict[str, int | None]) -> list[Lot | None]:
    wanted = [columns[key] for key in _AMOUNTS]
    known_faults = len(chunk.reading.faults)
    numbers = chunk.numbers(wanted, optional=True, whole=[columns["quantity"], columns["value"]])
    unread = {fault.source for fault in chunk.reading.faults[known_faults:]}
    texts = {key: chunk.texts(column) for key, column in columns.items()}
    expiries = parse_dates(set(texts["expiry"]), chunk.reading.dialect.date_order)
    lots: list[Lot | None] = []
    for row, figures in enumerate(np.array(numbers).T.tolist()):
        cells = {
            k: "" if each[row].lower() in MISSING and k != "symbol" else each[row]
            for k, each in texts.items()
        }
        amounts = {k: None if math.isnan(x) else x for k, x in zip(_AMOUNTS, figures, strict=True)}
        source = chunk.reading.place(chunk.lines[row])
        try:
            lots.append(
                None
                if source in unread
                else _lot(source, cells, amounts, expiries[texts["expiry"][row]], chunk.title)
            )
        except _BadCellError as error:
            chunk.fault(row, columns[error.args[0]], error.args[1])
            lots.append(None)
    return lots


class _BadCellError(Exception):
    """Its arguments are the column's key, and the cause."""


def _lot(
    source: str,
    cells: dict[str, str],
    amounts: dict[str, float | None],
    expiry: date | str,
    title: str,
) -> Lot:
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
        if value is None and quantity is None:
            raise _BadCellError("quantity", "is empty, and so is the amount of this cash")
        own = symbol.upper().removeprefix("$") if len(symbol.removeprefix("$")) == 3 else None
        return replace(
            lot,
            quantity=(quantity if value is None else value) or 0.0,
            is_cash=True,
            currency=own or currency,
        )
    if not symbol:
        raise _BadCellError("symbol", "is empty")
    if quantity is None:
        raise _BadCellError("quantity", "is empty")
    if price is not None and price < 0:
        raise _BadCellError(
            "price", f"must not be negative, even for a short position, but is {price:g}"
        )
    if cells["side"]:
        side = _SIDES.get(cells["side"].lower())
        if side is None or side > 0 > quantity:
            raise _BadCellError(
                "side", f"must be long or short and fit the quantity, not {cells['side']!r:.30}"
            )
        quantity = side * abs(quantity)
    if (_OTHER_KINDS.search(kind) and not re.search("etf|fund", kind)) or _CUSIP.fullmatch(symbol):
        what = cells["kind"] if _OTHER_KINDS.search(kind) else "a bond, by its CUSIP"
        return replace(
            lot,
            quantity=quantity,
            objection=f"is not a stock, a stock option or cash: it is {what}",
        )
    option = _option(cells, amounts["strike"], expiry)
    if (multiplier := amounts["multiplier"]) is not None and multiplier <= 0:
        raise _BadCellError("multiplier", f"must be greater than 0, not {multiplier:g}")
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


def _option(cells: dict[str, str], strike: float | None, expiry: date | str) -> Option | None:
    """From its symbol, or else from columns of its own."""
    try:
        option = parse_option(cells["symbol"])
    except ValueError as error:
        raise _BadCellError("symbol", str(error)) from None
    if option or not (strike or cells["expiry"]):
        return option
    right = (cells["right"] or cells["kind"]).lower()
    if isinstance(expiry, str):
        raise _BadCellError("expiry", expiry)
    if not strike or strike < 0 or right not in ("c", "call", "p", "put"):
        raise _BadCellError("strike", "an option needs a strike above 0, and to be a call or a put")
    return Option(cells["symbol"], expiry, "call" if right[0] == "c" else "put", strike)


def _misfit(lot: Lot) -> str | None:
    """A value far from quantity times price means a contract, a sign or a unit that is not ours."""
    if not (lot.price and lot.value and lot.quantity):
        return None
    worth = lot.quantity * lot.multiplier * lot.price
    slack = 0.01 * abs(lot.quantity) * lot.multiplier + 1
    if abs(abs(lot.value) - abs(worth)) > 0.5 * abs(worth) + slack or lot.value < 0 < worth:
        return f"has a value of {lot.value:,.2f}, but its quantity and price come to {worth:,.2f}"
    return None
