"""The guard itself. It is plain ASGI, which costs a request a few microseconds."""

import logging
import os
import re
import time
from functools import partial

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import logs
from app.guard.access import LOCAL, require_local
from app.guard.admission import Lane, Rates, buffered, limited, overloaded
from app.guard.desks import answer_for_a_desk
from app.problems import Refusal, problem
from app.service import Service
from app.settings import Settings

_OPEN = re.compile(r"/(healthz|readyz|docs|openapi\.json|(static|libraries)/.*)?")
_BOOK = re.compile(r"/v1/books/([^/]+)")
_WRITE = re.compile(
    r".*/((snapshots|fills)(/batch)?|ticks|acknowledge|promote|rollback|resend|close)"
)
"""Like every PUT and DELETE, these POSTs change the store. They never queue behind readers."""
_UNQUEUED = ("/risk", "/stream", "/metrics")
_REQUEST_ID = re.compile(rb"(?!tw_)[\w.-]{1,64}")
_MOST_IN_FLIGHT, _MOST_LOOKUPS = 512, 8

log = logging.getLogger("tailwatch")


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._in_flight = {False: 0, True: 0}
        """Readers and writers are counted apart."""
        self._rates = Rates(settings.max_rate)
        self._heavy = Lane(max(os.cpu_count() or 1, 2), settings.max_waiting)
        self._lookups = Lane(_MOST_LOOKUPS, _MOST_IN_FLIGHT)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started = time.perf_counter()
        headers = dict(scope["headers"])
        status = 0
        service: Service = scope["app"].state.service
        given = headers.get(b"x-request-id", b"")
        request_id = given.decode() if _REQUEST_ID.fullmatch(given) else os.urandom(8).hex()
        logs.request_id.set(request_id)

        async def stamped(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id.encode())]
            await send(message)

        try:
            await self._admit(service, scope, headers, receive, stamped)
        except Refusal as refusal:
            await refusal.response()(scope, receive, stamped)
        except Exception:
            log.exception("A request failed")
            if not status:
                detail = f"Tailwatch has a fault; the log has the details, under {request_id}"
                await problem(500, detail)(scope, receive, stamped)
        finally:
            seconds = time.perf_counter() - started
            route = getattr(scope.get("route"), "path", "other")
            service.metrics.count(scope["method"], route, status, seconds)
            if self._settings.access_log:
                logs.request(request_id, scope, route, status, seconds)

    async def _admit(
        self,
        service: Service,
        scope: Scope,
        headers: dict[bytes, bytes],
        receive: Receive,
        send: Send,
    ) -> None:
        settings = self._settings
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        caller = None
        if b"authorization" in headers:
            caller = await service.keyring.identify(headers[b"authorization"])
        if not service.keyring.is_loaded:
            if not _OPEN.fullmatch(path):
                raise Refusal(503, "the service has not yet been able to read its registry", 2)
        elif not service.keyring.locked:
            client = scope["client"][0] if scope.get("client") else None
            require_local(client, scope["headers"], settings.allowed_hosts, settings.cors_origins)
            caller = LOCAL
        scope["tailwatch.caller"] = caller
        if _OPEN.fullmatch(path):
            await self._app(scope, receive, send)
            return
        if caller is None:
            raise Refusal(401, "a valid key is needed, as `Authorization: Bearer KEY`")
        if caller.books and (book := _BOOK.match(path)) and not caller.opens(book[1]):
            raise Refusal(403, "this key is not for that book")
        method = scope["method"]
        writes = method in ("PUT", "DELETE") or (method == "POST" and bool(_WRITE.fullmatch(path)))
        self._rates.take(f"{caller.id} {writes}")
        if self._in_flight[writes] > _MOST_IN_FLIGHT + settings.max_streams:
            raise overloaded()
        self._in_flight[writes] += 1
        try:
            if b"content-length" in headers or b"transfer-encoding" in headers:
                most = int(settings.max_body_mib * 2**20)
                receive = await buffered(limited(receive, headers, most))
            app = self._app
            if caller.desk:
                app = partial(answer_for_a_desk, app, service, f"{method} {path}")
            if writes or path.endswith(_UNQUEUED):
                await app(scope, receive, send)
            else:
                async with (self._heavy if method == "POST" else self._lookups).turn():
                    await app(scope, receive, send)
        finally:
            self._in_flight[writes] -= 1
