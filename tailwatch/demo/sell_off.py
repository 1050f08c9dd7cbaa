"""The demo's simulated market: one trading day with a sell-off in it, played over and over."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from app.feed import Feed
from app.feed.schemas import Tick
from app.report import ReportRequest, make_report
from riskcore.arrays import Floats
from riskcore.book import Book
from riskcore.dynamics.clock import TRADING_DAYS

BOOKS = ("demo-options", "demo-credit")
TICKS = 600
SOURCE = "Simulated market"

# The share of the day gone, and how far the sell-off has come by then.
_SCRIPT = ((0, 0.1, 0.17, 0.3, 0.62, 0.85, 1), (0, 0, 0.45, 1, 1, 0.3, 0.25))
# The leading factor of each book, and the depth of the sell-off in its coordinate.
_SELL_OFF = {"demo-options": ("SPY", -0.028), "demo-credit": ("economy", 0.9)}
_CALM = 0.8
"""The noise beside the script, as a share of each factor's volatility."""


def trading_day(book: Book, rng: np.random.Generator) -> Iterator[Tick]:
    """The book's own dynamics, pinned at both ends, with the sell-off spread by correlation."""
    process, shares = book.process, np.linspace(0, 1, TICKS + 1)
    path = process.simulate(process.initial[None], shares / TRADING_DAYS, rng)[:, 0]
    points: Floats = np.array(
        [v.coordinate(x) for v, x in zip(process.variables, path.T, strict=True)]
    ).T
    noise, spreads = points - points[0], np.diff(points, axis=0).std(axis=0)
    name, depth = _SELL_OFF[book.terms.name]
    lead = process.column[name]
    slopes = book.correlation[lead] * spreads / spreads[lead]
    points = points[0] + _CALM * (noise - np.outer(shares, noise[-1]))
    points += np.outer(depth * np.interp(shares, *_SCRIPT), slopes)
    for share, point in zip(shares[1:].tolist(), points[1:], strict=True):
        factors = {
            v.name: round(float(v.value(x)), 4)
            for v, x in zip(process.variables, point, strict=True)
        }
        yield Tick(time=share / TRADING_DAYS, factors=factors, source=SOURCE)


def play(feed: Feed) -> Iterator[None]:
    """Each step records a tick in each book. The first close gets a report."""
    books = [book for name in BOOKS if (book := feed.catalog.get(name).fitted.book)]
    for day in count():
        for name in BOOKS:
            feed.restart(name)
        days = [trading_day(book, np.random.default_rng([day, n])) for n, book in enumerate(books)]
        for ticks in zip(*days, strict=True):
            for name, tick in zip(BOOKS, ticks, strict=True):
                feed.record(name, tick)
            yield
        if day == 0:
            make_report(feed, ReportRequest(books=list(BOOKS)))
