"""What a user has set in a book, carried into one that is made from a new export."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from offline_jobs.calibration.secondary import SECONDARY_KEYS
from offline_jobs.drafting.draft import BookDraft
from offline_jobs.reading.books.book_file import make_book
from riskcore.book import Book
from riskcore.book.carried import Carried
from riskcore.book.shocks import Shock
from riskcore.book.terms import BookTerms
from riskcore.errors import listing
from riskcore.reference.desks import every_level

_FROM_THE_FILES = {
    *("name", "currency", "as_of", "calendar", "horizon", "steps", "rate", "lognormal", "left_out"),
    *("factors", "correlation", "positions", "copula", "carried", "desk_limits", "stresses"),
    *SECONDARY_KEYS,
}
ByDesk = dict[str, dict[str, Any]]


def limits_for(terms: BookTerms, desks: Iterable[str | None]) -> tuple[ByDesk, ByDesk]:
    """A book's desk limits: those of these desks, and the rest, which wait for theirs to return."""
    every = terms.taken_in.idle_limits | {d: own.document() for d, own in terms.desk_limits.items()}
    held = every_level(desks)
    return {d: own for d, own in every.items() if d in held}, {
        d: own for d, own in every.items() if d not in held
    }


def with_settings(draft: BookDraft, old: Book) -> BookDraft:
    """A loss limit that the draft has been given replaces the old one."""
    terms, new = old.terms, draft.book
    written = old.build_settings.written()
    kept = {key: value for key, value in written.items() if key not in _FROM_THE_FILES}
    given = {"loss": new.terms.limit.loss} if new.terms.limit.loss is not None else {}
    kept["limit"] = draft.document["limit"] | kept.get("limit", {}) | given
    kept["desk_limits"], idle = limits_for(terms, (each.desk for each in new.positions))
    unfit = [
        each
        for each in terms.stresses
        if any(
            each.faults(new.process.variables)
            if isinstance(each, Shock)
            else each.date_faults(new.history)
        )
    ]
    kept["stresses"] = [e.written() for e in terms.stresses if e not in unfit]
    carried = Carried(
        limits=terms.taken_in.limits, idle_limits=idle, default_loss=terms.taken_in.default_loss
    )
    if new.terms.as_of == terms.as_of:  # Else the P&L between the two is not known.
        carried = carried.model_copy(
            update={key: getattr(terms.taken_in, key) for key in ("pnl", "pnl_from")}
        )
    kept["carried"] = carried.written()
    kept = {key: value for key, value in kept.items() if value not in ({}, [])}
    notes = [f"Kept from the book that it replaces: {listing(kept, 20)}."]
    if unfit:
        notes.append(
            f"These stresses no longer fit, and are gone: {listing(str(e.name) for e in unfit)}."
        )
    document = draft.document | kept
    return replace(draft, document=document, book=make_book(document), notes=[*draft.notes, *notes])
