"""Where a plain query is worked out: on the event loop, or on another core."""

import asyncio
import os
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

from riskcore.monitor import Monitor, RiskAnswer, RiskRequest

_LIGHT = 500_000
"""In look-ups. Below this a query is mostly Python, and a second thread would be in the way."""
_BRIEF = 4_000_000
"""About 2 ms, which is as long as the loop may be held."""


def is_worth_a_thread(monitor: Monitor, request: RiskRequest) -> bool:
    return monitor.work(request) > _LIGHT


class Cores:
    """A thread adds a third of a millisecond, so a brief query takes one only when others wait."""

    def __init__(self) -> None:
        self._threads, self._asking = ThreadPoolExecutor(os.cpu_count(), "query"), 0

    def close(self) -> None:
        self._threads.shutdown()

    async def risk(self, monitor: Monitor, request: RiskRequest, now: datetime) -> RiskAnswer:
        if not is_worth_a_thread(monitor, request):
            return monitor.risk(request, now)
        self._asking += 1
        try:
            await asyncio.sleep(0)  # Any others that have arrived now count themselves in.
            if self._asking == 1 and monitor.work(request) <= _BRIEF:
                return monitor.risk(request, now)
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._threads, monitor.risk, request, now)
        finally:
            self._asking -= 1
