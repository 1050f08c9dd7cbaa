"""What every kind of factor provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from pydantic import field_validator

from riskcore.arrays import Floats
from riskcore.dynamics.state import Variable
from riskcore.errors import Fault
from riskcore.schema import LARGEST, Name, Positive, Rate, Terms, Volatility


class Factor(Terms):
    """A factor as a book writes it."""

    name: Name
    model: str
    spot: Positive
    """The price at time 0."""
    vol: Volatility
    dividend: Rate = 0.0
    """The continuous dividend yield a year."""

    @field_validator("name")
    @classmethod
    def _no_fixing_mark(cls, name: str) -> str:
        if "@" in name:
            raise ValueError("must not contain '@', which marks a fixing in a snapshot")
        return name

    @field_validator("spot")
    @classmethod
    def _representable(cls, spot: float) -> float:
        if spot < 1 / LARGEST:
            raise ValueError(f"must be at least {1 / LARGEST:g}")
        return spot

    def variables(self) -> list[Variable]:
        """Its entries in a snapshot."""
        return [Variable(self.name, self.spot, positive=True)]

    def faults(self, horizon: float) -> Iterator[Fault]:
        """What is wrong with it over this horizon."""
        yield from ()


class Dynamics(ABC):
    """The law of motion of all of a book's factors of one model, as arrays."""

    terms: ClassVar[type[Factor]]

    @abstractmethod
    def __init__(self, factors: Sequence[Any]) -> None: ...

    @abstractmethod
    def step(self, state: Floats, years: float, shocks: Floats) -> Floats:
        """The state (paths, variables) after `years`, given correlated standard normal shocks."""

    @abstractmethod
    def log_moves(self) -> tuple[Floats, Floats]:
        """The drift and volatility a year of each log price."""
