"""Each book's journal of fills, cancellations, changes of limits, and corporate actions.

No entry is ever changed or removed.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import sqlalchemy as sa
from pydantic import Field, TypeAdapter

from models_store import audit
from models_store.database import Database
from models_store.tables import books, journal
from riskcore.errors import ConflictError, NotFoundError
from riskcore.ledger.journal import (
    ActionEntry,
    AnyEntry,
    BookedFill,
    Cancellation,
    Confirmation,
    Journal,
    LimitsEntry,
)
from riskcore.reference.actions import Action
from riskcore.reference.names import name_key

if TYPE_CHECKING:
    from riskcore.book.carried import Carried
    from riskcore.book.pasts import Past
    from riskcore.ledger.corrections import PastRoll

Kind = TypeVar("Kind", BookedFill, Cancellation, Confirmation, LimitsEntry, ActionEntry)
_TERMS = ("desk", "fx", "position", "price", "quantity", "time")
_ENTRY: TypeAdapter[AnyEntry] = TypeAdapter(Annotated[AnyEntry, Field(discriminator="kind")])


class Journals:
    """Each write also lengthens a file in the store's folder. So every process that shares the
    folder can tell, for the price of a `stat`, that it must read the journal before it answers."""

    def __init__(
        self,
        database: Database,
        folder: Path,
        roll_to: Callable[[str, date], "PastRoll | None"],
        elsewhere: Callable[[str, str], Iterable["Past"]],
    ) -> None:
        self._roll_to, self._elsewhere = roll_to, elsewhere
        self._database, self._marker = database, str(folder / "journal.changes")

    def changes(self) -> int:
        """A number that is different after each write."""
        try:
            return os.stat(self._marker).st_size  # noqa: PTH116 - Every query comes this way.
        except OSError:
            return 0

    def revisions(self) -> dict[str, int]:
        """Each book's latest."""
        with self._database.transaction() as connection:
            return dict(connection.execute(sa.select(books.c.name, books.c.revision)).all())

    def read(
        self, book: str, carried: "Carried", known: Journal | None = None, until: int | None = None
    ) -> Journal:
        """Up to a revision, less the fills that a book has taken in. What is `known` is not read
        again, and is given back itself if there is nothing new."""
        known = known or Journal()
        if known.roll_to is None:
            finders = partial(self._roll_to, book), partial(self._elsewhere, book)
            known = replace(known, roll_to=finders[0], elsewhere=finders[1])
        wanted = sa.or_(
            journal.c.kind != "fill",
            journal.c.revision > (carried.revision or 0),
            journal.c.day.is_(None),
            journal.c.day > (carried.fills_to or date.min).isoformat(),
            journal.c.key.in_(carried.pending),
        )
        query = sa.select(journal.c.body).filter_by(book=book).where(wanted)
        with self._database.transaction() as connection:
            last = _revision(connection, book) if until is None else until
            if last == known.revision:
                return known
            query = query.where(journal.c.revision.between(known.revision + 1, last))
            bodies = connection.scalars(query.order_by(journal.c.revision))
            return known.with_entries(
                map(_ENTRY.validate_python, bodies),
                revision=last,
                booked_at=_made_at(connection, book, last),
            )

    def made_at(self, book: str, revision: int) -> datetime | None:
        """None if it has no such entry."""
        with self._database.transaction() as connection:
            return _made_at(connection, book, revision)

    def fills(
        self, book: str, most: int, before: int | None = None, day: date | None = None
    ) -> list[tuple[BookedFill, Cancellation | None]]:
        """Newest first: those before a revision, and of one trading day, if those are given."""
        query = sa.select(journal.c.body).filter_by(book=book, kind="fill")
        query = query.where(journal.c.revision < before) if before else query
        query = query.filter_by(day=day.isoformat()) if day else query
        with self._database.transaction() as connection:
            bodies = connection.scalars(query.order_by(journal.c.revision.desc()).limit(most))
            found = list(map(BookedFill.model_validate, bodies))
            cancelled = _latest(connection, book, Cancellation, [each.id for each in found])
        return [(each, cancelled.get(each.id)) for each in found]

    def find(
        self, book: str, ids: Sequence[str]
    ) -> dict[str, tuple[BookedFill, Cancellation | None]]:
        with self._database.transaction() as connection:
            found = _latest(connection, book, BookedFill, ids)
            cancelled = _latest(connection, book, Cancellation, list(found))
        return {key: (each, cancelled.get(key)) for key, each in found.items()}

    def add_fills(self, book: str, fills: Sequence[BookedFill], actor: str | None) -> set[str]:
        """All or none. Gives the ids that were new."""
        with self._writing() as connection:
            known, new = _latest(connection, book, BookedFill, [each.id for each in fills]), set()
            for fill in fills:
                if fill.id not in known:
                    known[fill.id] = _add(connection, book, fill, fill.id, actor, fill.day)
                    new.add(fill.id)
                require_same(known[fill.id], fill.asked)
        return new

    def cancel(self, book: str, fill_id: str, actor: str | None) -> tuple[BookedFill, Cancellation]:
        """To cancel it again changes nothing."""
        with self._writing() as connection:
            fill = _fill(connection, book, fill_id)
            if not (entry := _latest(connection, book, Cancellation, [fill_id]).get(fill_id)):
                entry = _add(connection, book, Cancellation(fill=fill), fill_id, actor)
                audit.record(connection, actor, "cancel", book, _described(fill))
        return fill, entry

    def confirm(self, book: str, fill_id: str, actor: str | None) -> Confirmation:
        """To confirm it again changes nothing."""
        with self._writing() as connection:
            fill = _fill(connection, book, fill_id)
            if not (entry := _latest(connection, book, Confirmation, [fill_id]).get(fill_id)):
                entry = _add(connection, book, Confirmation(fill_id=fill_id), fill_id, actor)
                audit.record(connection, actor, "confirm", book, _described(fill))
        return entry

    def change_limits(self, book: str, entry: LimitsEntry, seen: int, actor: str | None) -> bool:
        """False, storing nothing, if they have been changed since the revision `seen`."""
        with self._writing() as connection:
            last = _latest(connection, book, LimitsEntry, [""]).get("")
            if last and last.revision > seen:
                return False
            _add(connection, book, entry, "", actor)
            detail = "; ".join(
                filter(None, (*map(str, (*entry.changes, *entry.rules)), entry.note))
            )
            audit.record(connection, actor, "limits", book, detail)
        return True

    def declare(self, book: str, actions: Sequence[Action], actor: str | None = None) -> None:
        """Corporate actions. One that it has already is passed over."""
        keyed = {f"{each.date} {each.symbol}": each for each in actions}
        if not keyed:
            return
        with self._writing() as connection:
            known = _latest(connection, book, ActionEntry, list(keyed))
            for key, action in keyed.items():
                if key not in known or known[key].action != action:
                    _add(connection, book, ActionEntry(action=action), key, actor, action.date)

    @contextmanager
    def _writing(self) -> Iterator[sa.Connection]:
        with self._database.transaction(write=True) as connection:
            yield connection
        # Where the folder is read-only, other processes learn of it by their next look instead.
        with suppress(OSError), Path(self._marker).open("ab") as file:
            file.write(b".")


def require_same(booked: BookedFill, asked: dict[str, object]) -> None:
    """A fill that is posted again must have the terms that it had."""
    if differing := [key for key in _TERMS if _term(booked.asked, key) != _term(asked, key)]:
        raise ConflictError(
            f"the fill {booked.id!r} is booked already, with another {' and '.join(differing)}; "
            "cancel it, and book the right one under a new id"
        )


def _term(asked: dict[str, object], key: str) -> object:
    value = asked.get(key)
    return name_key(value) if key == "position" and isinstance(value, str) else value


def _fill(connection: sa.Connection, book: str, fill_id: str) -> BookedFill:
    found = _latest(connection, book, BookedFill, [fill_id]) if fill_id.isprintable() else {}
    if fill_id not in found:
        raise NotFoundError(f"{book} has no fill with the id {fill_id!r:.80}")
    return found[fill_id]


def _described(fill: BookedFill) -> str:
    return f"fill {fill.id}: {fill.quantity:+,.10g} {fill.label} at {fill.price:.10g}"


def _revision(connection: sa.Connection, book: str) -> int:
    return connection.scalar(sa.select(books.c.revision).filter_by(name=book)) or 0


def _made_at(connection: sa.Connection, book: str, revision: int) -> datetime | None:
    body = connection.scalar(sa.select(journal.c.body).filter_by(book=book, revision=revision))
    return datetime.fromisoformat(body["made_at"]) if body else None


def _latest(
    connection: sa.Connection, book: str, kind: type[Kind], keys: Sequence[str]
) -> dict[str, Kind]:
    # Asked to order them, the database would read the whole journal by its primary key.
    query = sa.select(journal.c.revision, journal.c.key, journal.c.body)
    query = query.filter_by(book=book, kind=kind.model_fields["kind"].default)
    pages = (keys[first : first + 900] for first in range(0, len(keys), 900))
    rows = (
        row for page in pages for row in connection.execute(query.where(journal.c.key.in_(page)))
    )
    return {key: kind.model_validate(body) for _, key, body in sorted(rows)}


def _add(
    connection: sa.Connection,
    book: str,
    entry: Kind,
    key: str,
    actor: str | None,
    day: date | None = None,
) -> Kind:
    revision = _revision(connection, book) + 1
    made = {"made_at": datetime.now(UTC), "actor": actor or audit.local_user()}
    stored = entry.model_copy(update={"revision": revision, **made})
    row = {"book": book, "revision": revision, "kind": entry.kind, "key": key}
    body = stored.model_dump(mode="json")
    connection.execute(journal.insert(), row | {"day": day and day.isoformat(), "body": body})
    connection.execute(books.update().filter_by(name=book).values(revision=revision))
    return stored
