"""Stored events, which are also the webhook's outbox."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from models_store import audit
from models_store.database import Database
from models_store.remarks import Remarks, remark
from models_store.tables import events
from riskcore.errors import NotFoundError


@dataclass(frozen=True)
class EventRecord:
    id: int
    created: float
    attempts: int
    body: dict[str, Any]
    remarks: Remarks | None

    @property
    def document(self) -> dict[str, Any]:
        return self.body | (self.remarks or {}) | {"id": self.id}


_RECORDS = sa.select(
    events.c.id, events.c.created, events.c.attempts, events.c.body, events.c.remarks
)


def add_event(
    connection: sa.Connection, body: dict[str, Any], book: str | None = None, run: int | None = None
) -> None:
    """In the transaction that stores what it tells of."""
    now = time.time()
    row = {"book": book, "run": run, "body": body, "created": now, "due": now, "attempts": 0}
    connection.execute(events.insert(), row)


class Events:
    """Writers take turns, so ids rise in the order in which events become visible."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def last_id(self) -> int:
        with self._database.transaction() as connection:
            return connection.scalar(sa.select(sa.func.max(events.c.id))) or 0

    def after(self, last_id: int, books: Collection[str] | None, most: int) -> list[EventRecord]:
        """The next ones: of these books, or all."""
        query = _RECORDS.where(events.c.id > last_id).order_by(events.c.id).limit(most)
        return self._read(query if books is None else query.where(events.c.book.in_(books)))

    def of_book(self, book: str, most: int, before: int | None = None) -> list[EventRecord]:
        """The latest, or those before an id; oldest first."""
        query = _RECORDS.filter_by(book=book).order_by(events.c.id.desc()).limit(most)
        return self._read(query.where(events.c.id < before) if before else query)[::-1]

    def add(self, book: str, body: dict[str, Any]) -> None:
        with self._database.transaction(write=True) as connection:
            add_event(connection, body, book)

    def acknowledge(
        self, book: str, number: int, by: str | None, note: str, actor: str | None
    ) -> EventRecord:
        """The same note from the same person again changes nothing."""
        query = _RECORDS.filter_by(book=book, id=number)
        actor = actor or audit.local_user()
        said = {"by": by or actor, "note": note}
        with self._database.transaction(write=True) as connection:
            row = connection.execute(query).first() if 0 < number < 2**63 else None
            if row is None:
                raise NotFoundError(f"{book} has no event {number}")
            earlier = (row.remarks or {}).get("acknowledgements", [])
            if not any(said.items() <= each.items() for each in earlier):
                more = {"acknowledgements": [*earlier, said | {"at": audit.timestamp()}]}
                remark(connection, events, number, lambda _: more)
                audit.record(
                    connection,
                    actor,
                    "acknowledge",
                    book,
                    f"event {number}, by {said['by']}: {note}",
                )
            return EventRecord(*connection.execute(query).one())

    def undelivered(self) -> int:
        with self._database.transaction() as connection:
            return (
                connection.scalar(sa.select(sa.func.count()).where(events.c.due.is_not(None))) or 0
            )

    def claim(self, lease: float) -> EventRecord | None:
        """The oldest undelivered event, if it is due. Nobody else gets it for `lease` seconds."""
        now = time.time()
        first = sa.select(events.c.id, events.c.due).where(events.c.due.is_not(None))
        with self._database.transaction() as connection:
            row = connection.execute(first.order_by(events.c.id).limit(1)).first()
        if row is None or row.due > now:
            return None
        taken = events.update().filter_by(id=row.id, due=row.due)
        with self._database.transaction(write=True) as connection:
            if not connection.execute(
                taken.values(due=now + lease, attempts=events.c.attempts + 1)
            ).rowcount:
                return None
            return EventRecord(*connection.execute(_RECORDS.filter_by(id=row.id)).one())

    def release(self, event: EventRecord, retry_in: float | None) -> None:
        """End a claim: for good, or until a retry."""
        due = None if retry_in is None else time.time() + retry_in
        with self._database.transaction(write=True) as connection:
            connection.execute(events.update().filter_by(id=event.id).values(due=due))

    def abandon(self, created_before: float) -> int:
        """Stop trying to deliver the old ones. Gives how many there were."""
        old = events.update().where(events.c.due.is_not(None), events.c.created < created_before)
        with self._database.transaction(write=True) as connection:
            return connection.execute(old.values(due=None)).rowcount

    def _read(self, query: sa.Select[Any, Any, Any, Any, Any]) -> list[EventRecord]:
        with self._database.transaction() as connection:
            return [EventRecord(*row) for row in connection.execute(query)]
