"""Reading a cube's three tables, and refusing one with gaps, duplicates or values that are not."""

from pathlib import Path

import numpy as np

from offline_jobs.reading.chunks import Chunk, ChunkedTable
from riskcore.arrays import Floats, Integers, integers
from riskcore.book import Holding, Profile
from riskcore.dynamics import Variable
from riskcore.dynamics.clock import Clock
from riskcore.errors import Fault, InputError, listing
from riskcore.models.cube import Cube

_FEWEST_PATHS = 200
_TIME_DECIMALS = 11
"""So that 0.3 and 0.1 + 0.2 are one time."""


def read_cube(folder: Path, name: str) -> tuple[Profile, Cube]:
    """No table is ever held whole: each chunk goes straight to its place in the cube."""
    if not folder.is_dir():
        raise InputError.at("", "is not a folder", str(folder))
    tables = [ChunkedTable(folder, each) for each in ("states", "values", "positions")]
    holdings = _holdings(tables[2])
    paths, values = _values(tables[1], [holding.id for holding in holdings])
    names, times, states = _states(tables[0], paths)
    first = np.median(states[0], axis=0).tolist()
    variables = tuple(Variable(*each) for each in zip(names, first, strict=True))
    return Profile(name, Clock(), times, variables, holdings), Cube(states, values)


def _holdings(table: ChunkedTable) -> tuple[Holding, ...]:
    label, quantity, value = map(table.require, ("id", "quantity", "value"))
    desk = table.find("desk")
    if unknown := [c for c in table.header if c not in (label, quantity, value, desk)]:
        cause = f"has the unknown column {listing(unknown)}; it takes id, quantity, value and desk"
        raise InputError.at("", cause, str(table.path))
    holdings: dict[str, Holding] = {}
    for chunk in table.chunks(table.header):
        ids = chunk.texts(label).to_pylist()
        desks = chunk.texts(desk, optional=True).to_pylist() if desk else [""] * len(ids)
        amounts = chunk.numbers(quantity).tolist(), chunk.numbers(value).tolist()
        for index, (each, held, worth, group) in enumerate(zip(ids, *amounts, desks, strict=True)):
            if each in holdings:
                raise chunk.fault(index, label, f"duplicate: {each!r} has an earlier row")
            if not (each + group).isprintable():
                raise chunk.fault(index, "", "its id and desk must be printable text")
            holdings[each] = Holding(each, held, 1.0, worth, group or None)
    return tuple(holdings.values())


def _values(table: ChunkedTable, ids: list[str]) -> tuple[dict[str, int], Floats]:
    """Each path's place in the cube, and the values."""
    path = table.require("path")
    columns, wanted = set(table.header) - {path}, set(ids)
    faults = [
        Fault((i,), "is a position, but has no column", str(table.path))
        for i in ids
        if i not in columns
    ]
    faults += (
        Fault((c,), "is not in the positions table", str(table.path))
        for c in sorted(columns - wanted)
    )
    if faults:
        raise InputError(faults)
    paths: dict[str, int] = {}
    for chunk in table.chunks([path]):
        for index, label in enumerate(chunk.texts(path).to_pylist()):
            if label in paths:
                raise chunk.fault(
                    index, path, f"duplicate: path {label} is also in row {paths[label] + 1}"
                )
            paths[label] = len(paths)
    values = np.empty((len(paths), len(ids)))
    for chunk in table.chunks(ids):
        block = np.column_stack([chunk.numbers(each) for each in ids])
        values[chunk.first_row - 1 : chunk.first_row - 1 + len(block)] = block
    return paths, values


def _states(table: ChunkedTable, paths: dict[str, int]) -> tuple[list[str], Floats, Floats]:
    path, time = table.require("path"), table.require("time")
    names = [title for title in table.header if title not in (path, time)]
    if not names:
        raise InputError.at("", "has no state variable beside path and time", str(table.path))
    keys = [_keys(chunk, path, time, paths) for chunk in table.chunks([path, time])]
    row_paths = np.concatenate([each for each, _ in keys])
    times, row_times = np.unique(np.concatenate([each for _, each in keys]), return_inverse=True)
    _check_grid(table.path, list(paths), times, row_paths, row_times)

    states = np.empty((len(times), len(paths), len(names)))
    for chunk in table.chunks(names):
        block = np.column_stack([chunk.numbers(each) for each in names])
        rows = slice(chunk.first_row - 1, chunk.first_row - 1 + len(block))
        states[row_times[rows], row_paths[rows]] = block
    if len(paths) < _FEWEST_PATHS:
        cause = (
            f"has {len(paths)} paths, and at least {_FEWEST_PATHS} are needed to fit and validate"
        )
        raise InputError.at("", cause, str(table.path))
    return names, times, states


def _keys(chunk: Chunk, path: str, time: str, paths: dict[str, int]) -> tuple[Integers, Floats]:
    coded = chunk.texts(path).dictionary_encode()
    labels, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    places = integers([paths.get(label, -1) for label in labels])[codes]
    if places.min() < 0:
        index = int(places.argmin())
        raise chunk.fault(
            index, path, f"path {labels[codes[index]]} has no row in the values table"
        )
    times = chunk.numbers(time).round(_TIME_DECIMALS)
    if times.min() < 0:
        raise chunk.fault(int(times.argmin()), time, f"{times.min():g} is before time 0")
    return places, times


def _check_grid(
    file: Path, paths: list[str], times: Floats, row_paths: Integers, row_times: Integers
) -> None:
    """Every path must have every time, once."""
    if len(times) < 2:
        raise InputError.at("time", "must have an earlier time as well as the horizon", str(file))
    cells = row_times * len(paths) + row_paths
    order = cells.argsort(kind="stable")
    if len(twice := np.flatnonzero(np.diff(cells[order]) == 0)):
        earlier, row = order[twice[0] : twice[0] + 2]
        place = f"path {paths[row_paths[row]]} at time {times[row_times[row]]:.11g}"
        raise InputError.at(
            "", f"duplicate: {place} is also in row {earlier + 1}", f"{file}, row {row + 1}"
        )
    if missing := len(times) * len(paths) - len(cells):
        counts = np.bincount(row_times)
        index = int(counts.argmin())
        gap = np.setdiff1d(np.arange(len(paths)), row_paths[row_times == index])[0]
        cause = (
            f"gap: path {paths[gap]} has no row at time {times[index]:.11g}, which "
            f"{counts[index]:,} of the {len(paths):,} paths have; rows missing in all: {missing:,}"
        )
        raise InputError.at("", cause, str(file))
