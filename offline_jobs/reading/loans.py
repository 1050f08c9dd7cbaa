"""Tables of loans: `id`, `exposure`, `pd`, perhaps `lgd`, `quantity` and `desk`, and a column of
loadings under each factor's name."""

import math
from pathlib import Path
from typing import Any

from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.tables import Shape, Table, has_columns

_NAMES = {
    "id": ("id", "loanid", "loan", "obligor", "name"),
    "exposure": ("exposure", "ead", "balance"),
    "pd": ("pd", "probabilityofdefault"),
    "lgd": ("lgd", "lossgivendefault"),
    "quantity": ("quantity", "qty"),
    "desk": ("desk",),
}
_REQUIRED = ("id", "exposure", "pd")
_SHAPE = Shape(
    "id, exposure and pd", has_columns(*(_NAMES[k] for k in _REQUIRED)), most_rows=200_000
)


def read_loans(path: Path, dialect: Dialect) -> dict[str, dict[str, Any]]:
    """Each row as a book would write it, by its file and line. An empty loading is 0."""
    loans = {}
    for chunk in Table(path, _SHAPE, dialect).chunks():
        found = {
            k: chunk.require(*n) if k in _REQUIRED else chunk.find(*n) for k, n in _NAMES.items()
        }
        texts = {key: chunk.texts(found.pop(key)) for key in ("id", "desk")}
        columns = {key: column for key, column in found.items() if column is not None}
        named = {*columns.values(), chunk.find(*_NAMES["id"]), chunk.find("desk")}
        factors = {
            title: column for column, title in enumerate(chunk.header) if column not in named
        }
        for title in factors:
            chunk.only([column for column, each in enumerate(chunk.header) if each == title])
        fractions: dict[str, int] = {
            key: columns.pop(key) for key in ("pd", "lgd") if key in columns
        }
        values = dict(zip(fractions, chunk.numbers(fractions.values(), percent=True), strict=True))
        loadings = chunk.numbers(factors.values(), optional=True, percent=True)
        values |= zip(columns, chunk.numbers(columns.values(), whole=columns.values()), strict=True)
        for row, line in enumerate(chunk.lines):
            own = zip(factors, (float(each[row]) for each in loadings), strict=True)
            loans[chunk.reading.place(line)] = {
                "type": "loan",
                **{key: each[row] for key, each in texts.items() if each[row]},
                **{key: float(each[row]) for key, each in values.items()},
                "loadings": {name: x for name, x in own if x and not math.isnan(x)},
            }
    return loans
