"""Risk from a posted snapshot."""

import os
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, SkipValidation, ValidationError
from starlette.requests import ClientDisconnect

from app.cores import is_worth_a_thread
from app.guard.bodies import Bounded, require_batch_size
from app.problems import MOST_FAULTS, RESPONSES
from app.routes import service_of
from riskcore.errors import Faults
from riskcore.monitor import Monitor, RiskAnswer, RiskRequest
from riskcore.schema import Terms, validate

_LARGEST_SHORTCUT = 2**17

router = APIRouter(
    prefix="/v1/books/{book}", tags=["risk"], responses=RESPONSES, route_class=Bounded
)


class Batch(Terms):
    requests: list[SkipValidation[RiskRequest]]
    """They are checked one by one, and not on the event loop."""


class BatchAnswer(BaseModel):
    results: list[RiskAnswer]


class _Shortcut(Bounded):
    """The plain query goes from bytes to bytes through pydantic alone, which saves a fifth of its
    time. Whatever is unusual, or wrong, takes the ordinary way and gets the ordinary answer."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        ordinary = super().get_route_handler()

        async def handler(request: Request) -> Response:
            if (b"content-type", b"application/json") not in request.scope["headers"]:
                return await ordinary(request)
            try:
                if len(written := await request.body()) > _LARGEST_SHORTCUT:
                    return await ordinary(request)
                body = RiskRequest.model_validate_json(written)
            except (ValidationError, ClientDisconnect):
                return await ordinary(request)
            answer = await risk(request.path_params["book"], body, request)
            return Response(answer.model_dump_json(), media_type="application/json")

        return handler


async def risk(book: str, body: RiskRequest, request: Request) -> RiskAnswer:
    """The probability of breaching the limit, the status, VaR, CVaR and shortfall."""
    service, now = service_of(request), datetime.now(UTC)
    monitor = service.catalog.loaded(book, body.version)
    if monitor and body.fill != "feed":
        return await service.cores.risk(monitor, body, now)
    return await service.cores.waiting(lambda: Monitor.risk(*service.open(book, body), now))


router.add_api_route("/risk", risk, methods=["POST"], route_class_override=_Shortcut)


@router.post("/risk/batch", response_model=BatchAnswer)
def batch(book: str, body: Batch, request: Request) -> Response:
    """Many risk requests, answered in order. If any is wrong, none is answered."""
    service = service_of(request)
    now = datetime.now(UTC)
    faults = Faults()
    require_batch_size(len(body.requests), service.settings)
    monitors: dict[int | None, Monitor] = {} if body.requests else {None: service.catalog.get(book)}
    tasks = []
    for index, written in enumerate(body.requests):
        if len(faults) >= MOST_FAULTS:
            break
        with faults.under("requests", index):
            asked = validate(RiskRequest, written)
            if asked.version not in monitors:
                monitors[asked.version] = service.catalog.get(book, asked.version)
            asked = service.feed.complete(book, asked) if asked.fill == "feed" else asked
            tasks.append((index, monitors[asked.version], asked))

    def answer(task: tuple[int, Monitor, RiskRequest]) -> str:
        if len(faults) < MOST_FAULTS:
            with faults.under("requests", task[0]):
                return task[1].risk(task[2], now).model_dump_json()
        return ""

    shared = bool(tasks) and is_worth_a_thread(*tasks[0][1:])
    with ThreadPoolExecutor(os.cpu_count() if shared else 1) as pool:
        results = ",".join(pool.map(answer, tasks))
    Faults(sorted(faults, key=lambda fault: fault.location[1])).check()
    return Response(f'{{"results":[{results}]}}', media_type="application/json")
