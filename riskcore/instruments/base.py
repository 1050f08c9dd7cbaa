"""What every kind of position provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.dynamics import Factor, Variable
from riskcore.dynamics.clock import Clock
from riskcore.dynamics.state import INSTANT
from riskcore.errors import Fault, choices
from riskcore.schema import Name, Number, Positive, Terms


@dataclass(frozen=True)
class Context:
    """The part of a book that gives a position's terms their meaning."""

    clock: Clock
    horizon: float
    rate: float
    factors: Mapping[str, Factor]
    _fixings: dict[tuple[str, float], Variable] = field(default_factory=dict)

    def price_at(self, underlying: str, when: str) -> Variable:
        """The variable that holds a price as of `when`, or as of the horizon if that is sooner.

        Positions that spell one time in different ways share the fixing that the first named.
        """
        time, price = self.clock.years(when), self.factors[underlying].variables()[0]
        if time >= self.horizon - INSTANT:
            return price
        fixing = Variable(f"{underlying}@{when}", price.initial, True, underlying, time)
        return self._fixings.setdefault((underlying, time), fixing)


class Position(Terms):
    """A position as a book writes it. It is worth quantity·multiplier units."""

    id: Name
    type: str
    quantity: Number
    """Negative for a short position."""
    multiplier: Positive = 1.0
    desk: Name | None = None

    def faults(self, context: Context) -> Iterator[Fault]:
        """What is wrong with it in this book."""
        yield from ()

    def inputs(self, context: Context) -> tuple[Variable, ...]:
        """The variables that its value depends on."""
        return ()

    def kinks(self) -> tuple[float, ...]:
        """Prices at which its value may bend sharply."""
        return ()


class OnUnderlying(Position):
    """A position on one factor."""

    underlying: Name

    def faults(self, context: Context) -> Iterator[Fault]:
        if self.underlying not in context.factors:
            hint = choices(self.underlying, context.factors)
            yield Fault(("underlying",), f"no factor is named {self.underlying!r}; {hint}")

    def inputs(self, context: Context) -> tuple[Variable, ...]:
        return (context.factors[self.underlying].variables()[0],)


class Pricer(ABC):
    """Values all of a book's positions of one type at once, risk-neutrally."""

    terms: ClassVar[type[Position]]

    @abstractmethod
    def __init__(self, positions: Sequence[Any], columns: Integers, context: Context) -> None:
        """`columns` (positions, inputs) says where in a state each position's inputs are."""

    @abstractmethod
    def values(self, time: float, states: Floats) -> Floats:
        """One unit's value, with the cash it has paid so far; shape (states, positions)."""

    def nested(
        self, time: float, states: Floats, paths: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Values by inner simulation, and their derivatives in the log of the position's price.

        What has no optionality needs no simulation, and is linear, so a difference is exact.
        """
        values = self.values(time, states)
        return values, self.values(time, 2 * states) - values
