"""Tables of loans: `id`, `exposure`, `pd`, perhaps `lgd`, `quantity` and `desk`, and a column of
loadings under each factor's name."""

from pathlib import Path
from typing import Any

from offline_jobs.reading.table import number, read_table


def read_loans(path: Path) -> dict[str, dict[str, Any]]:
    """Each row as a book would write it, by its file and line. An empty loading is 0."""
    table = read_table(path)
    keys = {table.require(key): key for key in ("id", "exposure", "pd")}
    keys |= {c: key for key in ("lgd", "quantity", "desk") if (c := table.find(key)) is not None}
    loans = {}
    for index, row in enumerate(table.rows):
        loan: dict[str, Any] = {"type": "loan", "loadings": {}}
        for column, text in enumerate(row):
            key = keys.get(column)
            if key in ("id", "desk"):
                loan |= {key: text} if text else {}
            elif key:
                loan[key] = table.cell(index, column, number)
            elif text and (loading := table.cell(index, column, number)):
                loan["loadings"][table.header[column]] = loading
        loans[table.source(index)] = loan
    table.faults.check()
    return loans
