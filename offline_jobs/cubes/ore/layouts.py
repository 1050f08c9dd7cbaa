"""The two files in which ORE writes the same values: `cube.csv` and `rawcube.csv`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from offline_jobs.cubes.ore.files import TEXT, Block, File, date_of
from riskcore.arrays import Floats, Integers, integers

_WHOLE = pa.int64()
_RAW = {"Id": TEXT, "NettingSet": TEXT, "DateIndex": _WHOLE, "Date": TEXT, "Sample": _WHOLE}
_RAW |= {"Depth": _WHOLE, "Value": pa.float64()}
_CUBE = dict.fromkeys(("id", "date", "sample", "depth"), _WHOLE) | {"value": pa.float64()}


class Rows(NamedTuple):
    """Trades and paths count from 0. Date 0 is the as-of date."""

    block: Block
    trades: Integers
    dates: Integers
    paths: Integers
    slots: Integers
    values: Floats


@dataclass(frozen=True)
class Layout:
    """What a file says of itself, and a way to read its rows."""

    file: File
    as_of: date
    ids: list[str]
    dates: list[date]
    paths: int
    depth: int
    flow_slots: tuple[int, ...] | None
    """None if it does not say which slots hold flows."""
    has_zeros: bool
    rows: Callable[[], Iterator[Rows]]


def cube_layout(file: File) -> Layout:
    """The preamble has lines of `tag : value`, and lists under the tags `dates` and `ids`."""
    tags: dict[str, str] = {}
    lists: dict[str, list[str]] = {}
    lines = iter(file.preamble)
    try:
        for line in lines:
            tag, _, value = (part.strip() for part in line.partition(":"))
            tags[tag] = value
            if count := {"dates": "numDates", "ids": "numIds"}.get(tag):
                lists[tag] = [each for _, each in zip(range(int(tags[count])), lines, strict=False)]
        source, ids, depth = str(file.path), lists["ids"], int(tags["depth"])
        as_of, dates = date_of(tags["asof"], source), [date_of(d, source) for d in lists["dates"]]
        paths, end = int(tags["samples"]), depth - int(tags.get("storeCrSt", 0))
    except KeyError as error:
        file.fail(f"its preamble has no {error.args[0]}")
    except ValueError as error:
        file.fail(f"its preamble has a count that is not a whole number: {error}")
    stored = tags.get("storeFlows", "").lower()
    # The slots are the value, any value at close-out, any two flows, and any credit states.
    slots = {"true": (end - 2, end - 1), "false": ()}.get(stored)

    def rows() -> Iterator[Rows]:
        for block in file.blocks(_CUBE):
            yield Rows(block, *map(block.numbers, _CUBE))

    return Layout(file, as_of, ids, dates, paths, depth, slots, False, rows)


def opening_rows(file: File) -> tuple[date, dict[str, tuple[str, float]]]:
    """A raw cube's as-of date, and each trade's netting set and value then. They come first."""
    days, trades = set(), {}
    for block in file.blocks(_RAW):
        opening = (block.numbers("DateIndex") == 0) & (block.numbers("Depth") == 0)
        columns = [block.texts(column) for column in ("Id", "NettingSet", "Date")]
        for row, value in zip(
            np.flatnonzero(opening), block.numbers("Value")[opening], strict=True
        ):
            trade, netting_set, day = (texts[which[row]] for texts, which in columns)
            trades[trade] = netting_set, float(value)
            days.add(day)
        if not opening.any():
            break
    if len(days) != 1:
        file.fail("must begin with each trade's value at one as-of date, under DateIndex 0")
    return date_of(days.pop(), str(file.path)), trades


def raw_layout(file: File) -> Layout:
    """It has no preamble, so its first trade's rows give its dates, paths and slots."""
    as_of, trades = opening_rows(file)
    place, source = {trade: number for number, trade in enumerate(trades)}, str(file.path)
    dates: dict[int, date] = {}
    paths = depth = 0
    for block in file.blocks(_RAW):
        indices, (texts, which) = block.numbers("DateIndex"), block.texts("Date")
        paths = max(paths, int(block.numbers("Sample").max()))
        depth = max(depth, int(block.numbers("Depth").max()) + 1)
        known = len(dates)
        for index, row in zip(*np.unique(indices, return_index=True), strict=True):
            dates.setdefault(int(index), date_of(texts[which[row]], source))
        if len(dates) == known > 1 and (np.diff(indices) < 0).any():
            break
    if sorted(dates) != list(range(len(dates))):
        file.fail("its values of DateIndex must count up from 0 with no gap")
    names = np.array([dates[index].isoformat() for index in range(len(dates))])

    def rows() -> Iterator[Rows]:
        for block in file.blocks(_RAW):
            texts, which = block.texts("Id")
            own = integers([place.get(text, -1) for text in texts])[which]
            block.refuse(own < 0, "Id", "this trade has no value at the as-of date")
            indices, (texts, which) = block.numbers("DateIndex"), block.texts("Date")
            stated = integers([np.append(names == text, True).argmax() for text in texts])[which]
            block.refuse(stated != indices, "Date", "is not that of its DateIndex")
            samples = block.numbers("Sample") - (indices > 0)
            yield Rows(block, own, indices, samples, *map(block.numbers, ("Depth", "Value")))

    later = [dates[index] for index in range(1, len(dates))]
    return Layout(file, as_of, list(trades), later, paths, depth, None, True, rows)
