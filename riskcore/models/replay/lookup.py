"""The fast path's loops: blend stored shocks, and look each scenario up in a table.

A table in the price alone has a double at each node. One in price and volatility has, for each band
of the volatility, four singles at each node: the coefficients of a cubic.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from riskcore.arrays import Codes, Floats, Integers
from riskcore.compiled import kernel
from riskcore.scenarios.blends import Blends
from riskcore.scenarios.lattice import CODE
from riskcore.scenarios.moves import Moves

Singles = NDArray[np.float32]
Cells = NDArray[np.uint32]

AT_ONCE = 512


@kernel
def add_refined(tables: Floats, values: Floats, starts: Integers, weights: Floats) -> None:
    """Interpolate `values` (tables, points) to the nodes, and add them to `tables`."""
    for t in range(len(tables)):
        table, own = tables[t], values[t]
        for n in range(len(starts)):
            s, w = np.uint64(starts[n]), weights[n]
            total = 0.0
            for k in range(4):
                total += w[k] * own[s + np.uint64(k)]
            table[n] += total


@kernel
def refine_cubics(values: Singles, starts: Integers, weights: Singles) -> Singles:
    """The same from (bands, points, 4) to (bands, nodes, 4), for the bands of all the tables."""
    cubics = np.empty((len(values), len(starts), 4), np.float32)
    for band in range(len(values)):
        own, table = values[band].ravel(), cubics[band].ravel()
        for n in range(len(starts)):
            _mix_four(table, 4 * n, own, 4 * starts[n], weights[n])
    return cubics


@kernel
def subtract_tables(
    totals: Floats,
    targets: Integers,
    codes: Codes,
    terms: Integers,
    keeps: Singles,
    adds: Singles,
    curves: Floats,
    cubics: Singles,
    axis: tuple[float, float, int],
    bands: tuple[float, float, int],
) -> None:
    """Run the terms of some blends, and take what they look up off their `targets` among `totals`.

    `totals` has a row of losses for each target.
    `terms` has four rows: the row of `codes`, whether it is a volatility's, and the curve and the
    cubic to look up once it is blended in, or -1. `axis` is the nodes' bend, edge and count, and
    `bands` where the first band starts, their width and their count.
    """
    # A few scenarios at a time go through all of one factor's terms, and so stay in the L1 cache.
    # Two terms with no look-up between them are blended in one pass.
    prices, vols = np.zeros(AT_ONCE, np.float32), np.zeros(AT_ONCE, np.float32)
    cells, across = np.empty(AT_ONCE, np.uint32), np.empty(AT_ONCE, np.float32)
    first, count = 0, terms.shape[1]
    while first < count:
        last = first + 1
        while last < count and (keeps[last] != 0 or terms[1, last - 1] > terms[1, last]):
            last += 1
        losses = totals[targets[first]]
        for start in range(0, len(losses), AT_ONCE):
            size = min(AT_ONCE, len(losses) - start)
            term = first - 1
            while term + 1 < last:
                one = term = term + 1
                unread = terms[2, one] < 0 and terms[3, one] < 0
                if unread and one + 1 < last and keeps[one + 1] == 1:
                    term += terms[1, one] == terms[1, one + 1]
                shocks, curve, cubic = (
                    vols if terms[1, one] else prices,
                    terms[2, term],
                    terms[3, term],
                )
                weights = keeps[one], adds[one], adds[term] if term > one else np.float32(0)
                _blend(shocks, weights, codes, terms[0, one], terms[0, term], start, size)
                if curve >= 0 or cubic >= 0:
                    _find_nodes(cells, prices, axis[0], axis[1], axis[2], size)
                if curve >= 0:
                    _subtract_curve(losses, curves, curve, cells, start, size)
                if cubic >= 0:
                    _find_bands(cells, across, vols, bands[0], bands[1], bands[2], axis[2], size)
                    _subtract_cubic(losses, cubics, cubic, cells, across, start, size)
        first = last


def blend_weights(moves: Moves, blends: Blends) -> tuple[Integers, Singles, Singles]:
    """The rows and the weights of some terms, as `blend_terms` takes them."""
    rows, keeps, adds = moves.weights(blends)
    return rows, keeps.astype(np.float32), (CODE * adds).astype(np.float32)


@kernel
def blend_terms(
    shocks: Singles,
    codes: Codes,
    rows: Integers,
    keeps: Singles,
    adds: Singles,
    first: int,
    last: int,
    start: int,
    size: int,
) -> None:
    """Run the terms from `first` up to `last`, on so many scenarios from `start`."""
    term = first
    while term < last:
        other = term + 1 if term + 1 < last and keeps[term + 1] == 1 else term
        weights = keeps[term], adds[term], adds[other] if other > term else np.float32(0)
        _blend(shocks, weights, codes, rows[term], rows[other], start, size)
        term = other + 1


@kernel
def _blend(
    shocks: Singles,
    weights: tuple[np.float32, np.float32, np.float32],
    codes: Codes,
    row: int,
    other: int,
    start: int,
    size: int,
) -> None:
    """The `weights` are of the shocks so far and of the two rows."""
    keep, add, more = weights
    one, two, first = np.uint64(row), np.uint64(other), np.uint64(start)
    if more != 0:
        for i in range(np.uint64(size)):
            added = add * np.float32(codes[one, first + i])
            shocks[i] = keep * shocks[i] + added + more * np.float32(codes[two, first + i])
    elif keep != 1 or add != 0:
        for i in range(np.uint64(size)):
            shocks[i] = keep * shocks[i] + add * np.float32(codes[one, first + i])


@kernel
def _find_nodes(
    cells: Cells, shocks: Singles, bend: float, edge: float, nodes: int, size: int
) -> None:
    width, middle = np.float32(bend), np.float32(nodes / 2)
    scale, last = np.float32(nodes / (2 * edge)), np.int32(nodes - 1)
    for i in range(size):
        place = middle + scale * shocks[i] / (width + abs(shocks[i]))
        cells[i] = _within(_whole(place), last)


@kernel
def _find_bands(
    cells: Cells,
    across: Singles,
    shocks: Singles,
    start: float,
    width: float,
    bands: int,
    nodes: int,
    size: int,
) -> None:
    scale, offset = np.float32(1 / width), np.float32(-start / width)
    last, stride = np.int32(bands - 1), np.int32(nodes)
    for i in range(size):
        place = offset + scale * shocks[i]
        band = _within(_whole(place), last)
        across[i] = place - np.float32(band)
        cells[i] += np.uint32(band * stride)


@kernel
def _subtract_curve(
    losses: Floats, curves: Floats, table: int, cells: Cells, start: int, size: int
) -> None:
    whole, offset = size // 8 * 8, table * curves.shape[1]
    for i in range(0, whole, 8):
        _subtract_eight_values(losses, start + i, curves, offset, cells, i)
    for i in range(whole, size):
        losses[start + i] -= curves[table, cells[i]]


@kernel
def _subtract_cubic(
    losses: Floats,
    cubics: Singles,
    table: int,
    cells: Cells,
    across: Singles,
    start: int,
    size: int,
) -> None:
    whole, offset = size // 8 * 8, table * cubics.shape[1]
    for i in range(0, whole, 8):
        _subtract_eight_cubics(losses, start + i, cubics, offset, cells, across, i)
    for i in range(whole, size):
        value = np.float32(0)
        for power in range(3, -1, -1):
            value = value * across[i] + cubics[table, 4 * cells[i] + power]
        losses[start + i] -= value


# What follows is written as portable LLVM vectors, since numba makes slow gathers of such loops, or
# widens their 32-bit integers to 64.

_INT, _SINGLE, _DOUBLE = ir.IntType(32), ir.FloatType(), ir.DoubleType()
_FUSED = ("contract",)


def _data(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Each array's pointer, and each number as it is."""
    return [
        context.make_array(kind)(context, builder, value).data
        if isinstance(kind, types.Array)
        else value
        for kind, value in zip(signature.args, arguments, strict=True)
    ]


def _vector(builder: Any, data: Any, index: Any, kind: Any, lanes: int) -> Any:
    """A pointer to the vector that starts at an index."""
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(kind, lanes).as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes)
    )


def _eight_cells(builder: Any, cells: Any, start: Any) -> list[Any]:
    places = (builder.add(start, start.type(lane)) for lane in range(8))
    return [builder.zext(builder.load(builder.gep(cells, [at])), start.type) for at in places]


def _take_off(builder: Any, losses: Any, start: Any, values: Any) -> None:
    pointer = _vector(builder, losses, start, _DOUBLE, 8)
    builder.store(builder.fsub(builder.load(pointer, align=8), values), pointer, align=8)


@intrinsic  # type: ignore[untyped-decorator]
def _whole(typing: Any, value: Any) -> Any:
    """A single, cut to a 32-bit integer."""
    return types.int32(types.float32), lambda _, builder, __, given: builder.fptosi(given[0], _INT)


@intrinsic  # type: ignore[untyped-decorator]
def _within(typing: Any, value: Any, last: Any) -> Any:
    """A 32-bit integer, held from 0 to `last`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, last = arguments
        value = builder.select(builder.icmp_signed("<", value, _INT(0)), _INT(0), value)
        return builder.select(builder.icmp_signed(">", value, last), last, value)

    return types.int32(types.int32, types.int32), build


@intrinsic  # type: ignore[untyped-decorator]
def _mix_four(typing: Any, out: Any, to: Any, values: Any, start: Any, weights: Any) -> Any:
    """out[to + j] = Σₖ weights[k]·values[start + 4k + j], for j and k from 0 to 3."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, to, values, start, weights = _data(context, builder, signature, arguments)
        shares = builder.load(_vector(builder, weights, _INT(0), _SINGLE, 4), align=4)
        total = ir.Constant(shares.type, [0.0] * 4)
        for k in range(4):
            place = builder.add(start, start.type(4 * k))
            four = builder.load(_vector(builder, values, place, _SINGLE, 4), align=4)
            part = builder.fmul(four, _shuffle(builder, shares, shares, [k] * 4), flags=_FUSED)
            total = builder.fadd(total, part, flags=_FUSED)
        builder.store(total, _vector(builder, out, to, _SINGLE, 4), align=4)

    return types.void(out, to, values, start, weights), build


@intrinsic  # type: ignore[untyped-decorator]
def _subtract_eight_values(
    typing: Any, losses: Any, to: Any, tables: Any, offset: Any, cells: Any, start: Any
) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        losses, to, tables, offset, cells, start = _data(context, builder, signature, arguments)
        table = builder.gep(tables, [offset])
        values = ir.Constant(ir.VectorType(_DOUBLE, 8), ir.Undefined)
        for lane, cell in enumerate(_eight_cells(builder, cells, start)):
            value = builder.load(builder.gep(table, [cell]))
            values = builder.insert_element(values, value, _INT(lane))
        _take_off(builder, losses, to, values)

    return types.void(losses, to, tables, offset, cells, start), build


@intrinsic  # type: ignore[untyped-decorator]
def _subtract_eight_cubics(
    typing: Any, losses: Any, to: Any, tables: Any, offset: Any, cells: Any, across: Any, start: Any
) -> Any:
    """Eight loads of four coefficients, a transpose, and Horner's rule on all eight at once."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        losses, to, tables, offset, cells, across, start = _data(
            context, builder, signature, arguments
        )
        table = builder.gep(tables, [offset])
        fours = [
            builder.load(
                _vector(builder, table, builder.mul(cell, cell.type(4)), _SINGLE, 4), align=4
            )
            for cell in _eight_cells(builder, cells, start)
        ]
        a, b, c, d = (_shuffle(builder, fours[i], fours[i + 4], list(range(8))) for i in range(4))
        powers = []
        for lanes in ([0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]):
            first, second = _shuffle(builder, a, b, lanes), _shuffle(builder, c, d, lanes)
            powers.append(_shuffle(builder, first, second, [0, 1, 8, 9, 4, 5, 12, 13]))
            powers.append(_shuffle(builder, first, second, [2, 3, 10, 11, 6, 7, 14, 15]))
        x = builder.load(_vector(builder, across, start, _SINGLE, 8), align=4)
        value = powers[3]
        for coefficient in powers[2::-1]:
            value = builder.fadd(builder.fmul(value, x, flags=_FUSED), coefficient, flags=_FUSED)
        _take_off(builder, losses, to, builder.fpext(value, ir.VectorType(_DOUBLE, 8)))

    return types.void(losses, to, tables, offset, cells, across, start), build
