"""Simulating a book's paths."""

from functools import partial

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Book, Portfolio
from riskcore.dynamics.state import INSTANT
from riskcore.errors import InputError
from riskcore.models.cube import Cube
from riskcore.runner import Runner
from riskcore.seeds import stream

_CHUNK = 500
"""Paths in a task. It is fixed, so that the paths do not depend on the number of workers."""

_CELLS_AT_ONCE = 2**17
_MOST_BYTES = 16 * 2**30


def price_offline(book: Book, run: Runner) -> None:
    """Work out, in parallel, the tables of the positions that no formula values."""
    wanting = [position for position in book.positions if position.id not in book.context.tables]
    for table, position in zip(run("Pricing", book.tabulate, wanting), wanting, strict=True):
        book.context.tables[position.id] = table


def simulate_cube(
    book: Book, paths: int, run: Runner, start: tuple[float, Floats] | None = None, lot: int = 0
) -> Cube:
    """Real-world paths, and every position's value at the end of each.

    They begin at time 0, or at `start`, a time and a state, which they hold until then. Each
    `lot` has its own random numbers.
    """
    profile, nested = book.profile, book.terms.inner_paths is not None
    size = 8 * paths * (len(profile.times) * len(profile.variables) + len(profile.holdings))
    if size > _MOST_BYTES:
        raise InputError.at(
            "paths",
            f"the cube would take {size / 2**30:.0f} GiB and the most is {_MOST_BYTES // 2**30}; "
            "use fewer paths or steps",
        )
    states = np.empty((len(profile.times), paths, len(profile.variables)))
    values = np.empty((paths, len(profile.holdings)))
    deltas = np.empty_like(values) if nested else None
    spans = [slice(first, min(first + _CHUNK, paths)) for first in range(0, paths, _CHUNK)]
    work = partial(_chunk, book, *(start or (0.0, profile.initial)), lot)
    for chunk, span in zip(run(f"Simulating {paths:,} paths", work, spans), spans, strict=True):
        states[:, span], values[span] = chunk.states, chunk.values
        if deltas is not None:
            deltas[span] = chunk.deltas
    return Cube(states, values, deltas)


def sample_losses(
    book: Book,
    portfolio: Portfolio,
    time: float,
    state: Floats,
    count: int,
    rng: np.random.Generator,
) -> Floats:
    """Independent losses at the horizon from a snapshot, by full revaluation."""
    size = max(_CELLS_AT_ONCE // max(len(book.positions), len(state)), 64)
    losses = np.empty(count)
    for first in range(0, count, size):
        start = np.tile(state, (min(size, count - first), 1))
        final = book.process.simulate(start, np.array([time, book.context.horizon]), rng)[-1]
        gains = book.valuation.delivered(time, book.context.horizon, final)
        values = book.final_values(final, rng) + (0.0 if gains is None else gains)
        losses[first : first + size] = portfolio.losses(values)
    return losses


def sample_losses_ahead(
    book: Book,
    portfolio: Portfolio,
    state: Floats,
    times: Floats,
    count: int,
    rng: np.random.Generator,
) -> Floats:
    """The same from a snapshot at times[0] to times[1], which may be past the horizon."""
    process, valuation = book.extended
    now = portfolio.losses(book.valuation.values(times[0], state[None])[0])
    size = max(_CELLS_AT_ONCE // max(len(book.positions), len(state)), 64)
    losses = np.empty(count)
    for first in range(0, count, size):
        start = np.tile(book.process.extend(state), (min(size, count - first), 1))
        final = process.simulate(start, times, rng)[-1]
        gains = valuation.delivered(times[0], times[1], final)
        values = valuation.values(times[1], final) + (0.0 if gains is None else gains)
        losses[first : first + size] = portfolio.losses(values) - now
    return losses


def _chunk(book: Book, time: float, state: Floats, lot: int, span: slice) -> Cube:
    times, horizon, inner = book.profile.times, book.context.horizon, book.terms.inner_paths
    rng = stream(book.terms.seed, "cube", lot, span.start)
    later = times[times > time + INSTANT]
    start = np.tile(state, (span.stop - span.start, 1))
    states = book.process.simulate(start, np.append(time, later), rng)
    states = states[np.maximum(np.arange(len(times)) - (len(times) - len(later) - 1), 0)]
    if inner is None:
        return Cube(states, book.final_values(states[-1], rng))
    return Cube(states, *book.valuation.nested(horizon, states[-1], inner, rng))
