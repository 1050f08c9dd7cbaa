"""What lasts from one version of a book to the next: its limits, and its place in the journal."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from models_store import Store, Version
from riskcore.book import Book
from riskcore.book.terms import DeskLimit
from riskcore.desks import every_level
from riskcore.models.limits import Limits
from riskcore.monitor.record import Record


def fixed_losses(store: Store, name: str) -> dict[str | None, float]:
    """The loss limits that the live version was built with, and so that the first build fixed.

    That of a portfolio with no risk was set from nothing, and is not among them.
    """
    live = next((each for each in _versions(store, name) if each.live), None)
    return {
        risk["desk"]: risk["threshold"]
        for risk in (live.card["risk_at_start"] if live else ())
        if risk.get("var") is None or risk["cvar"] != risk["var"] or risk["exceedance_probability"]
    }


def with_losses(book: Book, losses: Mapping[str | None, float]) -> Book:
    """With these written in wherever it leaves a loss limit open."""
    limit, desks = book.terms.limit, dict(book.terms.desk_limits)
    update: dict[str, Any] = {}
    if limit.loss is None and None in losses:
        update["limit"] = limit.model_copy(update={"loss": losses[None]})
    for desk in every_level(position.desk for position in book.positions):
        if (own := desks.get(desk, DeskLimit())).loss is None and desk in losses:
            desks[desk] = own.model_copy(update={"loss": losses[desk]})
    update |= {"desk_limits": desks} if desks else {}
    return replace(book, terms=book.terms.model_copy(update=update))


def with_revision(book: Book, store: Store) -> Book:
    """A dated book that does not say which fills it has gets those of its date's first build."""
    name, carried = book.terms.name, book.terms.taken_in
    if not book.terms.as_of or carried.revision is not None:
        return book
    alike = (each for each in _versions(store, name)[::-1] if store.as_of(each) == carried.fills_to)
    revision = 0
    if earlier := next(alike, None):
        revision = earlier.card.get("revision", 0)
    elif carried.fills_to == book.terms.as_of:
        revision = store.journal.revisions().get(name, 0)
    carried = carried.model_copy(update={"revision": revision})
    return replace(book, terms=book.terms.model_copy(update={"carried": carried}))


def limits_under(book: Book, record: Record) -> dict[str, Any]:
    """A book's `limit` and `desk_limits`, with the changes that have been made to them since."""
    changes = record.limit_changes(book.terms.taken_in)
    first = {c.desk: c.old for c in changes[::-1] if c.field == "loss" and c.old is not None}
    terms = with_losses(book, first).terms
    losses = {None: terms.limit.loss} | {
        desk: terms.desk_limits.get(desk, DeskLimit()).loss for desk in book.profile.desks
    }
    limits = Limits(terms, {desk: math.nan if x is None else x for desk, x in losses.items()}, {})
    changed = limits.changed((c.desk, c.field, c.old, c.new) for c in changes).terms
    desks = {desk: each.document() for desk, each in changed.desk_limits.items()}
    return {"limit": changed.limit.document()} | ({"desk_limits": desks} if desks else {})


def _versions(store: Store, name: str) -> list[Version]:
    return store.versions(name) if name in store.books() else []
