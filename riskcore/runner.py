"""How a job's independent tasks are handed to whatever does them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]
"""Told a stage's label, the tasks done and the tasks in all."""


class Runner(Protocol):
    """Does independent tasks, perhaps in parallel, and gives their results in order."""

    def __call__(
        self, label: str, work: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterable[Result]: ...


def in_turn(label: str, work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """The `Runner` that does one task after another."""
    return [work(task) for task in tasks]
