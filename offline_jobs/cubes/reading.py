"""Reading a cube's three tables, and refusing one with gaps, duplicates or values that are not."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from offline_jobs.cubes.starting import from_time_zero
from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.tables import Chunk, Table, TableLayout, has_columns
from riskcore.arrays import Floats, Integers, integers
from riskcore.book import Holding, Profile
from riskcore.dynamics import Variable
from riskcore.dynamics.clock import Clock
from riskcore.errors import Fault, InputError, listing
from riskcore.models.cube import Cube
from riskcore.spreadsheets import from_text

_FEWEST_PATHS = 200
_TIME_DECIMALS = 11
"""So that 0.3 and 0.1 + 0.2 are one time."""
_FORMS = ("csv", "tsv", "xlsx", "parquet")
_KEYS = {"states": "path", "values": "path", "positions": "id"}


def read_cube(folder: Path, name: str, dialect: Dialect | None = None) -> tuple[Profile, Cube]:
    """No table is ever held as text: each chunk becomes numbers as it is read."""
    if not folder.is_dir():
        raise InputError.at("", "is not a folder", str(folder))
    tables = {each: _table(folder, each, dialect or Dialect()) for each in _KEYS}
    holdings = _holdings(tables["positions"])
    paths, values = _values(tables["values"], [holding.id for holding in holdings])
    names, times, states = _states(tables["states"], paths)
    first = np.median(states[0], axis=0).tolist()
    variables = tuple(Variable(*each) for each in zip(names, first, strict=True))
    profile, states = from_time_zero(Profile(name, Clock(), times, variables, holdings), states)
    return profile, Cube(states, values)


def _table(folder: Path, name: str, dialect: Dialect) -> Table:
    wanted = {f"{name}.{form}" for form in _FORMS}
    found = sorted(path for path in folder.iterdir() if path.name.lower() in wanted)
    if len(found) != 1:
        cause = (
            f"both {found[0].name} and {found[1].name}; keep one"
            if found
            else f"no {name}.csv, .tsv, .xlsx or .parquet, nor ORE's cube.csv or rawcube.csv"
        )
        raise InputError.at("", f"has {cause}", str(folder))
    shape = TableLayout(
        f"{_KEYS[name]} in it", has_columns((_KEYS[name],)), 500_000_000, 64 * 2**30
    )
    return Table(found[0], shape, dialect)


def _chunks(table: Table) -> Iterator[Chunk]:
    """Every column counts, so each needs a name of its own. A chunk with a fault is the last."""
    header = None
    for chunk in table.chunks():
        if header not in (None, chunk.header):
            raise InputError.at("", "has a second header, unlike the first", chunk.reading.source)
        places: dict[str, list[int]] = {}
        header = chunk.header
        for place, title in enumerate(header):
            if not title or title.startswith(("Unnamed: ", "__index_level_")):
                cause = (
                    f"column {place + 1} has no name; if it is a pandas index, "
                    "write with index=False"
                )
                raise InputError.at("", cause, chunk.reading.source)
            places.setdefault(title, []).append(place)
            chunk.only(places[title])
        yield chunk
        chunk.reading.faults.check()


def _labels(chunk: Chunk, column: int) -> list[str]:
    if "" in (labels := chunk.texts(column)):
        chunk.fault(labels.index(""), column, "is empty")
    return labels


def _holdings(table: Table) -> tuple[Holding, ...]:
    holdings: dict[str, Holding] = {}
    for chunk in _chunks(table):
        label = chunk.require("id")
        quantity = chunk.require("quantity", "qty")
        value = chunk.require("value")
        known = label, quantity, value, desk = label, quantity, value, chunk.find("desk")
        if unknown := [title for column, title in enumerate(chunk.header) if column not in known]:
            cause = (
                f"has the unknown column {listing(unknown)}; it takes id, quantity, value and desk"
            )
            raise InputError.at("", cause, chunk.reading.source)
        amounts = (each.tolist() for each in chunk.numbers([quantity, value], whole=[quantity]))
        rows = zip(_labels(chunk, label), *amounts, chunk.texts(desk), strict=True)
        for row, (each, held, worth, group) in enumerate(rows):
            if each in holdings:
                chunk.fault(row, label, f"duplicate: {each!r} has an earlier row")
            if not (each + group).isprintable():
                chunk.fault(row, None, "its id and desk must be printable text")
            holdings[each] = Holding(from_text(each), held, 1.0, worth, from_text(group) or None)
    return tuple(holdings.values())


def _values(table: Table, ids: list[str]) -> tuple[dict[str, int], Floats]:
    """Each path's place in the cube, and the values."""
    lines: dict[str, int] = {}
    blocks = []
    for chunk in _chunks(table):
        path, source = chunk.require("path"), chunk.reading.source
        column = {
            from_text(title): place for place, title in enumerate(chunk.header) if place != path
        }
        faults = [
            Fault((i,), "is a position, but has no column", source) for i in ids if i not in column
        ]
        faults += (
            Fault((c,), "is not in the positions table", source)
            for c in sorted(column.keys() - set(ids))
        )
        if faults:
            raise InputError(faults)
        for row, label in enumerate(_labels(chunk, path)):
            if (first := lines.setdefault(label, chunk.lines[row])) != chunk.lines[row]:
                chunk.fault(
                    row, path, f"duplicate: path {label} is also at {chunk.reading.place(first)}"
                )
        blocks.append(np.column_stack(chunk.numbers(column[each] for each in ids)))
    return {label: place for place, label in enumerate(lines)}, np.vstack(blocks)


def _states(table: Table, paths: dict[str, int]) -> tuple[list[str], Floats, Floats]:
    keys, blocks = [], []
    for chunk in _chunks(table):
        path, time = chunk.require("path"), chunk.require("time")
        columns = [column for column in range(len(chunk.header)) if column not in (path, time)]
        if not (names := [from_text(chunk.header[column]) for column in columns]):
            raise InputError.at(
                "", "has no state variable beside path and time", chunk.reading.source
            )
        *numbers, when = chunk.numbers([*columns, time])
        labels = _labels(chunk, path)
        places = integers([paths.get(label, -1) for label in labels])
        row = int(places.argmin())
        if places[row] < 0 and labels[row]:
            chunk.fault(row, path, f"path {labels[row]} has no row in the values table")
        row = int(when.argmin())
        if when[row] < 0:
            chunk.fault(row, time, f"{when[row]:g} is before time 0")
        keys.append((places, when.round(_TIME_DECIMALS), integers(chunk.lines)))
        blocks.append(np.column_stack(numbers))
    row_paths, whens, lines = (np.concatenate(each) for each in zip(*keys, strict=True))
    times, row_times = np.unique(whens, return_inverse=True)
    _check_grid(table, list(paths), times, row_paths, row_times, lines)
    states = np.empty((len(times), len(paths), len(names)))
    end = len(lines)
    while blocks:  # Each is let go as it is placed.
        rows = slice(end - len(blocks[-1]), end)
        states[row_times[rows], row_paths[rows]], end = blocks.pop(), rows.start
    return names, times, states


def _check_grid(
    table: Table,
    paths: list[str],
    times: Floats,
    row_paths: Integers,
    row_times: Integers,
    lines: Integers,
) -> None:
    """Every path must have every time, once."""
    source, place = table.reading.source, table.reading.place
    if len(times) < 2:
        raise InputError.at("time", "must have an earlier time as well as the horizon", source)
    cells = row_times * len(paths) + row_paths
    order = cells.argsort(kind="stable")
    twice = np.flatnonzero(np.diff(cells[order]) == 0)
    if len(twice):
        earlier, row = order[twice[0] : twice[0] + 2]
        what = f"path {paths[row_paths[row]]} at time {times[row_times[row]]:.11g}"
        raise InputError.at(
            "", f"duplicate: {what} is also at {place(lines[earlier])}", place(lines[row])
        )
    if missing := len(times) * len(paths) - len(cells):
        counts = np.bincount(row_times)
        index = int(counts.argmin())
        gap = np.setdiff1d(np.arange(len(paths)), row_paths[row_times == index])[0]
        cause = (
            f"gap: path {paths[gap]} has no row at time {times[index]:.11g}, which "
            f"{counts[index]:,} of the {len(paths):,} paths have; rows missing in all: {missing:,}"
        )
        raise InputError.at("", cause, source)
    require_paths(len(paths), source)


def require_paths(paths: int, source: str) -> None:
    if paths < _FEWEST_PATHS:
        cause = f"has {paths} paths, and at least {_FEWEST_PATHS} are needed to fit and validate"
        raise InputError.at("", cause, source)
