"""Reading and changing a book's limits, with no rebuild."""

from typing import Annotated

from pydantic import Field

from app.feed import Feed
from riskcore.book.terms import DeskLimit, Limit
from riskcore.errors import Fault, Faults, choices
from riskcore.ledger.journal import LimitChange, LimitsEntry
from riskcore.models.limits import LimitOrigin
from riskcore.monitor import Monitor
from riskcore.schema import Answer, Name, Terms

Note = Annotated[str, Field(max_length=2000, pattern=r"^[^\x00]*$")] | None


class NewLimits(Terms):
    """As a book writes them. What is left out stays as it is, and a `var` of null is removed."""

    limit: DeskLimit = DeskLimit()
    desk_limits: dict[Name, DeskLimit] = Field(default={}, max_length=1000)
    note: Note = None
    """Why, for the audit trail."""


class LimitsAnswer(Answer):
    book: str
    limit: Limit
    desk_limits: dict[str, Limit]
    loss_limits: dict[str, LimitOrigin] = Field(default={})
    """As a risk answer's `loss_limit`, by desk, and under "" for the book."""
    changes: list[LimitChange] = Field(default=[])
    """What this call changed."""


def limits_of(monitor: Monitor) -> LimitsAnswer:
    own = monitor.limits.of
    desks = {desk: own[desk] for desk in monitor.profile.desks}
    origins = {desk or "": monitor.limits.origin(desk) for desk in own}
    name = monitor.profile.name
    return LimitsAnswer(book=name, limit=own[None], desk_limits=desks, loss_limits=origins)


def change_limits(
    feed: Feed, book: str, asked: NewLimits, actor: str | None = None
) -> LimitsAnswer:
    """They hold at once, and through every roll and rebuild."""
    while True:
        monitor = feed.live(book)
        if not (changes := _changes(monitor, asked)):
            return limits_of(monitor)
        entry = LimitsEntry(version=monitor.version, changes=changes, note=asked.note)
        _require_answerable(monitor, entry)
        if commit(feed, monitor, entry, actor):
            return limits_of(feed.live(book)).model_copy(update={"changes": changes})


def with_entry(monitor: Monitor, entry: LimitsEntry) -> Monitor:
    """As it would be once the entry was stored."""
    entry = entry.model_copy(update={"revision": monitor.record.revision + 1})
    return monitor.under(monitor.record.with_entries([entry]))


def commit(feed: Feed, monitor: Monitor, entry: LimitsEntry, actor: str | None) -> bool:
    """False, storing nothing, if someone else has changed them since this monitor's journal."""
    book = monitor.profile.name
    if is_stored := feed.store.journal.change_limits(book, entry, monitor.record.revision, actor):
        feed.overview([book])  # So that a change of status is announced at once.
    return is_stored


def _changes(monitor: Monitor, asked: NewLimits) -> list[LimitChange]:
    faults, changes, desks = Faults(), [], monitor.profile.desks
    for desk, own in ((None, asked.limit), *asked.desk_limits.items()):
        place = ("desk_limits", desk) if desk else ("limit",)
        if desk and desk not in desks:
            faults.append(Fault(place, f"no desk has this name; {choices(desk, desks)}"))
            continue
        given = own.model_dump(exclude_unset=True)
        if own.probability and desk in monitor.limits.unlimited:  # As in a book.
            given = {"loss": monitor.limits.thresholds[desk]} | given
        for field, new in given.items():
            if new is None and field != "var":
                faults.append(Fault((*place, field), "must be a number; only var can be removed"))
            elif new and field == "var" and not monitor.fitted.spans:
                cause = (
                    "needs a span of risk from now; list one under the book's `ahead` and rebuild"
                )
                faults.append(Fault((*place, field), cause))
            elif new != (old := getattr(monitor.limits.of[desk], field)):
                changes.append(
                    LimitChange.model_validate(
                        {"desk": desk, "field": field, "old": old, "new": new}
                    )
                )
    faults.check()
    return changes


def _require_answerable(monitor: Monitor, entry: LimitsEntry) -> None:
    """A method that was fitted to one loss cannot take another."""
    tried = with_entry(monitor, entry)
    for desk in {each.desk for each in entry.changes}:
        tried.risk(tried.opening_request().model_copy(update={"desk": desk}))
