"""Positions, as a desk or its broker exports them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from offline_jobs.reading.brokers import interactive_brokers
from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.lots import BadCellError, Lot, parse_lot
from offline_jobs.reading.tables import Chunk, Table, TableLayout, has_columns
from offline_jobs.reading.tables.numbers import MISSING
from offline_jobs.reading.text import MIB
from riskcore.dates import parse_dates
from riskcore.errors import InputError, listing

_NAMES = {
    key: tuple(names.split())
    for key, names in {
        "symbol": "symbol ticker tickersymbol sym instrument financialinstrument "
        "security stock underlying code",
        "quantity": "quantity qty shares position units contracts netposition "
        "netquantity sharesheld size face facevalue par parvalue nominal",
        "price": "price mark markprice lastprice last closeprice close "
        "closingprice marketprice currentprice",
        "value": "marketvalue currentvalue positionvalue mktval mktvalue value",
        "multiplier": "multiplier mult contractsize",
        "strike": "strike strikeprice forwardrate contractrate",
        "expiry": "expiry expiration expirydate expirationdate maturity maturitydate valuedate",
        "coupon": "coupon couponrate coupon% cpn",
        "description": "description name securitydescription securityname",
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
_LAYOUT = TableLayout(
    "a symbol and a quantity",
    has_columns(_NAMES["symbol"], _NAMES["quantity"]),
    most_rows=200_000,
    most_bytes=64 * MIB,
    rewrite=interactive_brokers,
)


@dataclass(frozen=True)
class Positions:
    lots: list[Lot]
    total: float | None
    """From the file's own rows of totals."""


def read_positions(path: Path, dialect: Dialect) -> Positions:
    """Raises an `InputError` naming every cell that cannot be read."""
    table, unused = Table(path, _LAYOUT, dialect), dict[str, None]()
    lots: dict[bool, list[Lot]] = {False: [], True: []}
    for chunk in table.chunks():
        columns = {key: chunk.find(*names) for key, names in _NAMES.items()}
        chunk.require(*_NAMES["symbol"])
        chunk.require(*_NAMES["quantity"])
        unused |= {
            title: None
            for c, title in enumerate(chunk.header)
            if title and c not in columns.values()
        }
        for lot, detail in zip(_lots(chunk, columns), chunk.texts(columns["detail"]), strict=True):
            if lot:
                lots[detail.lower() == "lot"].append(lot)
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
    numbers += chunk.numbers([columns["coupon"]], optional=True, percent=True)
    unread = {fault.source for fault in chunk.reading.faults[known_faults:]}
    texts = {key: chunk.texts(column) for key, column in columns.items()}
    for title in _NAMES["expiry"]:  # A file may have a column for options and another for bonds.
        others = zip(texts["expiry"], chunk.texts(chunk.find(title)), strict=True)
        texts["expiry"] = [own if own.lower() not in MISSING else other for own, other in others]
    expiries = parse_dates(set(texts["expiry"]), chunk.reading.dialect.date_order)
    lots: list[Lot | None] = []
    for row, figures in enumerate(np.array(numbers).T.tolist()):
        cells = {
            k: "" if each[row].lower() in MISSING and k != "symbol" else each[row]
            for k, each in texts.items()
        }
        amounts = {
            k: None if math.isnan(x) else x
            for k, x in zip((*_AMOUNTS, "coupon"), figures, strict=True)
        }
        source = chunk.reading.place(chunk.lines[row])
        if source in unread:
            lots.append(None)
            continue
        try:
            expiry = expiries[texts["expiry"][row]]
            lots.append(parse_lot(source, cells, amounts, expiry, chunk.title))
        except BadCellError as error:
            chunk.fault(row, columns[error.args[0]], error.args[1])
            lots.append(None)
    return lots


def read_all_positions(paths: Sequence[Path], dialect: Dialect) -> Positions:
    """Of several files. One given as `DESK=file` is that desk's, with its own desks inside it.

    Where there are several, a file that names no desks is a desk by its own name.
    """
    lots, totals, seen = list[Lot](), [], set()
    for given in paths:
        desk, _, rest = str(given).partition("=")
        path = Path(rest) if rest and not given.exists() else given
        if path.resolve() in seen:
            raise InputError.at("--positions", "is given twice, which would double it", str(path))
        seen.add(path.resolve())
        held = read_positions(path, dialect)
        if path is given:
            desk = path.stem if len(paths) > 1 and not any(lot.desk for lot in held.lots) else ""
        lots += (
            replace(lot, desk="/".join(filter(None, (desk, lot.desk))) or None) for lot in held.lots
        )
        totals.append(held.total)
    return Positions(lots, None if None in totals else sum(filter(None, totals)))
