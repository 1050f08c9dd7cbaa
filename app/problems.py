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

from riskcore.errors import (
    ConflictError,
    Fault,
    InputError,
    NotFoundError,
    StoreError,
    TailwatchError,
)
from riskcore.schema import explain

MEDIA_TYPE = "application/problem+json"
_FAULTS_IN_DETAIL = 10
MOST_FAULTS = 100
_LONGEST = 1000


class FieldError(BaseModel):
    field: str
    message: str


class Problem(BaseModel):
    """What went wrong. For bad input, `errors` has the first hundred faults."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldError] = []


class Refusal(TailwatchError):  # noqa: N818
    """A request that is turned away for who sent it, or for its size, and not for what it asks."""

    def __init__(self, status: int, detail: str, retry_after: int | None = None) -> None:
        super().__init__(detail)
        self._status = status
        self._headers = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
        if status == 408:
            self._headers["Connection"] = "close"
        if retry_after:
            self._headers["Retry-After"] = str(retry_after)

    def response(self) -> Response:
        return problem(self._status, str(self), headers=self._headers)


RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {
        "description": description,
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
    for status, description in {
        400: "The body cannot be read.",
        401: "A key is needed, or the one given is not valid.",
        403: "The key is not for this, or a service with no keys was reached from outside.",
        404: "There is no such book, version, report, fill, tick or event.",
        408: "The body was too slow to arrive.",
        409: "A fill with that id has other terms.",
        413: "The body or the batch is too large.",
        415: "The body is not sent as JSON.",
        422: "The request is wrong; the document names each field and the cause.",
        429: "There are too many requests, or too many streams.",
        503: "The service is overloaded, the version damaged, or the store out of reach.",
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
        "detail": _cut(detail, 10 * _LONGEST),
        "errors": [
            {"field": _cut(fault.field, _LONGEST // 4), "message": _cut(fault.message, _LONGEST)}
            for fault in faults[:MOST_FAULTS]
        ],
    }
    return Response(json.dumps(body), status, headers, MEDIA_TYPE)


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}...{text[-most // 2 :]}"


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
    async def not_found(request: Request, error: NotFoundError) -> Response:
        # What follows a semicolon is a hint, which may name books that a key is not for.
        caller = request.scope.get("tailwatch.caller")
        limited = caller and caller.books
        return problem(404, str(error).partition(";")[0] if limited else str(error))

    @app.exception_handler(ConflictError)
    async def conflict(_: Request, error: ConflictError) -> Response:
        return problem(409, str(error))

    @app.exception_handler(StoreError)
    async def unavailable(_: Request, error: StoreError) -> Response:
        return Refusal(503, str(error), retry_after=2).response()

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        detail = f"{request.method} {request.url.path}: {error.detail}"
        return problem(error.status_code, detail, headers=error.headers)

    @app.exception_handler(Refusal)
    async def turned_away(_: Request, error: Refusal) -> Response:
        return error.response()


def _unprocessable(faults: Sequence[Fault]) -> Response:
    detail = "; ".join(map(str, faults[:_FAULTS_IN_DETAIL]))
    rest = len(faults) - _FAULTS_IN_DETAIL
    return problem(422, detail + (f"; and {rest} more" if rest > 0 else ""), faults)
