"""Simulating a book's cube."""

from functools import partial

import numpy as np

from riskcore.book import Book
from riskcore.errors import InputError
from riskcore.models.base import Runner
from riskcore.models.cube import Cube
from riskcore.seeds import stream

_CHUNK = 500
"""Paths in a task. It is fixed, so that the paths do not depend on the number of workers."""

_MOST_BYTES = 16 * 2**30


def simulate_cube(book: Book, run: Runner) -> Cube:
    """Real-world paths from time 0, and every position's value at the end of each."""
    profile, paths = book.profile, book.terms.paths
    size = 8 * paths * (len(profile.times) * len(profile.variables) + len(profile.holdings))
    if size > _MOST_BYTES:
        raise InputError.at(
            "paths",
            f"the cube would take {size / 2**30:.0f} GiB and the most is {_MOST_BYTES // 2**30}; "
            "use fewer paths or steps",
        )
    states = np.empty((len(profile.times), paths, len(profile.variables)))
    values = np.empty((paths, len(profile.holdings)))
    spans = [slice(start, min(start + _CHUNK, paths)) for start in range(0, paths, _CHUNK)]
    chunks = run(f"Simulating {paths:,} paths", partial(_chunk, book), spans)
    for chunk, span in zip(chunks, spans, strict=True):
        states[:, span], values[span] = chunk.states, chunk.values
    return Cube(states, values)


def _chunk(book: Book, span: slice) -> Cube:
    start = np.tile(book.market.initial, (span.stop - span.start, 1))
    rng = stream(book.terms.seed, "cube", span.start)
    states = book.market.simulate(start, book.profile.times, rng)
    return Cube(states, book.valuation.values(book.context.horizon, states[-1]))
