"""What uvicorn leaves open: a wait for headers, and workers that outlive or fail their parent."""

import asyncio
import multiprocessing
import os
import signal
import threading
import time
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.supervisors import Multiprocess

from riskcore.errors import TailwatchError

GRACE_SECONDS = 20
"""For requests under way, once the service is told to stop."""
_LAST_SECONDS = GRACE_SECONDS + 8
_HEADER_SECONDS = 20


class Protocol(HttpToolsProtocol):
    """It hangs up on a caller who does not finish a request's headers."""

    _deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._expect_headers()

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._expect_headers()

    def on_headers_complete(self) -> None:
        self._stop_expecting()
        super().on_headers_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_expecting()
        super().connection_lost(exc)

    def _expect_headers(self) -> None:
        self._stop_expecting()
        self._deadline = self.loop.call_later(_HEADER_SECONDS, self.transport.close)

    def _stop_expecting(self) -> None:
        if self._deadline:
            self._deadline.cancel()


class Supervisor(Multiprocess):
    def run(self) -> None:
        """Until it is told to stop. Raises if a worker's failure stops it."""
        self._failed = False
        super().run()
        if self._failed:
            raise TailwatchError("a worker could not start, so the service has stopped")

    def keep_subprocess_alive(self) -> None:
        stopping = self.should_exit.is_set()
        super().keep_subprocess_alive()
        self._failed = self.should_exit.is_set() and not stopping

    def join_all(self) -> None:
        deadline = time.monotonic() + _LAST_SECONDS
        for worker in self.processes:
            worker.process.join(max(deadline - time.monotonic(), 0))
            worker.process.kill()


def end_with_parent() -> None:
    """In a worker. Otherwise one whose parent is killed would keep the port."""
    parent = multiprocessing.parent_process()

    def watch() -> None:
        assert parent
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_LAST_SECONDS)
        os._exit(1)

    if parent:
        threading.Thread(target=watch, name="parent", daemon=True).start()
