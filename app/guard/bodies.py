"""Large bodies are measured before their items are checked, and checked off the event loop."""

import json
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, get_args

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from pydantic import BaseModel

from app.problems import Refusal
from app.settings import Settings
from riskcore.errors import Fault, InputError, Location
from riskcore.schema import validate

_SMALL = 8192
"""In bytes. So short a body cannot hold enough faults to matter."""
_LONGEST_LIST, _LARGEST_MAP, _MOST_VALUES = 10_000, 120_000, 200_000
_BYTES_A_VALUE = 7
"""The fewest that a real body has, as in `"A":50,`."""
_DEEPEST = 20


class Bounded(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        ordinary = super().get_route_handler()
        if self.body_field is None:
            return ordinary
        annotation: Any = self.body_field.field_info.annotation
        schema = next(iter(get_args(annotation)), annotation)

        async def handler(request: Request) -> Response:
            size = int(request.headers.get("content-length", _SMALL + 1))
            if size > _SMALL and "json" in request.headers.get("content-type", "").lower():
                body, settings = await request.body(), request.app.state.service.settings
                with suppress(ValueError, RecursionError):  # The ordinary way says what is wrong.
                    document = await run_in_threadpool(_checked, schema, body, settings)
                    request = _Parsed(request, body, document)
            return await ordinary(request)

        return handler


class _Parsed(Request):
    def __init__(self, request: Request, body: bytes, document: BaseModel) -> None:
        super().__init__(request.scope, request.receive)
        self._given, self._document = body, document

    async def body(self) -> bytes:
        return self._given

    async def json(self) -> Any:
        return self._document


def _checked(schema: type[BaseModel], body: bytes, settings: Settings) -> BaseModel:
    most = int(settings.max_body_mib * 2**20) // _BYTES_A_VALUE
    if len(body) > most and sum(map(body.count, (b",", b"[", b"{"))) > most:
        raise Refusal(413, f"the body is over the limit of {most:,} values")
    data = json.loads(body)
    batch = isinstance(data, dict) and "requests" in schema.model_fields and data.get("requests")
    if isinstance(batch, list):
        require_batch_size(len(batch), settings)
        _count(data | {"requests": None}, ())
        for index, each in enumerate(batch):
            _count(each, ("requests", index))
    else:
        _count(data, ())
    return validate(schema, data)


def require_batch_size(size: int, settings: Settings) -> None:
    if size > settings.max_batch:
        raise Refusal(413, f"a batch may have up to {settings.max_batch:,} requests")


def _count(value: Any, place: Location) -> int:
    """The values in a document. Raises at the first list or map that has too many."""
    if not isinstance(value, list | dict):
        return 0
    most, total = _LONGEST_LIST if isinstance(value, list) else _LARGEST_MAP, len(value)
    if total > most:
        raise InputError(
            [Fault(place or ("body",), f"must have at most {most:,} items, not {total:,}")]
        )
    if len(place) > _DEEPEST:
        raise InputError([Fault(place, "is nested too deeply")])
    for key, item in enumerate(value) if isinstance(value, list) else value.items():
        if type(item) in (list, dict):
            total += _count(item, (*place, key))
            if total > _MOST_VALUES:
                raise InputError([Fault(place or ("body",), f"has over {_MOST_VALUES:,} values")])
    return total
