"""Runs a job's independent tasks through joblib, and reports how far they have come."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from riskcore.models.base import Result, Runner, Task

Progress = Callable[[str, int, int], None]
"""Told a stage's label, the tasks done and the tasks in all."""


@dataclass(frozen=True)
class _Pool:
    """A `Runner` on threads: the work is in NumPy and numba, which let go of the GIL."""

    workers: int | None = None
    """One for each core unless given."""
    progress: Progress | None = None

    def __call__(
        self, label: str, work: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[Result]:
        report = self.progress or (lambda *_: None)
        report(label, 0, len(tasks))
        parallel = Parallel(n_jobs=self.workers or -1, prefer="threads", return_as="generator")
        for done, result in enumerate(parallel(delayed(work)(task) for task in tasks), start=1):
            report(label, done, len(tasks))
            yield result


@contextmanager
def pool(workers: int | None = None, progress: Progress | None = None) -> Iterator[Runner]:
    """A runner for one job. BLAS is held to a thread, so no sum's order depends on the cores."""
    with threadpool_limits(1, user_api="blas"):
        yield _Pool(workers, progress)
