"""Where a plain query is worked out: on the event loop, or on another core."""

import asyncio
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime

from riskcore.monitor import Monitor, RiskAnswer, RiskRequest

_LIGHT = 500_000
"""In look-ups. Below this a query is mostly Python, and a second thread would be in the way."""
_BRIEF = 4_000_000
"""About 2 ms, which is as long as the loop may be held."""
_WAITING = 8
_QUEUED = 4
"""The brief queries that keep a thread busy while the loop is working on others."""


def is_worth_a_thread(monitor: Monitor, request: RiskRequest) -> bool:
    return monitor.work(request) > _LIGHT


class Cores:
    """A thread adds a third of a millisecond, so a brief query takes one only when others wait.

    The loop has a core of its own, and does the brief queries that the other cores cannot take.
    """

    def __init__(self) -> None:
        cores = os.cpu_count() or 1
        self._long = ThreadPoolExecutor(cores, "long query")
        self._brief = ThreadPoolExecutor(max(cores - 1, 1), "brief query")
        self._waiting = ThreadPoolExecutor(_WAITING, "query on the store")
        self._asking, self._room = 0, _QUEUED * (cores - 1)
        self._handed: list[Future[RiskAnswer]] = []

    def close(self) -> None:
        for pool in (self._long, self._brief, self._waiting):
            pool.shutdown(cancel_futures=True)

    async def waiting(self, query: Callable[[], RiskAnswer]) -> RiskAnswer:
        """One that must read the store. These have threads of their own, and none of a writer's."""
        return await asyncio.wrap_future(self._waiting.submit(query))

    async def risk(self, monitor: Monitor, request: RiskRequest, now: datetime) -> RiskAnswer:
        work = monitor.work(request)
        if work <= _LIGHT:
            return monitor.risk(request, now)
        if work > _BRIEF:
            return await asyncio.wrap_future(self._long.submit(monitor.risk, request, now))
        self._asking += 1
        try:
            await asyncio.sleep(0)  # Any others that have arrived now count themselves in.
            self._handed = [each for each in self._handed if not each.done()]
            if self._asking == 1 or len(self._handed) >= self._room:
                return monitor.risk(request, now)
            future = self._brief.submit(monitor.risk, request, now)
            self._handed.append(future)
            return await asyncio.wrap_future(future)
        finally:
            self._asking -= 1
