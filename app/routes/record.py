"""The desk's record: fills, limits, and who has seen an event."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query, Request

from app.feed.incidents import IncidentList, incidents
from app.feed.schemas import AnyEvent, EventList, Seen
from app.guard.access import LOCAL
from app.guard.bodies import Bounded
from app.guard.desks import require_own
from app.journal import fills, limits, rules
from app.journal.schemas import Confirm, FillList, FillReceipt, FillReceipts, NewFill, NewFills
from app.problems import RESPONSES
from app.report.days import Days, days_of
from app.routes import actor_of, caller_of, needs, service_of

router = APIRouter(
    prefix="/v1/books/{book}", tags=["record"], responses=RESPONSES, route_class=Bounded
)

Count = Annotated[int, Query(ge=1, le=10_000)]
Before = Annotated[int | None, Query(ge=1, lt=2**63)]


def _require_own_fill(request: Request, book: str, fill_id: str) -> None:
    if caller_of(request).desk and fill_id.isprintable():
        found = service_of(request).store.journal.find(book, [fill_id]).values()
        require_own(caller_of(request), [each.desk for each, _ in found])


@router.post("/fills", dependencies=needs("write"))
def fill(book: str, body: NewFill, request: Request) -> FillReceipt:
    """Book a trade that was done. The same `id` again is harmless, and with other terms a 409."""
    return fills.book_fills(service_of(request).feed, book, [body], actor_of(request), "")[0]


@router.post("/fills/batch", dependencies=needs("write"))
def fill_batch(book: str, body: NewFills, request: Request) -> FillReceipts:
    """Book many. If any is wrong, none is booked."""
    feed = service_of(request).feed
    return FillReceipts(fills=fills.book_fills(feed, book, body.fills, actor_of(request)))


@router.post("/fills/confirm", dependencies=needs("write"))
def confirm_fill(book: str, body: Confirm, request: Request) -> FillReceipt:
    """Let a fill count that was held back, as its price is far from the market's."""
    _require_own_fill(request, book, body.id)
    return fills.confirm_fill(service_of(request).feed, book, body.id, actor_of(request))


@router.get("/fills")
def booked_fills(
    book: str,
    request: Request,
    count: Count = 10_000,
    before: Before = None,
    day: date | None = None,
) -> FillList:
    """Newest first; `before` a revision for older ones, and of one trading `day` if given."""
    return fills.list_fills(service_of(request).feed, book, count, before, day)


@router.delete("/fills/{fill_id:path}", dependencies=needs("write"))
def cancel_fill(book: str, fill_id: str, request: Request) -> FillReceipt:
    """Undo a fill. It stays in the list, as cancelled."""
    _require_own_fill(request, book, fill_id)
    return fills.cancel_fill(service_of(request).feed, book, fill_id, actor_of(request))


@router.get("/limits")
def current_limits(book: str, request: Request) -> limits.LimitsAnswer:
    """The book's and each desk's, as they stand."""
    return limits.limits_of(service_of(request).catalog.get(book))


@router.put("/limits", dependencies=needs("admin"))
def change_limits(book: str, body: limits.NewLimits, request: Request) -> limits.LimitsAnswer:
    """Change limits with no rebuild. The audit trail has the old and the new."""
    return limits.change_limits(service_of(request).feed, book, body, actor_of(request))


@router.get("/rules")
def current_rules(book: str, request: Request) -> rules.RulesAnswer:
    """Its rules and its terms of margin. A reading says how each rule stands."""
    return rules.rules_of_book(service_of(request).catalog.get(book))


@router.put("/rules", dependencies=needs("admin"))
def change_rules(book: str, body: rules.NewRules, request: Request) -> rules.RulesAnswer:
    """Replace the rules, or the terms of margin, with no rebuild. Each change is audited."""
    return rules.change_rules(service_of(request).feed, book, body, actor_of(request))


@router.get("/events")
def events(book: str, request: Request, count: Count = 500, before: Before = None) -> EventList:
    """The latest changes of status and alerts; `before` an id for older ones."""
    return service_of(request).feed.events(book, count, before)


@router.get("/incidents")
def open_incidents(book: str, request: Request) -> IncidentList:
    """Breaches that go on or that nobody has acknowledged, and alerts that nobody has."""
    service_of(request).catalog.get(book)
    return IncidentList(incidents=incidents(service_of(request).store, book))


@router.get("/days")
def days(
    book: str,
    request: Request,
    desk: str | None = None,
    count: Annotated[int, Query(ge=1, le=1000)] = 250,
) -> Days:
    """Each day's P&L against its VaR, and why the VaR changed."""
    return days_of(service_of(request).catalog, book, desk, count)


@router.post("/events/{number}/acknowledge", dependencies=needs("write"))
def acknowledge(book: str, number: int, request: Request, body: Seen | None = None) -> AnyEvent:
    """Say that a breach or an alert has been seen."""
    seen, actor = body or Seen(), actor_of(request)
    if caller_of(request).desk:
        found = service_of(request).feed.events(book, 1, min(number, 2**62) + 1).events
        require_own(caller_of(request), [getattr(found[0], "desk", None) if found else None])
    if seen.by and caller_of(request) is not LOCAL:
        seen = seen.model_copy(update={"by": f"{seen.by}, with {actor}"})
    return service_of(request).feed.acknowledge(book, number, seen, actor)
