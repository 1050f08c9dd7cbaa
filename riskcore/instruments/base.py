"""What every kind of position provides: its terms, its inputs, and how it ages."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from riskcore.dynamics import Equity, Variable
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Tracker
from riskcore.errors import Fault, InputError
from riskcore.instruments.context import Context
from riskcore.instruments.lifecycle import Aged, Period
from riskcore.instruments.schedule import expiry_faults
from riskcore.schema import Name, Number, Positive, Terms, When


@dataclass(frozen=True)
class Inputs:
    """The variables that a value depends on, under the names that they have in a `Market`."""

    price: Variable | None = None
    """A price, or its fixing at an expiry."""
    path: Variable | None = None
    vol: Variable | None = None
    basket: tuple[Variable, ...] = ()

    def __iter__(self) -> Iterator[Variable]:
        return (each for each in (self.price, self.path, self.vol, *self.basket) if each)


class Position(Terms):
    """An instrument's terms as a book writes them, with how much is held and by which desk.

    It is worth quantity·multiplier units. Its methods and its pricer are all about one unit.
    """

    needs_build: ClassVar[bool] = False
    """Whether a new contract of this type is too much work to take on without a build."""
    is_listed: ClassVar[bool] = False
    """Whether a broker's export holds positions of this type."""

    id: Name
    type: str
    quantity: Number
    """Negative for a short position."""
    multiplier: Positive = 1.0
    desk: Name | None = None

    @property
    def underlying_name(self) -> str | None:
        """The one factor that it is on, if there is one."""
        return None

    def factor_faults(self, context: Context) -> Iterator[Fault]:
        """What is wrong with the factors that it names."""
        yield from ()

    def faults(self, context: Context) -> Iterator[Fault]:
        """What else is wrong with it in this book. Its factors may be among what is."""
        yield from ()

    def trackers(self, context: Context) -> list[Tracker]:
        """What must be remembered of the path for it."""
        return []

    def inputs(self, context: Context) -> Inputs:
        """The variables that its value depends on."""
        return Inputs()

    def inputs_at(self, time: float, context: Context) -> Inputs:
        """Those that matter to its value at one time."""
        return self.inputs(context)

    def expiry_time(self, context: Context) -> float:
        """In years; infinite if it has no expiry."""
        return math.inf

    def last_time(self, context: Context) -> float:
        """The latest time at which its pricer can value it."""
        return math.inf

    def quotes_per_unit(self, time: float, context: Context) -> float:
        """How many of what the market quotes one unit has become by this time."""
        return 1.0

    def kinks(self) -> tuple[float, ...]:
        """Prices at which its value may bend sharply, or jump."""
        return ()

    def split(self, ratios: Mapping[str, float]) -> Aged:
        """What one unit becomes when some prices' shares split, each into so many."""
        if self.underlying_name in ratios:
            raise InputError.at(
                "", f"a split does not say what a {self.type} becomes; restate it by hand"
            )
        return Aged()

    def age(self, period: Period) -> Aged:
        """What one unit pays and becomes over a period."""
        raise InputError.at("", f"closes do not say what a {self.type} becomes; restate it by hand")


class OnUnderlying(Position):
    """A position on one factor."""

    factor_kinds: ClassVar[Any] = Equity

    underlying: Name

    @property
    def underlying_name(self) -> str:
        return self.underlying

    def factor_faults(self, context: Context) -> Iterator[Fault]:
        return context.pairing_faults("underlying", self.underlying, self.type, self.factor_kinds)

    def inputs(self, context: Context) -> Inputs:
        return Inputs(price=context.factors[self.underlying].variables()[0])


class Expiring(OnUnderlying):
    """It is settled in cash on `expiry`, for what its pricer makes it worth at the price then."""

    expiry: When

    def faults(self, context: Context) -> Iterator[Fault]:
        return expiry_faults(self.expiry, context.clock)

    def expiry_time(self, context: Context) -> float:
        return context.clock.years(self.expiry)

    def trackers(self, context: Context) -> list[Tracker]:
        fixing = context.fixing(self.underlying, self.expiry)
        return [fixing] if fixing else []

    def inputs(self, context: Context) -> Inputs:
        fixing = context.fixing(self.underlying, self.expiry)
        return Inputs(price=fixing.variable) if fixing else super().inputs(context)

    def inputs_at(self, time: float, context: Context) -> Inputs:
        inputs, expiry = self.inputs(context), self.expiry_time(context)
        if expiry >= time - INSTANT:
            inputs = replace(inputs, price=context.factors[self.underlying].variables()[0])
        return inputs if expiry > time + INSTANT else replace(inputs, vol=None)

    def age(self, period: Period) -> Aged:
        expiry = self.expiry_time(period.context)
        if period.covers(expiry):
            fixing = period.close(self.underlying, expiry)
            return Aged.paid(expiry, period.value(self, expiry, fixing, 0.0), "expired")
        return Aged(terms=self.later_terms(period))

    def later_terms(self, period: Period) -> dict[str, Any]:
        """The terms that change over a period that it outlives."""
        return {"expiry": period.restated(self.expiry_time(period.context), self.expiry)}
