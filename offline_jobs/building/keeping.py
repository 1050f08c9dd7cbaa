"""What lasts from one version of a book to the next: its limits, and its place in the journal."""

import hashlib
import json
from collections.abc import Iterator

from models_store import ModelCard, Store, Version
from riskcore.book import Book
from riskcore.book.book import HISTORIES
from riskcore.book.carried import Carried
from riskcore.book.terms import DeskLimit
from riskcore.errors import ConflictError, listing
from riskcore.ledger.journal import Journal
from riskcore.monitor import RiskAnswer


def fixed_losses(store: Store, name: str) -> dict[str | None, float]:
    """The loss limits that the live version was built with, and so that the first build fixed.

    That of a portfolio with no risk was set from nothing, and is not among them.
    """
    live = next((each for each in versions_of(store, name) if each.live), None)
    at_start = ModelCard.of(live).risk_at_start if live else []
    return {
        each.desk: each.threshold
        for each in at_start
        if each.loss_limit != "none" and _has_risk(each)
    }


def versions_of(store: Store, name: str) -> list[Version]:
    """None for a book that the store does not have yet."""
    return store.versions(name) if name in store.books() else []


def digest_of(book: Book) -> str:
    """The same for a book and for the file that it is written to."""
    document = book.document()
    for key in (*HISTORIES, "correlation"):  # Their tables are rounded when they are written.
        document.pop(key, None)
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def placed_in_journal(book: Book, store: Store) -> Book:
    """A dated book, saying which of this store's entries it has.

    One that does not say gets those of its date's first build.
    """
    name, carried = book.terms.name, book.terms.taken_in
    if not book.terms.as_of:
        return book
    versions = versions_of(store, name)
    if carried.revision is None:
        alike = (each for each in versions[::-1] if store.as_of(each) == carried.fills_to)
        revision = 0
        if earlier := next(alike, None):
            revision = earlier.card.get("revision", 0)
        elif carried.fills_to == book.terms.as_of:
            revision = store.journal.revisions().get(name, 0)
        carried = _at_revision(carried, store, name, revision)
    elif not is_of_this_journal(book, store):
        carried = _from_another_journal(book, store, versions)
    return book.with_terms(carried=carried)


def _has_risk(answer: RiskAnswer) -> bool:
    return answer.var is None or answer.cvar != answer.var or answer.exceedance_probability > 0


def _at_revision(carried: Carried, store: Store, name: str, revision: int) -> Carried:
    booked_at = store.journal.made_at(name, revision)
    return carried.model_copy(update={"revision": revision, "booked_at": booked_at})


def is_of_this_journal(book: Book, store: Store) -> bool:
    """False if it has taken in entries that this store does not have."""
    name, carried = book.terms.name, book.terms.taken_in
    if not carried.revision:
        return True
    if carried.booked_at:
        return store.journal.made_at(name, carried.revision) == carried.booked_at
    # With no time, only a version that was built from it can vouch for it.
    return any(
        each.card.get("revision") == carried.revision and store.as_of(each) == carried.fills_to
        for each in versions_of(store, name)
    )


def _from_another_journal(book: Book, store: Store, versions: list[Version]) -> Carried:
    """For a book that was rolled in another store, or in this one after the backup that it is from.

    It has the entries that the two journals share. It is refused if it may have any others.
    """
    name, carried = book.terms.name, book.terms.taken_in
    journal = store.journal.read(name, Carried())
    if carried.booked_at:
        earlier = (
            e.revision for e in journal.entries if e.made_at and e.made_at <= carried.booked_at
        )
    else:
        earlier = (
            e.card.get("revision", 0)
            for e in versions
            if e.card.get("as_of", "") != str(carried.fills_to)
        )
    shared = min(max(earlier, default=0), carried.revision or 0)
    later = [each for each in journal.fills if each.revision > shared]
    never = {e.fill.id for e in journal.cancellations} & {each.id for each in later}
    alike = (each for each in versions if store.as_of(each) == carried.fills_to)
    is_new = all(each.card.get("revision") != shared for each in alike)
    if is_new and (doubts := list(_in_doubt(book, journal, shared, never))):
        raise ConflictError(
            f"the book at the close of {book.terms.as_of} was rolled on journal entries that this "
            f"store lacks, and the store has others since: {listing(doubts, 5)}. The book may have "
            f"those or not. Close {name} by its name, from the store's record; or undo them first"
        )
    pending = (*carried.pending, *sorted(never))
    update = {"late_fills": False, "limits": min(carried.limits, shared), "pending": pending}
    return _at_revision(carried.model_copy(update=update), store, name, shared)


def _in_doubt(book: Book, journal: Journal, shared: int, never: set[str]) -> Iterator[str]:
    """The entries after a shared revision that cannot simply be laid over the book."""
    last = book.terms.taken_in.fills_to
    cancelled = (each.fill for each in journal.cancellations if each.revision > shared)
    booked = (each for each in journal.fills if each.revision > shared)
    for fill in (*booked, *cancelled):
        if fill.id not in never and fill.day and last and fill.day <= last:
            yield f"the fill {fill.id} of {fill.day}"
    first = {(c.desk, c.field): c for c in journal.limit_changes(Carried(limits=shared))[::-1]}
    final = {(c.desk, c.field): c for c in journal.limit_changes(Carried(limits=shared))}
    for (desk, field), change in final.items():
        own = book.terms.desk_limits.get(desk, DeskLimit()) if desk else book.terms.limit
        if getattr(own, field) not in (None, first[desk, field].old, change.new):
            yield f"a change of the {change}"
