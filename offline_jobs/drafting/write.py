"""Writing a book as commented YAML."""

import csv
import io
import json
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from offline_jobs.calibration.estimators import DECAY
from offline_jobs.calibration.market import Calibration
from offline_jobs.files import write_whole
from riskcore.book import Book
from riskcore.book.book import HISTORIES
from riskcore.dynamics.history import History
from riskcore.errors import InputError

_MOST_INLINE = 24
_PLAIN = re.compile(r"[A-Za-z][\w.~-]*|\d+d", re.ASCII)
_WORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}

_LAST = ("factors", "correlation", "secondary", "earnings", "positions", "carried")
_COMMENTS = {
    "name": "Edit this book freely, then run `tailwatch build` on it.",
    "as_of": "Time 0 is the close of as_of. The loss is the value then, less that at the horizon.",
    "rate": "Continuously compounded, a year. Options' volatilities were implied at this rate.",
    "limit": "The book is dangerous when the chance of losing `loss` or more is above\n"
    "`probability`. Without a `loss`, the first build fixes it at the 99% VaR.",
    "nightly": "It is rolled every night, and a night with no roll raises an alert.",
    "carried": "`roll` keeps this: which booked fills and changes of limits the book has, and its\n"
    "P&L on earlier days.",
    "left_out": "These are not in the book, and every answer and report will say so.",
    "factors": "spot is the last close, and vol is {estimate}.\n"
    "No drift is estimated: a price history is too short to tell it from noise.\n"
    "implied_vol, on a stock with options: they are marked at it, and its log reverts from\n"
    "initial to mean at `reversion` a year, with a volatility of `vol`. In a snapshot: NAME.vol.",
    "lognormal": "Without this, `roll` gives the book a history to draw its scenarios from.",
    "history": "Scenarios are these days' joint moves, scaled to the volatilities below. The\n"
    "correlations serve only for what the history lacks. Without it, moves are lognormal.",
    "unheld": "The other symbols in the price files, for what-ifs and fills in them.",
    "fixed_vol": "Without this, a first option on a price gives it a moving implied volatility.",
    "secondary": "What moves each security's own volatility, basis or spread, as a hedge feels.\n"
    "Each of `vols` is a variable that is 0 at time 0, such as SPX.skew. `roll` writes them anew.",
    "earnings": "The first close after each announcement, and the size of the next one's jump.",
    "night": "The share of a day's variance that comes at its opening.",
    "exercise": "An option that settles in shares becomes them inside a scenario.",
    "correlation": "From {returns} returns, moved {shrinkage:.0%} of the way to the mean pair's.",
    "positions": "An option is worth its price, and moves at the vol that this implies. One with\n"
    "neither takes its stock's volatility.",
}


def write_book(
    document: Mapping[str, Any],
    market: Calibration | None,
    path: Path,
    *,
    overwrite: bool,
    notes: Sequence[str] = (),
    stamp: str = "",
) -> None:
    """Write the book, and beside it its history, and its correlations if they are many.

    `notes` head it as comments, and `stamp` ends the names of the tables.
    """
    document = {
        key: each for key, each in document.items() if key == "ahead" or each not in ([], {})
    }
    names, matrix = (document["correlation"][0][key] for key in ("factors", "matrix"))
    files = {}
    bodies = {
        key: f" {_flow(value)}"
        for key, value in document.items()
        if key not in (*_LAST, *HISTORIES)
    }
    for key in document.keys() & {
        "left_out",
        "contracts",
        "factors",
        "positions",
        "secondary",
        "earnings",
    }:
        bodies[key] = "".join(f"\n- {_item(item)}" for item in document[key])
    for key in document.keys() & {"desk_limits", "carried"}:
        bodies[key] = (
            "".join(f"\n  {_flow(k)}:{_nested(v)}" for k, v in document[key].items()) or " {}"
        )
    if len(names) <= _MOST_INLINE:
        rows = "".join(f"\n  - {_flow(row)}" for row in matrix)
        bodies["correlation"] = f"\n- factors: {_flow(names)}\n  matrix:{rows}"
    else:
        beside = path.with_name(f"{path.stem}-correlation{stamp}.csv")
        text = io.StringIO()
        # Quotes mark the names as text, for the spreadsheets that this table is edited in.
        writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows(
            [["factor", *names], *([n, *r] for n, r in zip(names, matrix, strict=True))]
        )
        files[beside] = text.getvalue()
        bodies["correlation"] = f"\n  file: {_flow(beside.name)}"
    for key in document.keys() & HISTORIES:
        beside = path.with_name(f"{path.stem}-{key}{stamp}.csv")
        files[beside] = _history_table(document[key])
        bodies[key] = f" {_flow({'file': beside.name})}"
    lines = [f"# {line}" for note in notes for line in textwrap.wrap(note, 98)]
    for key in [
        *(key for key in document if key not in _LAST),
        *(key for key in _LAST if key in document),
    ]:
        if key in _COMMENTS and (key != "correlation" or (market and market.returns)):
            estimate = (
                "a GJR-GARCH filter's for the next day"
                if "history" in document
                else f"an EWMA that decays {DECAY} a day"
            )
            comment = _COMMENTS[key].format(estimate=estimate, **(vars(market) if market else {}))
            lines += ["", *(f"# {line}" for line in comment.splitlines())]
        lines.append(f"{key}:{bodies[key]}")
    files[path] = "\n".join(lines).lstrip() + "\n"
    for file in files:
        if file.exists() and not overwrite:
            raise InputError.at("", "already exists; --force replaces it", str(file))
    for file, content in files.items():
        write_whole(file, content.encode())


def written_book(book: Book) -> dict[str, Any]:
    """A stored book's keys and values, as `write_book` takes them."""
    names = [v.name for factor in book.context.factors.values() for v in factor.variables()]
    return book.build_settings.written() | {
        "factors": [each.written() for each in book.context.factors.values()],
        "correlation": [{"factors": names, "matrix": book.correlation.tolist()}],
        "positions": [each.written() for each in book.positions],
        "carried": book.terms.taken_in.written(),
        **book.histories,
    }


def _item(item: Any) -> str:
    """On one line; or a key to a line, for a factor that has lists."""
    if not (isinstance(item, dict) and item.keys() & {"surface", "dividends", "rates"}):
        return _flow(item)
    lines = []
    for key, value in item.items():
        if key == "surface":
            own = "".join(f"\n  {name}:{_nested(each)}" for name, each in value.items())
            lines.append(f"{key}:" + own.replace("\n", "\n  "))
        else:
            lines.append(f"{key}:{_nested(value)}")
    return "\n  ".join(lines)


def _nested(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "".join(f"\n  - {_flow(item)}" for item in value)
    return f" {_flow(value)}"


def _history_table(history: History) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL).writerow(["Date", *history.names])
    for index, row in enumerate(history.closes.tolist()):
        cells = ("" if math.isnan(close) else f"{close:.9g}" for close in row)
        text.write(f"{history.day(index)},{','.join(cells)}\n")
    return text.getvalue()


def _flow(value: Any) -> str:
    """A value on one line, quoted wherever a reader of YAML 1.1 or 1.2 could mistake it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, str) and _PLAIN.fullmatch(value) and value.lower() not in _WORDS:
        return value
    return json.dumps(value, ensure_ascii=False)
