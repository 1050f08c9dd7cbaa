"""A key that is held to one desk: what it may ask, and what it is shown.

A route that is not listed here is closed to such a key.
"""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, urlencode

from fastapi.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.guard.desk_view import DeskView
from app.problems import Refusal
from app.service import Service
from models_store.keys import Key
from riskcore.errors import TailwatchError
from riskcore.reference.desks import is_within

_BOOK = "/v1/books/[^/]+"
_QUESTIONS = (
    "risk|distribution|what-if|check|margin|positions|pnl-curve|explain|hedge|stress|boundary"
)
_FOR_A_DESK = re.compile(f"POST {_BOOK}/({_QUESTIONS}|fills)")
_BATCHES = re.compile(f"POST {_BOOK}/(risk|fills)/batch")
_OTHERS = re.compile(
    f"GET /v1/(caller|books|overview|stream)"
    f"|GET {_BOOK}(/(snapshots|history|stream|fills|limits|rules|events|incidents|days))?"
    f"|POST {_BOOK}/(fills/confirm|events/[0-9]+/acknowledge)"
    f"|DELETE {_BOOK}/fills/.+"
)
"""Those that change a fill or an event check whose it is by `require_own`."""


def require_own(caller: Key, desks: Iterable[str | None]) -> None:
    if caller.desk and not all(isinstance(e, str) and is_within(e, caller.desk) for e in desks):
        raise Refusal(403, f"this key is only for the desk {caller.desk} and its parts")


async def answer_for_a_desk(
    app: ASGIApp, service: Service, route: str, scope: Scope, receive: Receive, send: Send
) -> None:
    """`route` is the method and the path."""
    caller: Key = scope["tailwatch.caller"]
    assert caller.desk is not None
    if _FOR_A_DESK.fullmatch(route) or _BATCHES.fullmatch(route):
        body = await Request(scope, receive).body()
        receive = _giving(await run_in_threadpool(_held, body, caller, route), scope, receive)
    elif not _OTHERS.fullmatch(route):
        require_own(caller, [None])
    elif route.endswith("/days"):
        query = {"desk": caller.desk} | dict(parse_qsl(scope["query_string"].decode("latin-1")))
        require_own(caller, [query["desk"]])
        scope["query_string"] = urlencode(query).encode()

    def view() -> DeskView:
        monitor = None
        with suppress(TailwatchError):
            monitor = service.catalog.get(caller.books[0])
        return DeskView(str(caller.desk), monitor)

    start: Message = {}

    async def shown(message: Message) -> None:
        """An answer comes whole, and a stream comes an event at a time."""
        if message["type"] == "http.response.start":
            headers = [each for each in message["headers"] if each[0] != b"content-length"]
            start.update(message, headers=headers)
            return
        if written := message.get("body", b"").decode():
            is_stream = message.get("more_body", False)
            own = await run_in_threadpool(
                lambda: view().event(written) if is_stream else view().answer(written)
            )
            message = {**message, "body": own.encode()}
        if start:
            await send(dict(start))
            start.clear()
        await send(message)

    await app(scope, receive, shown)


def _held(body: bytes, caller: Key, route: str) -> bytes:
    """With the key's desk wherever it names none."""
    try:
        data = json.loads(body)
    except (ValueError, RecursionError):
        raise Refusal(422, "the body is not JSON") from None
    parts: Any = [data]
    if _BATCHES.fullmatch(route) and isinstance(data, dict):
        parts = data.get("fills" if route.endswith("/fills/batch") else "requests")
    for each in parts if isinstance(parts, list) else ():
        if isinstance(each, dict):
            each["desk"] = each.get("desk") or caller.desk
            require_own(caller, [each["desk"]])
    return json.dumps(data).encode()


def _giving(body: bytes, scope: Scope, receive: Receive) -> Receive:
    others = [each for each in scope["headers"] if each[0] != b"content-length"]
    scope["headers"] = [*others, (b"content-length", str(len(body)).encode())]
    waiting: list[Message] = [{"type": "http.request", "body": body}]

    async def given() -> Message:
        return waiting.pop() if waiting else await receive()

    return given
