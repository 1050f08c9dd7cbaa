"""The limits that a rolled book is written with."""

import math
from collections.abc import Mapping
from typing import Any

from riskcore.book import Book
from riskcore.book.carried import Carried
from riskcore.book.terms import BuildTerms, DeskLimit
from riskcore.ledger.journal import Journal
from riskcore.ledger.rule_changes import with_rule_changes
from riskcore.models.limits import Limits
from riskcore.reference.desks import every_level


def with_losses(book: Book, losses: Mapping[str | None, float]) -> Book:
    """With these written in wherever it leaves a loss limit open."""
    limit, desks = book.terms.limit, dict(book.terms.desk_limits)
    update: dict[str, Any] = {}
    if limit.loss is None and None in losses:
        update["limit"] = limit.model_copy(update={"loss": losses[None]})
        carried = book.terms.carried or Carried()
        update["carried"] = carried.model_copy(update={"default_loss": losses[None]})
    for desk in every_level(position.desk for position in book.positions):
        if (own := desks.get(desk, DeskLimit())).loss is None and desk in losses:
            desks[desk] = own.model_copy(update={"loss": losses[desk]})
    update |= {"desk_limits": desks} if desks else {}
    return book.with_terms(**update)


def limits_under(book: Book, journal: Journal) -> BuildTerms:
    """A book's terms, with the changes that have been made to its limits since."""
    changes = journal.limit_changes(book.terms.taken_in)
    first = {c.desk: c.old for c in changes[::-1] if c.field == "loss" and c.old is not None}
    terms = with_losses(book, first).terms
    desks = every_level(position.desk for position in book.positions)
    losses = {None: terms.limit.loss} | {
        desk: terms.desk_limits.get(desk, DeskLimit()).loss for desk in desks
    }
    thresholds = {desk: math.nan if x is None else x for desk, x in losses.items()}
    limits = Limits(terms, thresholds, {}, frozenset(d for d in desks if losses[d] is None))
    limits = limits.changed((c.desk, c.field, c.old, c.new) for c in changes)
    return with_rule_changes(limits.terms, journal.limit_entries(book.terms.taken_in))
