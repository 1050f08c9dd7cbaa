"""Risk from a posted snapshot."""

from datetime import UTC, datetime

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from app.problems import RESPONSES
from app.routes import catalog_of
from riskcore.errors import Faults
from riskcore.monitor import (
    BoundaryAnswer,
    BoundaryRequest,
    DistributionAnswer,
    DistributionRequest,
    RiskAnswer,
    RiskRequest,
    find_boundary,
)
from riskcore.schema import Terms

router = APIRouter(prefix="/v1/books/{book}", tags=["risk"], responses=RESPONSES)

_INLINE_WORK = 4_000_000
"""About 2 ms. Anything quicker is done on the event loop, as a thread would add a third of one."""


class Batch(Terms):
    requests: list[RiskRequest] = Field(max_length=10_000)


class BatchAnswer(BaseModel):
    results: list[RiskAnswer]


@router.post("/risk")
async def risk(book: str, body: RiskRequest, request: Request) -> RiskAnswer:
    """The probability of breaching the limit, the status, VaR, CVaR and shortfall."""
    catalog, now = catalog_of(request), datetime.now(UTC)
    monitor = catalog.loaded(book, body.version)
    if monitor and monitor.work(body) <= _INLINE_WORK:
        return monitor.risk(body, now)
    return await run_in_threadpool(lambda: catalog.get(book, body.version).risk(body, now))


@router.post("/risk/batch")
def batch(book: str, body: Batch, request: Request) -> BatchAnswer:
    """Many risk requests, answered in order. If any is wrong, none is answered."""
    catalog, now = catalog_of(request), datetime.now(UTC)
    versions = {each.version for each in body.requests} or {None}
    monitors = {version: catalog.get(book, version) for version in versions}
    results: list[RiskAnswer] = []
    faults = Faults()
    for index, each in enumerate(body.requests):
        with faults.under("requests", index):
            results.append(monitors[each.version].risk(each, now))
    faults.check()
    return BatchAnswer(results=results)


@router.post("/distribution")
def distribution(book: str, body: DistributionRequest, request: Request) -> DistributionAnswer:
    """The risk answer, with quantiles and a histogram of the loss."""
    return catalog_of(request).get(book, body.version).distribution(body, datetime.now(UTC))


@router.post("/boundary")
def boundary(book: str, body: BoundaryRequest, request: Request) -> BoundaryAnswer:
    """The values of one factor at which the status changes, with the others as posted."""
    return find_boundary(catalog_of(request).get(book, body.version), body, datetime.now(UTC))
