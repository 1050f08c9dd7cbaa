"""How the service stands: for a supervisor, a load balancer, Prometheus, and the caller."""

from typing import Any, Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel

from app.problems import RESPONSES, Refusal
from app.routes import caller_of, service_of
from models_store.keys import KeyScope
from riskcore.errors import StoreError

router = APIRouter(tags=["health"], responses=RESPONSES)


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class Readiness(BaseModel):
    status: Literal["ready"] = "ready"
    books: dict[str, int]
    failures: dict[str, str]


class Caller(BaseModel):
    name: str
    scope: KeyScope
    books: list[str]
    """Empty for all."""
    desk: str | None = None


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def health() -> Health:
    """The process is up."""
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz")
async def readiness(request: Request) -> Readiness:
    """The live versions are loaded and warm. One damaged book does not hold up the others.

    It needs no key, but names only the books that the caller's key is for.
    """
    catalog = service_of(request).catalog
    caller = request.scope.get("tailwatch.caller")

    def shown(by_book: dict[str, Any]) -> dict[str, Any]:
        return {book: each for book, each in by_book.items() if caller and caller.opens(book)}

    if not (catalog.is_ready and service_of(request).keyring.is_loaded):
        raise StoreError("the service has not yet been able to read its registry")
    if catalog.failures and not catalog.served:
        raise StoreError("; ".join(shown(catalog.failures).values()) or "no book could be loaded")
    if service_of(request).streams.closing:
        raise StoreError("the service is stopping")
    return Readiness(books=shown(catalog.served), failures=shown(catalog.failures))


@router.get("/v1/caller")
async def caller(request: Request) -> Caller:
    """What the key that is asking may do."""
    return Caller.model_validate(vars(caller_of(request)))


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """For Prometheus, added up over the workers."""
    if caller_of(request).books:
        raise Refusal(403, "metrics are of all books, and this key is not for all")
    return Response(service_of(request).metrics.text(), media_type="text/plain; version=0.0.4")
