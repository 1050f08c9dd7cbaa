"""What every model provides, and what it is fitted from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self, TypeVar

from riskcore.arrays import Artifact, Floats
from riskcore.book import Book, Profile, Scope
from riskcore.measures import Distribution
from riskcore.models.cube import Cube
from riskcore.schema import Terms

Task = TypeVar("Task")
Result = TypeVar("Result")

Forecaster = Callable[[float, Floats], Distribution]
"""From a time in years and a state, the distribution of the loss at the horizon."""


class Runner(Protocol):
    """Does independent tasks, perhaps in parallel, and gives their results in order."""

    def __call__(
        self, label: str, work: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterable[Result]: ...


@dataclass(frozen=True)
class Training:
    """What a model may learn from."""

    profile: Profile
    book: Book
    cube: Cube
    seed: int
    run: Runner


class Model(ABC):
    """A fitted model. It is immutable, and safe to use from many threads."""

    method: ClassVar[str]
    settings: ClassVar[type[Terms]]
    """The schema of what a book may say under the method's name."""

    @classmethod
    @abstractmethod
    def fit(cls, training: Training, settings: Any) -> Self: ...

    @classmethod
    @abstractmethod
    def from_artifact(cls, artifact: Artifact, profile: Profile, book: Book) -> Self: ...

    @abstractmethod
    def to_artifact(self) -> Artifact: ...

    @abstractmethod
    def forecaster(self, scope: Scope) -> Forecaster:
        """Do once whatever depends on the weights alone."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """What the model card says of the fit."""

    @property
    @abstractmethod
    def work(self) -> int:
        """Roughly how many table look-ups an answer takes."""
