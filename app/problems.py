"""Every error as an RFC 9457 problem document. Statuses are chosen here and nowhere else."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from riskcore.errors import Fault, InputError, NotFoundError, StoreError
from riskcore.schema import explain

MEDIA_TYPE = "application/problem+json"
_FAULTS_IN_DETAIL = 10


class FieldError(BaseModel):
    field: str
    message: str


class Problem(BaseModel):
    """What went wrong. For bad input, `errors` has every fault."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldError] = []


RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {"model": Problem, "description": description}
    for status, description in {
        404: "There is no such book or version.",
        422: "The request is wrong; the document names each field and the cause.",
        503: "The version is damaged, or the store cannot be reached.",
    }.items()
}


def problem(
    status: int, detail: str, faults: Sequence[Fault] = (), headers: Mapping[str, str] | None = None
) -> Response:
    """A problem document. It is written in ASCII, so no text that it echoes can break it."""
    body = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail,
        "errors": [{"field": fault.field, "message": fault.message} for fault in faults],
    }
    return Response(json.dumps(body), status, headers, MEDIA_TYPE)


def handle_errors(app: FastAPI) -> None:
    """Install the handlers."""

    @app.exception_handler(InputError)
    async def bad_input(_: Request, error: InputError) -> Response:
        return _unprocessable(error.faults)

    @app.exception_handler(RequestValidationError)
    async def bad_shape(_: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        if first["type"] == "json_invalid":
            cause = f"is not valid JSON: {first['ctx']['error']} at character {first['loc'][1]}"
            return _unprocessable([Fault(("body",), cause)])
        if isinstance(error.body, bytes):
            return problem(415, "send the body as JSON, with Content-Type: application/json")
        faults = explain(error.errors(), None)
        return _unprocessable([replace(f, location=f.location[1:] or f.location) for f in faults])

    @app.exception_handler(NotFoundError)
    async def not_found(_: Request, error: NotFoundError) -> Response:
        return problem(404, str(error))

    @app.exception_handler(StoreError)
    async def unavailable(_: Request, error: StoreError) -> Response:
        return problem(503, str(error))

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        detail = f"{request.method} {request.url.path}: {error.detail}"
        return problem(error.status_code, detail, headers=error.headers)

    @app.exception_handler(Exception)
    async def crashed(_: Request, error: Exception) -> Response:
        return problem(500, "Tailwatch has a fault; the service's log has the details")


def _unprocessable(faults: Sequence[Fault]) -> Response:
    detail = "; ".join(map(str, faults[:_FAULTS_IN_DETAIL]))
    rest = len(faults) - _FAULTS_IN_DETAIL
    return problem(422, detail + (f"; and {rest} more" if rest > 0 else ""), faults)
