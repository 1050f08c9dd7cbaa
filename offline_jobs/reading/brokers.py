"""Exports that hold several tables in one file."""

from collections.abc import Iterator
from itertools import chain

from offline_jobs.reading.tables.sources import Row

_COLUMNS = {
    "DataDiscriminator": "Level of detail",
    "Asset Category": "Asset Category",
    "Currency": "Currency",
    "Symbol": "Symbol",
    "Quantity": "Quantity",
    "Mult": "Mult",
    "Close Price": "Close Price",
    "Value": "Value",
    "Account": "Account",
}


def interactive_brokers(rows: Iterator[Row]) -> Iterator[Row]:
    """An activity statement's open positions and ending cash as one table; any other as it is.

    Each of a statement's lines begins with its section, and whether it is a header or data.
    """
    start = []
    for row in rows:
        start.append(row)
        if any(row[1]) or len(start) > 100:
            break
    if not start or [cell.strip() for cell in start[-1][1][1:2]] != ["Header"]:
        return chain(start, rows)
    return _statement(chain(start, rows))


def _statement(rows: Iterator[Row]) -> Iterator[Row]:
    header: list[str] = []
    account, cash, begun = "", [], False
    for line, cells in rows:
        section, kind, *rest = [
            *(cell.strip() if type(cell) is str else cell for cell in cells),
            "",
            "",
        ]
        if kind == "Header":
            header = rest
            continue
        found = dict(zip(header, rest, strict=False))
        if section == "Account Information" and rest[0] == "Account":
            account = rest[1]
        elif section == "Cash Report" and rest[0] == "Ending Cash":
            cash.append((line, account, found))
        elif section == "Open Positions":
            if not begun:
                yield line - 1, list(_COLUMNS.values())
            begun = True
            found = {"Account": account} | found | ({"Symbol": "Total"} if kind != "Data" else {})
            yield line, [found.get(title, "") for title in _COLUMNS]
    # Cash in several currencies is given in each, and then all together in the base currency.
    by_currency = [each for each in cash if len(each[2].get("Currency", "")) == 3]
    for line, account, found in (by_currency or cash) if begun else ():
        currency = found["Currency"] if by_currency else ""
        made = {
            "Symbol": "Cash",
            "Currency": currency,
            "Value": found.get("Total", ""),
            "Account": account,
        }
        yield line, [made.get(title, "") for title in _COLUMNS]
