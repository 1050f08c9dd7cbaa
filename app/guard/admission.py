"""How much may be asked. All of it runs on the event loop, so nothing here needs a lock."""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

from starlette.types import Message, Receive

from app.problems import Refusal

_LONGEST_WAIT = 10.0
_BODY_SECONDS = 20.0


class Rates:
    """A token bucket for each key, which holds one second's worth."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._buckets: dict[str, tuple[float, float]] = {}

    def take(self, caller: str) -> None:
        now, size = time.monotonic(), max(self._rate, 1.0)
        tokens, then = self._buckets.get(caller, (size, now))
        tokens = min(tokens + (now - then) * self._rate, size)
        self._buckets[caller] = tokens - (tokens >= 1), now
        if tokens < 1:
            wait = int((1 - tokens) / self._rate) + 1
            raise Refusal(429, f"the limit is {self._rate:g} requests a second", retry_after=wait)


class Lane:
    """A few calls of one kind run at once and some wait, so that there is time for other kinds."""

    def __init__(self, slots: int, most_waiting: int) -> None:
        self._running, self._room = asyncio.Semaphore(slots), slots + most_waiting

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        if self._room <= 0:
            raise overloaded()
        self._room -= 1
        try:
            try:
                async with asyncio.timeout(_LONGEST_WAIT):
                    await self._running.acquire()
            except TimeoutError:
                raise overloaded() from None
            try:
                yield
            finally:
                self._running.release()
        finally:
            self._room += 1


def overloaded() -> Refusal:
    return Refusal(503, "the service is overloaded", retry_after=1)


def limited(receive: Receive, headers: Mapping[bytes, bytes], most: int) -> Receive:
    """A body that is too large is refused by its stated length, or else as soon as it shows."""
    if int(headers.get(b"content-length", 0)) > most:
        raise _too_large(most)
    if b"transfer-encoding" not in headers:
        return receive
    size = 0

    async def counting() -> Message:
        nonlocal size
        message = await receive()
        if (size := size + len(message.get("body", b""))) > most:
            raise _too_large(most)
        return message

    return counting


async def buffered(receive: Receive) -> Receive:
    """Take the whole body now, so that a slow sender holds no place in a lane, nor for ever."""
    messages: list[Message] = []
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            while not messages or messages[-1].get("more_body"):
                messages.append(await receive())
    except TimeoutError:
        raise Refusal(408, f"the body took over {_BODY_SECONDS:g} s to arrive") from None
    messages.reverse()

    async def again() -> Message:
        return messages.pop() if messages else await receive()

    return again


def _too_large(most: int) -> Refusal:
    return Refusal(413, f"the body is over the limit of {most:,} bytes")
