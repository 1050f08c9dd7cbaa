"""The breaches and alerts that still need someone."""

from app.feed.schemas import AnyEvent, EventList
from models_store import Store
from riskcore.schema import Answer

_LOOKED_AT = 2000


class Incident(Answer):
    event: AnyEvent
    ongoing: bool
    """Whether it is a breach that has not ended."""


class IncidentList(Answer):
    incidents: list[Incident]
    """Newest first."""


def incidents(store: Store, book: str) -> list[Incident]:
    """Each desk's and rule's last breach until it has both ended and been acknowledged, and each
    alert until it has been acknowledged. What followed from a struck tick does not count."""
    stored = [each.document for each in store.events.of_book(book, _LOOKED_AT)]
    found, later, breached = [], set[object](), set[object]()
    for event in reversed(EventList.model_validate({"events": stored}).events):
        if event.struck:
            continue
        ongoing, counts = False, True
        if event.kind == "status":
            key = (event.rule.key,) if event.rule else event.desk
            counts = event.band == "breach" and key not in breached
            ongoing = counts and key not in later
            later.add(key)
            breached |= {key} if counts else set()
        if counts and (ongoing or not event.acknowledgements):
            found.append(Incident(event=event, ongoing=ongoing))
    return found
