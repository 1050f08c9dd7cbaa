"""Probes for a supervisor or load balancer."""

from typing import Literal

from fastapi import APIRouter, Request
from pydantic import BaseModel

from app.problems import RESPONSES
from app.routes import service_of
from riskcore.errors import StoreError

router = APIRouter(tags=["health"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class Readiness(BaseModel):
    status: Literal["ready"] = "ready"
    books: dict[str, int]
    failures: dict[str, str]


@router.get("/healthz")
async def health() -> Health:
    """The process is up."""
    return Health()


@router.get("/readyz", responses={503: RESPONSES[503]})
async def readiness(request: Request) -> Readiness:
    """The live versions are loaded and warm. One damaged book does not hold up the others."""
    catalog = service_of(request).catalog
    if catalog.failures and not catalog.served:
        raise StoreError("; ".join(catalog.failures.values()))
    return Readiness(books=catalog.served, failures=catalog.failures)
