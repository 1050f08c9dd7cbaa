"""What every kind of position provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, cast

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.dynamics import DYNAMICS, Equity, Factor, Variable
from riskcore.dynamics.clock import Clock
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Average, Tracker
from riskcore.errors import Fault, choices, listing
from riskcore.pricing.grids import PricingTable
from riskcore.pricing.llsm import Effort
from riskcore.schema import Name, Number, Positive, Terms

_BUMP = 1e-4


@dataclass(frozen=True, eq=False)
class Context:
    """The part of a book that gives a position's terms their meaning."""

    clock: Clock
    horizon: float
    factors: Mapping[str, Factor]
    unsound: frozenset[str] = frozenset()
    """Factors with faults of their own, of which positions have nothing more to say."""
    rate: float = 0.0
    seed: int = 1
    correlation: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Over the factors' variables, in order."""
    effort: Effort = field(default_factory=Effort)
    tables: dict[str, PricingTable | None] = field(default_factory=dict)
    """Each position's offline pricing, by its id: loaded with a version, or made on first use."""
    _fixings: dict[tuple[str, float], Tracker] = field(default_factory=dict)

    def apart(self) -> "Context":
        """A copy in which positions from outside the book can be valued, leaving no trace here."""
        return replace(self, tables={}, _fixings=dict(self._fixings))

    def equity(self, name: str) -> Equity:
        """The factor of a checked position on a price."""
        return cast(Equity, self.factors[name])

    def fixing(self, underlying: str, when: str) -> Tracker | None:
        """What keeps a price as of `when`, if that is before the horizon.

        Positions that spell one time in different ways share the fixing that the first named.
        """
        time = self.clock.years(when)
        if time >= self.horizon - INSTANT:
            return None
        spot = self.equity(underlying).spot
        variable = Variable(f"{underlying}@{when}", spot, "fixing", underlying, time)
        return self._fixings.setdefault((underlying, time), Average(variable, underlying, (time,)))

    def pairing_faults(self, key: str, name: str, what: str, kinds: Any) -> Iterator[Fault]:
        """Whether a factor exists, and is of a class that `what` can be written on."""
        if name not in self.factors and name not in self.unsound:
            yield Fault((key,), f"no factor is named {name!r}; {choices(name, self.factors)}")
        elif name in self.factors and not isinstance(self.factors[name], kinds):
            models = listing(model for model, kind in DYNAMICS.items() if issubclass(kind, kinds))
            found = self.factors[name].model
            yield Fault((key,), f"{what} on a {found} factor is not supported, only on {models}")


class Position(Terms):
    """A position as a book writes it. It is worth quantity·multiplier units."""

    id: Name
    type: str
    quantity: Number
    """Negative for a short position."""
    multiplier: Positive = 1.0
    desk: Name | None = None

    def factor_faults(self, context: Context) -> Iterator[Fault]:
        """What is wrong with the factors that it names."""
        yield from ()

    def faults(self, context: Context) -> Iterator[Fault]:
        """What else is wrong with it in this book. Its factors may be among what is."""
        yield from ()

    def trackers(self, context: Context) -> list[Tracker]:
        """What must be remembered of the path for it."""
        return []

    def inputs(self, context: Context) -> tuple[Variable, ...]:
        """The variables that its value depends on."""
        return ()

    def final_inputs(self, context: Context) -> tuple[Variable, ...]:
        """Those that still matter at the horizon."""
        return self.inputs(context)

    def quotes_per_unit(self, time: float, context: Context) -> float:
        """How many of what the market quotes one unit has become by this time."""
        return 1.0

    def kinks(self) -> tuple[float, ...]:
        """Prices at which its value may bend sharply."""
        return ()


class OnUnderlying(Position):
    """A position on one factor."""

    factor_kinds: ClassVar[Any] = Equity
    underlying: Name

    def factor_faults(self, context: Context) -> Iterator[Fault]:
        return context.pairing_faults("underlying", self.underlying, self.type, self.factor_kinds)

    def inputs(self, context: Context) -> tuple[Variable, ...]:
        return (context.factors[self.underlying].variables()[0],)


class Pricer(ABC):
    """Values many positions at once, risk-neutrally. They are alike in type and kinds of input."""

    terms: ClassVar[type[Position]]

    @abstractmethod
    def __init__(self, positions: Sequence[Any], columns: Integers, context: Context) -> None:
        """`columns` (positions, inputs) says where in a state each position's inputs are."""

    @abstractmethod
    def values(self, time: float, states: Floats) -> Floats:
        """One unit's value, with the cash it has paid so far; shape (states, positions)."""

    @classmethod
    def tabulate(cls, position: Any, context: Context) -> PricingTable | None:
        """The slow part of pricing a position, if it has one."""
        return None

    @classmethod
    def table(cls, position: Position, context: Context) -> PricingTable | None:
        """What `tabulate` gives, worked out only once."""
        if position.id not in context.tables:
            context.tables[position.id] = cls.tabulate(position, context)
        return context.tables[position.id]

    def extrapolated(self, state: Floats) -> list[str]:
        """The ids of the positions whose tables do not reach this state."""
        return []

    def nested(
        self, time: float, states: Floats, paths: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Values by inner simulation, and their derivatives in the log of the position's price.

        A pricer with no simulation of its own gives its values, and a central difference. The
        derivatives mean nothing for a position with other inputs than its price.
        """
        down, up = (self.values(time, states * (1 + bump)) for bump in (-_BUMP, _BUMP))
        return self.values(time, states), (up - down) / (2 * _BUMP)
