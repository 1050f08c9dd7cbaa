"""A table of the symbols that an export uses, each beside the ticker that its closes have."""

from pathlib import Path

from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.tables import Table, TableLayout, has_columns

_WRITTEN = ("alias", "from", "isin", "cusip", "sedol", "symbol", "name")
_TICKER = ("ticker", "to", "symbol")
_LAYOUT = TableLayout(
    "an alias and a ticker", has_columns(_WRITTEN, _TICKER), most_rows=200_000, has_numbers=False
)


def read_aliases(path: Path, dialect: Dialect) -> dict[str, str]:
    found: dict[str, str] = {}
    for chunk in Table(path, _LAYOUT, dialect).chunks():
        written, ticker = chunk.require(*_WRITTEN), chunk.require(*_TICKER)
        if written == ticker:
            chunk.require("ticker")
        for row, (alias, own) in enumerate(
            zip(chunk.texts(written), chunk.texts(ticker), strict=True)
        ):
            if not (alias and own):
                chunk.fault(row, ticker if alias else written, "is empty")
            elif found.setdefault(alias, own) != own:
                chunk.fault(row, written, f"{alias} stands for {found[alias]} too")
    return found
