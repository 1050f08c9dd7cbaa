"""Risk from a posted snapshot."""

from datetime import UTC, datetime

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from app.problems import RESPONSES
from app.routes import service_of
from riskcore.errors import Faults
from riskcore.monitor import Monitor, RiskAnswer, RiskRequest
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
    service, now = service_of(request), datetime.now(UTC)
    monitor = service.catalog.loaded(book, body.version)
    if monitor and body.fill != "feed" and monitor.work(body) <= _INLINE_WORK:
        return monitor.risk(body, now)
    return await run_in_threadpool(lambda: Monitor.risk(*service.open(book, body), now))


@router.post("/risk/batch")
def batch(book: str, body: Batch, request: Request) -> BatchAnswer:
    """Many risk requests, answered in order. If any is wrong, none is answered."""
    service, now = service_of(request), datetime.now(UTC)
    versions = {each.version for each in body.requests} or {None}
    monitors = {version: service.catalog.get(book, version) for version in versions}
    results: list[RiskAnswer] = []
    faults = Faults()
    for index, each in enumerate(body.requests):
        with faults.under("requests", index):
            asked = service.feed.complete(book, each) if each.fill == "feed" else each
            results.append(monitors[each.version].risk(asked, now))
    faults.check()
    return BatchAnswer(results=results)
