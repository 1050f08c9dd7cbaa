"""Running a job's tasks on a Dask cluster."""

import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import metadata
from typing import Any

from threadpoolctl import threadpool_limits

from riskcore.errors import TailwatchError
from riskcore.runner import Progress, Result, Runner, Task, in_turn

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 30
_AT_ONCE = 64
"""Tasks whose results are held together, and between which progress is told."""


@contextmanager
def cluster(scheduler: str, report: Progress) -> Iterator[Runner]:
    """The tasks of a worker that is lost are done again by the others."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise TailwatchError(
            "--scheduler needs Tailwatch to be installed with its dask extra"
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise TailwatchError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            _check_workers(client)
            yield _Cluster(client, report)
        except (CancelledError, KilledWorker, OSError) as error:
            cause = str(error) or "it stopped answering"
            raise TailwatchError(f"the Dask cluster at {scheduler} failed: {cause}") from error


def _check_workers(client: Any) -> None:
    """Other releases could give other answers."""
    _wait(client, lambda: _has_workers(client))
    for package in ("tailwatch", "numpy", "scipy", "numba"):
        asked = {"on_error": "return", "callback_timeout": _WORKER_SECONDS}
        for worker, found in client.run(metadata.version, package, **asked).items():
            if found != (own := metadata.version(package)):
                raise TailwatchError(
                    f"the worker {worker} must have {package} {own}, not {found!r}"
                )


def _has_workers(client: Any) -> bool:
    return bool(client.sync(client.scheduler.ncores, callback_timeout=_WORKER_SECONDS))


def _wait(client: Any, done: Callable[[], bool]) -> None:
    """For as long as the cluster has a worker. The scheduler drops one that falls silent."""
    staffed = time.monotonic()
    while not done():
        if _has_workers(client):
            staffed = time.monotonic()
        elif time.monotonic() - staffed > _WORKER_SECONDS:
            raise TimeoutError(f"it has had no worker for {_WORKER_SECONDS:g} s")
        time.sleep(0.05)


@dataclass(frozen=True)
class _Cluster:
    client: Any
    report: Progress

    def __call__(
        self, label: str, work: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[Result]:
        # The work is sent once. As a task's result, it can be made again if its worker dies.
        shared = self.client.submit(_unpack, pickle.dumps(work), pure=False)
        self.report(label, 0, len(tasks))
        for first in range(0, len(tasks), _AT_ONCE):
            some = tasks[first : first + _AT_ONCE]
            results = self._results([self.client.submit(_do, shared, t, pure=False) for t in some])
            for done, result in enumerate(results, start=first + 1):
                self.report(label, done, len(tasks))
                yield result

    def _results(self, futures: list[Any]) -> list[Any]:
        """A result whose worker is lost before it is fetched is made again."""
        results: list[Any] = []

        def fetch() -> bool:
            with suppress(TimeoutError):
                while len(results) < len(futures):
                    future = futures[len(results)]
                    results.append(future.result(_WORKER_SECONDS if future.done() else 1))
            return len(results) == len(futures)

        _wait(self.client, fetch)
        return results

    def __reduce__(self) -> tuple[Any, ...]:
        """Work may hold its job's runner. On a worker, that one does tasks in turn."""
        return partial, (in_turn,)


def _unpack(work: bytes) -> Any:
    return pickle.loads(work)


def _do(work: Any, task: Any) -> Any:
    _hold_blas()
    return work(task)


@cache
def _hold_blas() -> None:
    threadpool_limits(1, user_api="blas")
