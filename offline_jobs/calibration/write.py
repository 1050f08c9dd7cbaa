"""Writing a drafted book as commented YAML."""

import csv
import io
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from offline_jobs.calibration.draft import Draft
from offline_jobs.calibration.estimators import DECAY
from riskcore.errors import InputError

_MOST_INLINE = 24

_TEMPLATE = """\
# Edit this book freely, then run `tailwatch build` on it.
name: {name}

# Time 0 is the close of as_of. The loss is the value then, less the value at the horizon.
as_of: {as_of}
calendar: {calendar}
horizon: {horizon}
steps: {steps}

# Continuously compounded, a year. The options' volatilities below were implied at this rate.
rate: {rate}

# The book is dangerous when the chance of losing `loss` or more is above `probability`.
# Without a `loss`, it is the 99% VaR at time 0.
limit: {limit}

# spot is the last close, and vol an EWMA of daily log returns with a decay of {decay}.
# drift is 0: a price history is too short to tell it from noise.
# implied_vol, on a stock with options: they are marked at it, and its log reverts from initial
# to mean at `reversion` a year, with a volatility of `vol`. Snapshots give it as NAME.vol.
factors:
{factors}

# From {returns} daily returns, moved {shrinkage:.0%} of the way to the mean of all pairs.
correlation:
{correlation}

# An option's vol is implied by its price; one without a vol takes its stock's mark.
positions:
{positions}
"""


def write_draft(draft: Draft, path: Path, *, overwrite: bool) -> None:
    """Write the book, and beside it the correlation table if that is too large to read inline."""
    document = draft.document
    names, matrix = (document["correlation"][0][key] for key in ("factors", "matrix"))
    files = {}
    if len(names) <= _MOST_INLINE:
        rows = "\n".join(f"  - {_flow(row)}" for row in matrix)
        correlation = f"- factors: {_flow(names)}\n  matrix:\n{rows}"
    else:
        table, text = path.with_name(f"{path.stem}-correlation.csv"), io.StringIO()
        # Quotes mark the names as text, for the spreadsheets that this table is edited in.
        writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows(
            [["factor", *names], *([n, *r] for n, r in zip(names, matrix, strict=True))]
        )
        files[table] = text.getvalue()
        correlation = f"  file: {_flow(table.name)}"
    lists = ("factors", "positions")
    files[path] = _TEMPLATE.format(
        **{
            key: _flow(value)
            for key, value in document.items()
            if key not in (*lists, "correlation")
        },
        **{key: "\n".join(f"- {_flow(item)}" for item in document[key]) for key in lists},
        correlation=correlation,
        decay=DECAY,
        returns=draft.calibration.returns,
        shrinkage=draft.calibration.shrinkage,
    )
    for file in files:
        if file.exists() and not overwrite:
            raise InputError.at("", "already exists; --force replaces it", str(file))
    for file, content in files.items():
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(content, "utf-8")
        except OSError as error:
            raise InputError.at("", f"cannot be written: {error.strerror}", str(file)) from None


def _flow(value: Any) -> str:
    """A value on one line, quoted wherever a reader of YAML 1.1 or 1.2 could mistake it."""
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.version, yaml.default_flow_style, yaml.width = (1, 1), True, 1_000_000
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    if isinstance(value, dict):
        value = {
            k: int(v) if isinstance(v, float) and v.is_integer() else v for k, v in value.items()
        }
    yaml.dump(value, text)
    return text.getvalue().partition("---")[2].removesuffix("\n...\n").strip()
