"""Changing what is live, the record of it, and the webhook's backlog."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel

from app.problems import RESPONSES
from app.routes import actor_of, caller_of, needs, service_of
from models_store import VersionSummary
from models_store.audit import AuditEntry
from models_store.outbox import Delivery

router = APIRouter(prefix="/v1", tags=["admin"], responses=RESPONSES, dependencies=needs("admin"))


class AuditTrail(BaseModel):
    entries: list[AuditEntry]


class Deliveries(BaseModel):
    events: list[Delivery]


class Resent(BaseModel):
    count: int


@router.post("/books/{book}/versions/{number}/promote")
def promote(book: str, number: int, request: Request) -> VersionSummary:
    """Make a version live."""
    return VersionSummary.of(service_of(request).store.promote(book, number, actor_of(request)))


@router.post("/books/{book}/rollback")
def rollback(book: str, request: Request) -> VersionSummary:
    """Undo the last promotion."""
    return VersionSummary.of(service_of(request).store.rollback(book, actor_of(request)))


@router.get("/audit")
def audit(request: Request, count: Annotated[int, Query(ge=1, le=10_000)] = 100) -> AuditTrail:
    """Changes to what is live, to keys and to limits, and corrections; newest first."""
    books = caller_of(request).books or None
    return AuditTrail(entries=service_of(request).store.audit(count, books))


@router.get("/deliveries")
def deliveries(
    request: Request,
    count: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    after: Annotated[int, Query(ge=0, lt=2**63)] = 0,
) -> Deliveries:
    """The events that the webhook has not taken, oldest first; `after` an id for later ones."""
    outbox = service_of(request).store.outbox
    return Deliveries(events=outbox.undelivered(count, caller_of(request).books, after))


@router.post("/deliveries/resend")
def resend(request: Request, event: int | None = None) -> Resent:
    """Send one `event` to the webhook again, or else all that were given up on."""
    outbox = service_of(request).store.outbox
    return Resent(count=outbox.resend(event, caller_of(request).books, actor_of(request)))
