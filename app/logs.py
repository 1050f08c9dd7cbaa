"""Logs, as lines of JSON on standard error.

They are written from a thread of their own, so that no request waits for a slow reader. Headers,
bodies and query strings are never among them.
"""

import json
import logging
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_FIELDS = ("request_id", "method", "path", "route", "status", "seconds", "key")
_waiting: deque[tuple[float, str, str, Any]] = deque(maxlen=50_000)
"""If the reader falls this far behind, the oldest are dropped."""


def request(
    identity: str, scope: Mapping[str, Any], route: str, status: int, seconds: float
) -> None:
    """Note a finished request. All the work of writing it is left for later."""
    key = getattr(scope.get("tailwatch.caller"), "id", None)
    values = identity, scope["method"], scope["path"][:200], route, status, round(seconds, 6), key
    _waiting.append((time.time(), "info", "request", zip(_FIELDS, values, strict=True)))


class Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        more = {"request_id": request_id.get()}
        if record.exc_info:
            more["traceback"] = logging.Formatter().formatException(record.exc_info)
        given = {name: value for name, value in more.items() if value}
        _waiting.append((record.created, record.levelname.lower(), record.getMessage(), given))


def flush() -> None:
    lines = []
    with suppress(IndexError):
        for _ in range(len(_waiting)):
            when, level, message, more = _waiting.popleft()
            stamp = datetime.fromtimestamp(when, UTC).isoformat(timespec="milliseconds")
            lines.append(
                json.dumps({"time": stamp, "level": level, "message": message, **dict(more)})
            )
    if lines:
        with suppress(OSError, ValueError):
            sys.stderr.write("\n".join(lines) + "\n")
            sys.stderr.flush()


@contextmanager
def writing() -> Iterator[None]:
    """Until the block ends. What is left is written then, unless the reader is stuck."""
    stop = threading.Event()

    def write() -> None:
        while not stop.wait(0.1):
            flush()
        flush()

    thread = threading.Thread(target=write, name="logs", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(2)
