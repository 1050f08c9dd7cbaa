"""Running a job's tasks on a Dask cluster, through joblib."""

import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from importlib import metadata
from typing import Any

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from riskcore.errors import TailwatchError
from riskcore.runner import Progress, Result, Runner, Task, in_turn

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60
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
            raise TailwatchError(f"the Dask cluster at {scheduler} failed: {error}") from error


def _check_workers(client: Any) -> None:
    """Other releases could give other answers."""
    client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    for package in ("tailwatch", "numpy", "scipy", "numba"):
        for worker, found in client.run(metadata.version, package, on_error="return").items():
            if found != (own := metadata.version(package)):
                raise TailwatchError(
                    f"the worker {worker} must have {package} {own}, not {found!r}"
                )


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
            with parallel_config(backend="dask", client=self.client):
                results = Parallel(n_jobs=-1)(delayed(_do)(shared, task) for task in some)
            for done, result in enumerate(results, start=first + 1):
                self.report(label, done, len(tasks))
                yield result

    def __reduce__(self) -> tuple[Any, ...]:
        """Work may hold its job's runner. On a worker, that one does tasks in turn."""
        return partial, (in_turn,)


def _unpack(work: bytes) -> Any:
    return pickle.loads(work)


def _do(work: Any, task: Any) -> Any:
    _hold_blas()
    # On a cluster of one thread, joblib does the tasks here, and nobody has fetched the work.
    return (work if callable(work) else work.result())(task)


@cache
def _hold_blas() -> None:
    threadpool_limits(1, user_api="blas")
