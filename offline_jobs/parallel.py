"""Runs a job's independent tasks through joblib, and reports how far they have come."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from offline_jobs.cluster import cluster
from riskcore.runner import Progress, Result, Runner, Task


@dataclass(frozen=True)
class _Threads:
    """A `Runner` on threads: the work is in NumPy and numba, which let go of the GIL."""

    workers: int | None
    """One for each core unless given."""
    report: Progress

    def __call__(
        self, label: str, work: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[Result]:
        self.report(label, 0, len(tasks))
        parallel = Parallel(n_jobs=self.workers or -1, prefer="threads", return_as="generator")
        for done, result in enumerate(parallel(delayed(work)(task) for task in tasks), start=1):
            self.report(label, done, len(tasks))
            yield result


@contextmanager
def pool(
    workers: int | None = None, progress: Progress | None = None, scheduler: str | None = None
) -> Iterator[Runner]:
    """A runner for one job: here, or on the Dask cluster with this `scheduler`.

    BLAS is held to a thread, so that no sum's order depends on the cores.
    """
    report = progress or (lambda *_: None)
    with threadpool_limits(1, user_api="blas"):
        if scheduler is None:
            yield _Threads(workers, report)
            return
        with cluster(scheduler, report) as run:
            yield run
