"""What lasts from one version of a book to the next: its limits, and its place in the journal."""

import math
from dataclasses import replace
from typing import Any

from models_store import Store, Version
from riskcore.book import Book
from riskcore.book.terms import DeskLimit
from riskcore.desks import every_level
from riskcore.models.limits import Limits
from riskcore.monitor.record import Record


def settled(book: Book, store: Store) -> Book:
    """With what it leaves open filled in from the store.

    A loss limit is the one that the live version has, and so the one that the first build fixed.
    """
    name, terms = book.terms.name, book.terms
    versions = store.versions(name) if name in store.books() else []
    update: dict[str, Any] = {}
    if last := next((each for each in versions if each.live), None):
        losses = _losses(last)
        if terms.limit.loss is None and None in losses:
            update["limit"] = terms.limit.model_copy(update={"loss": losses[None]})
        desks = dict(terms.desk_limits)
        for desk in every_level(position.desk for position in book.positions):
            if (own := desks.get(desk, DeskLimit())).loss is None and desk in losses:
                desks[desk] = own.model_copy(update={"loss": losses[desk]})
        update |= {"desk_limits": desks} if desks else {}
    carried = terms.taken_in
    if terms.as_of and carried.revision is None:
        alike = (each for each in versions[::-1] if store.as_of(each) == carried.fills_to)
        if earlier := next(alike, None):
            revision = earlier.card.get("revision", 0)
        else:
            revision = store.journal.revisions().get(name, 0) * (carried.fills_to == terms.as_of)
        update["carried"] = carried.model_copy(update={"revision": revision})
    return replace(book, terms=terms.model_copy(update=update)) if update else book


def limits_under(book: Book, record: Record) -> dict[str, Any]:
    """A book's `limit` and `desk_limits`, with the changes that have been made to them since."""
    terms = book.terms
    losses = {None: terms.limit.loss} | {desk: own.loss for desk, own in terms.desk_limits.items()}
    thresholds = {desk: math.nan if loss is None else loss for desk, loss in losses.items()}
    changes = ((c.desk, c.field, c.old, c.new) for c in record.limit_changes(terms.taken_in))
    changed = Limits(terms, thresholds, {}).changed(changes).terms
    desks = {desk: own.document() for desk, own in changed.desk_limits.items()}
    return {"limit": changed.limit.document()} | ({"desk_limits": desks} if desks else {})


def _losses(version: Version) -> dict[str | None, float]:
    """That of a portfolio with no risk was set from nothing, and so is not kept."""
    return {
        risk["desk"]: risk["threshold"]
        for risk in version.card["risk_at_start"]
        if risk.get("var") is None or risk["cvar"] != risk["var"] or risk["exceedance_probability"]
    }
