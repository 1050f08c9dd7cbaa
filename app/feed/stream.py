"""Server-sent events. They are read from the store, so every worker's streams say the same."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable, Collection

from fastapi.concurrency import run_in_threadpool

from app.feed.feed import Feed
from app.feed.schemas import Failure
from models_store import Store
from models_store.feeds import Head
from riskcore.errors import StoreError

_POLL_SECONDS = 0.08
_HEARTBEAT_SECONDS = 2.0
_PAGE = 500


class Streams:
    """However many are open, they share one look at the store. A slow one skips readings."""

    def __init__(self, store: Store, feed: Feed, most: int) -> None:
        self._store, self._feed = store, feed
        self.room = most
        """How many more may be opened."""
        self._looking = asyncio.Lock()
        self._looked, self._last_event = 0.0, 0
        self._heads: dict[str, Head] = {}
        self._messages: dict[str, tuple[Head, float, str]] = {}
        self.closing = False

    async def messages(
        self, books: Collection[str] | None, after: int | None, allowed: Callable[[], bool]
    ) -> AsyncIterator[str]:
        """Each book's reading now and as it changes, and every event after this id.

        It ends when the service stops, or when the caller is no longer `allowed`.
        """
        sent: dict[str, Head] = {}
        spoke = 0.0
        try:
            cursor = await run_in_threadpool(self._store.events.last_id)
            cursor = cursor if after is None else min(after, cursor)
            yield f"retry: 1000\nid: {cursor}\nevent: heartbeat\ndata: {{}}\n\n"
            while not self.closing and allowed():
                heads, last_event = await self._look()
                for book, head in heads.items():
                    if sent.get(book) != head and (books is None or book in books):
                        async with self._looking:
                            message = await self._reading(book, head)
                        yield message
                        sent[book] = head
                while cursor < last_event:
                    events = await run_in_threadpool(self._store.events.after, cursor, books, _PAGE)
                    for event in events:
                        data = json.dumps(event.document)
                        yield f"id: {event.id}\nevent: {event.body['kind']}\ndata: {data}\n\n"
                    cursor = max([cursor, *(event.id for event in events)])
                    if len(events) < _PAGE:  # The rest are other books'.
                        cursor = max(cursor, last_event)
                if time.monotonic() - spoke > _HEARTBEAT_SECONDS:
                    spoke = time.monotonic()
                    yield "event: heartbeat\ndata: {}\n\n"
                await asyncio.sleep(_POLL_SECONDS)
        except StoreError:
            return  # To fall silent while seeming alive would pass old figures for new.

    async def _look(self) -> tuple[dict[str, Head], int]:
        async with self._looking:
            if time.monotonic() - self._looked > _POLL_SECONDS / 2:
                self._heads, self._last_event = await run_in_threadpool(
                    lambda: (self._store.feeds.heads(), self._store.events.last_id())
                )
                self._looked = time.monotonic()
        return self._heads, self._last_event

    async def _reading(self, book: str, head: Head) -> str:
        known, made, message = self._messages.get(book, (None, 0.0, ""))
        if known != head or time.monotonic() - made > 0.5:  # Its age must be about right.
            overview = await run_in_threadpool(self._feed.overview, [book])
            if overview.readings:
                message = f"event: reading\ndata: {overview.readings[0].model_dump_json()}\n\n"
            else:
                failure = Failure(book=book, detail=overview.failures[book]).model_dump_json()
                message = f"event: failure\ndata: {failure}\n\n"
            self._messages[book] = head, time.monotonic(), message
        return message
