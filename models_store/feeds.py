"""Each book's market feed: its state, and the ticks that led to it.

A feed that starts afresh begins a new run. Its sequence numbers rise through all its runs.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sa

from models_store.database import Database
from models_store.events import add_event
from models_store.tables import books, feeds, ticks

_PAGE = 2000


@dataclass(frozen=True)
class FeedRecord:
    run: int
    sequence: int
    version: int
    state: dict[str, Any]


@dataclass(frozen=True)
class TickRecord:
    digest: str
    at: float
    received: float
    factors: Mapping[str, float]
    risk: dict[str, Any]


class Head(NamedTuple):
    """Enough to tell whether a book's reading has changed. The last two are null with no feed."""

    live_version: int
    sequence: int | None
    version: int | None


class Feeds:
    def __init__(self, database: Database) -> None:
        self._database = database

    def heads(self) -> dict[str, Head]:
        """For each book with a live version."""
        query = sa.select(books.c.name, books.c.live_version, feeds.c.sequence, feeds.c.version)
        query = query.outerjoin(feeds).where(books.c.live_version.is_not(None))
        with self._database.transaction() as connection:
            return {
                name: Head(*head)
                for name, *head in connection.execute(query.order_by(books.c.name))
            }

    def find(self, book: str) -> tuple[int | None, FeedRecord | None]:
        """The number of a book's live version, and its feed."""
        query = sa.select(books.c.live_version, *list(feeds.c)[1:]).outerjoin(feeds)
        with self._database.transaction() as connection:
            live, *feed = connection.execute(query.where(books.c.name == book)).first() or [None]
        return live, FeedRecord(*feed) if any(feed) else None

    def has(self, book: str, run: int, at: float, digest: str) -> bool:
        """Whether this very tick is recorded."""
        query = sa.select(ticks.c.sequence).filter_by(book=book, run=run, at=at, digest=digest)
        with self._database.transaction() as connection:
            return connection.scalar(query) is not None

    def save(
        self, book: str, feed: FeedRecord, tick: TickRecord | None, events: Sequence[dict[str, Any]]
    ) -> bool:
        """All or nothing; and nothing, with False, if another writer took this sequence number."""
        with self._database.transaction(write=True) as connection:
            last = connection.scalar(sa.select(feeds.c.sequence).filter_by(book=book))
            if (last or 0) != feed.sequence - 1:
                return False
            change = feeds.update().filter_by(book=book) if last else feeds.insert()
            connection.execute(change, {"book": book, **vars(feed)})
            if tick:
                key = {"book": book, "run": feed.run, "sequence": feed.sequence}
                connection.execute(ticks.insert(), key | vars(tick))
            for body in events:
                add_event(connection, body, book, feed.run)
        return True

    def ticks(
        self, book: str, run: int, first: float, last: float = float("inf")
    ) -> Iterator[tuple[float, dict[str, float], float]]:
        """The moment, values and receipt of those from `first` to `last`, as they arrived."""
        columns = ticks.c.sequence, ticks.c.at, ticks.c.factors, ticks.c.received
        query = sa.select(*columns).filter_by(book=book, run=run).order_by(ticks.c.sequence)
        query, sequence = query.where(ticks.c.at.between(first, last)).limit(_PAGE), 0
        while True:
            with self._database.transaction() as connection:
                rows = connection.execute(query.where(ticks.c.sequence > sequence)).all()
            yield from ((row.at, row.factors, row.received) for row in rows)
            if len(rows) < _PAGE:
                return
            sequence = rows[-1].sequence

    def history(
        self, book: str, run: int, first: float, most: int, after: int | None
    ) -> tuple[list[dict[str, Any]], bool]:
        """The risk at each tick from the moment `first`, and whether those are all.

        With `after`, the next ones after that sequence number. Otherwise they are spread evenly.
        """
        chosen = [ticks.c.book == book, ticks.c.run == run, ticks.c.at >= first]
        with self._database.transaction() as connection:
            if after is None:
                ends = sa.select(sa.func.min(ticks.c.sequence), sa.func.max(ticks.c.sequence))
                oldest, newest = connection.execute(ends.where(*chosen)).one()
                stride = ((newest or 0) - (oldest or 0)) // most + 1
                numbers = range(newest or 0, (oldest or 1) - 1, -stride)
                chosen.append(ticks.c.sequence.in_(list(numbers)))
            else:
                chosen.append(ticks.c.sequence > after)
            query = sa.select(ticks.c.risk).where(*chosen).order_by(ticks.c.sequence)
            rows = list(connection.scalars(query.limit(most + 1)))
        return rows[:most], stride == 1 if after is None else len(rows) <= most

    def forget(self, received_before: float) -> int:
        """Drop old ticks, a page at a time so that no writer waits long. States are kept."""
        key, dropped = sa.tuple_(ticks.c.book, ticks.c.sequence), 0
        old = sa.select(*key.clauses).where(ticks.c.received < received_before).limit(_PAGE)
        while True:
            with self._database.transaction(write=True) as connection:
                count = connection.execute(ticks.delete().where(key.in_(old))).rowcount
            dropped += count
            if count < _PAGE:
                return dropped
