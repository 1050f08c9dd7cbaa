"""Changing what is live, and the record of it."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel

from app.problems import RESPONSES
from app.routes import caller_of, needs, service_of
from models_store import VersionSummary
from models_store.audit import AuditEntry

router = APIRouter(prefix="/v1", tags=["admin"], responses=RESPONSES, dependencies=needs("admin"))


class AuditTrail(BaseModel):
    entries: list[AuditEntry]


@router.post("/books/{book}/versions/{number}/promote")
def promote(book: str, number: int, request: Request) -> VersionSummary:
    """Make a version live."""
    return VersionSummary.of(service_of(request).store.promote(book, number, _actor(request)))


@router.post("/books/{book}/rollback")
def rollback(book: str, request: Request) -> VersionSummary:
    """Undo the last promotion."""
    return VersionSummary.of(service_of(request).store.rollback(book, _actor(request)))


@router.get("/audit")
def audit(request: Request, count: Annotated[int, Query(ge=1, le=10_000)] = 100) -> AuditTrail:
    """Promotions, rollbacks, prunings and changes of keys, newest first."""
    books = caller_of(request).books or None
    return AuditTrail(entries=service_of(request).store.audit(count, books))


def _actor(request: Request) -> str:
    caller = caller_of(request)
    return f"key {caller.id} ({caller.name})"
