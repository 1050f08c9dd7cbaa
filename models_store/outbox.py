"""Which event goes to the webhook next, and what became of the others.

Events go in order, one at a time, whichever worker sends them. When the first in line keeps
failing, one behind it is tried straight afterwards. If that fails too, the receiver is down and the
order holds. If it is taken, the fault is in the first event, which is then retried on the side.
"""

import time
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

import sqlalchemy as sa

from models_store import audit
from models_store.database import Database
from models_store.events import RECORDS, EventRecord
from models_store.tables import events
from riskcore.errors import NotFoundError, counted

_FIRST_WAIT, _LONGEST_WAIT, _PATIENCE = 0.5, 300.0, 24 * 3600.0
_STUCK = 5.0
"""The seconds for which one event may hold up the rest."""
_AT_ONCE = 2.0
_WAITING, _GIVEN_UP = events.c.due.is_not(None), events.c.given_up.is_not(None)


@dataclass(frozen=True)
class Delivery:
    """An event that the webhook has not taken."""

    id: int
    book: str | None
    kind: str
    created_at: datetime
    state: Literal["waiting", "given up"]
    attempts: int
    failure: str | None
    """Why the last attempt failed."""


class Outbox:
    def __init__(self, database: Database) -> None:
        self._database = database

    def claim(self, lease: float) -> EventRecord | None:
        """The next to send, if one is due. Nobody gets another for `lease` seconds."""
        with self._database.transaction() as connection:
            if _next(connection) is None:
                return None
        with self._database.transaction(write=True) as connection:
            if (number := _next(connection)) is None:
                return None
            taken = {"leased": time.time() + lease, "attempts": events.c.attempts + 1}
            connection.execute(events.update().filter_by(id=number).values(taken))
            return EventRecord(*connection.execute(RECORDS.filter_by(id=number)).one())

    def release(self, event: EventRecord, failure: str | None) -> None:
        """End a claim. With a `failure`, the event is tried again later."""
        now = time.time()
        wait = min(_FIRST_WAIT * 2 ** min(event.attempts - 1, 20), _LONGEST_WAIT)
        with self._database.transaction(write=True) as connection:
            line = _line(connection)
            out_of_turn = event.id in [row.id for row in line[1:]]
            due = None if failure is None else now + wait * (not out_of_turn)
            ended = {"due": due, "tried": now, "leased": None, "failure": failure, "given_up": None}
            connection.execute(events.update().filter_by(id=event.id).values(ended))

    def give_up(self) -> int:
        """On those that have waited for a day. Gives how many there were."""
        old = _WAITING & (events.c.queued < time.time() - _PATIENCE)
        with self._database.transaction() as connection:
            if not connection.scalar(sa.select(events.c.id).where(old).limit(1)):
                return 0
        with self._database.transaction(write=True) as connection:
            ended = events.update().where(old).values(due=None, given_up=time.time())
            return connection.execute(ended).rowcount

    def given_up(self) -> int:
        with self._database.transaction() as connection:
            return connection.scalar(sa.select(sa.func.count()).where(_GIVEN_UP)) or 0

    def undelivered(
        self, most: int = 1000, books: Collection[str] = (), after: int = 0
    ) -> list[Delivery]:
        """Oldest first: of these books, or all."""
        query = sa.select(events).where(_WAITING | _GIVEN_UP, _of(books), events.c.id > after)
        with self._database.transaction() as connection:
            return [
                Delivery(
                    row.id,
                    row.book,
                    row.body["kind"],
                    datetime.fromtimestamp(row.created, UTC),
                    "given up" if row.given_up else "waiting",
                    row.attempts,
                    row.failure,
                )
                for row in connection.execute(query.order_by(events.c.id).limit(most))
            ]

    def resend(
        self, number: int | None = None, books: Collection[str] = (), actor: str | None = None
    ) -> int:
        """Queue one event again, or all that were given up on. Gives how many."""
        now, known = time.time(), number is not None and 0 < number < 2**63
        chosen = _GIVEN_UP if number is None else events.c.id == (number if known else 0)
        again = events.update().where(chosen, _of(books))
        with self._database.transaction(write=True) as connection:
            queued = again.values(due=now, queued=now, attempts=0, given_up=None)
            if count := connection.execute(queued).rowcount:
                detail = f"event {number}" if number else counted(count, "event")
                audit.record(connection, actor, "resend", None, detail)
            elif number is not None:
                raise NotFoundError(f"there is no event {number}")
        return count


def _of(books: Collection[str]) -> Any:
    return events.c.book.in_(books) if books else sa.true()


def _line(connection: sa.Connection) -> list[sa.Row[Any]]:
    """Those that wait, and that no later event has overtaken."""
    first = connection.scalar(sa.select(sa.func.min(events.c.id)).where(_WAITING))
    if first is None:
        return []
    taken = sa.select(sa.func.max(events.c.id)).where(~_WAITING, ~_GIVEN_UP, events.c.id > first)
    columns = (events.c[name] for name in ("id", "due", "queued", "tried", "attempts"))
    query = sa.select(*columns).where(_WAITING, events.c.id > (connection.scalar(taken) or 0))
    return list(connection.execute(query.order_by(events.c.id).limit(200)))


def _next(connection: sa.Connection) -> int | None:
    now, waiting = time.time(), sa.select(events.c.id).where(_WAITING).limit(1)
    if connection.scalar(waiting.where(events.c.leased > now)):
        return None
    if line := _line(connection):
        first, *behind = line
        since = now - (first.tried or now)
        if behind and first.attempts > 1 and now - first.queued > _STUCK:
            if since < _AT_ONCE and all((row.tried or 0) < (first.tried or 0) for row in behind):
                return int(min(behind, key=lambda row: row.attempts).id)
            if since > _STUCK and not all(row.attempts for row in behind):
                return int(first.id)
        if first.due <= now:
            return int(first.id)
        waiting = waiting.where(events.c.id < first.id)
    return connection.scalar(waiting.where(events.c.due <= now).order_by(events.c.id))
