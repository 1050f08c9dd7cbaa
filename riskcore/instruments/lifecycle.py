"""What an instrument is told, and what it says, when it ages from one close to a later one."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from riskcore.dynamics.clock import Sessions
from riskcore.dynamics.state import INSTANT
from riskcore.errors import InputError
from riskcore.instruments.context import Context

NO_OPEN = "settles on the opening price, but the close is used, as the prices have no Open"


class CashFlow(NamedTuple):
    time: float
    """When it is paid, in years since the old time 0."""
    amount: float
    """For one unit."""
    cause: str
    """What completes a sentence that starts with the position's id, such as `expired`."""


class Exercise(NamedTuple):
    """Shares that are bought at their price then. With the payoff, they cost the strike."""

    time: float
    shares: float
    """Of its underlying, for one unit; negative if they are handed over."""
    price: float


class Converted(NamedTuple):
    """What a corporate action makes of one unit."""

    units: float
    """Of the position with the new terms."""
    terms: Mapping[str, Any]
    cash: float = 0.0


@dataclass(frozen=True)
class Aged:
    """What one unit has become. With its cash flows, that is worth what the unit was."""

    units: float = 1.0
    """0 if nothing is left of it."""
    terms: Mapping[str, Any] = field(default_factory=dict)
    """Those that change, as a book would write them. None takes a key away."""
    cash_flows: tuple[CashFlow, ...] = ()
    note: str | None = None
    """What its holder should know, worded as a cash flow's cause is."""
    remarked: bool = False
    """Whether its value depends on estimates that the roll makes anew."""
    exercise: Exercise | None = None

    @classmethod
    def paid(cls, time: float, amount: float, cause: str) -> "Aged":
        """Nothing is left but a payment."""
        return cls(0.0, cash_flows=(CashFlow(time, amount, cause),))


@dataclass(frozen=True)
class Period:
    """From a dated book's time 0 to a later close, with the prices as they were traded."""

    context: Context
    end: float
    """In years."""
    closes: Mapping[str, Mapping[date, float]] = field(default_factory=dict)
    vols: Mapping[str, float] = field(default_factory=dict)
    """The volatility at which each underlying's options are marked at the end."""
    touched: Collection[str] = ()
    """The ids of barriers that are known to have been touched between closes."""
    opens: Mapping[str, Mapping[date, float]] = field(default_factory=dict)
    months: Mapping[str, Mapping[date, float]] = field(default_factory=dict)
    """Futures' own last prices, by their underlying and then by their last day."""
    marked: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The terms that other securities' own quotes give them at the end, by their names."""
    moves: Mapping[str, float] = field(default_factory=dict)
    """The secondary variables that are known at the end."""

    @property
    def sessions(self) -> Sessions:
        return self.context.clock.require_sessions(self.end)

    def value(self, position: Any, time: float, price: float, path: float) -> float:
        """One unit of a position by its own pricer, from a time, a price and the path's memory."""
        from riskcore.instruments import INSTRUMENTS  # They all import this module.

        pricer = INSTRUMENTS[position.type]([position], self.context)
        market = pricer.market(time, np.array([[price]]), path=np.array([[float(path)]]))
        return float(pricer.values(market)[0, 0])

    def covers(self, time: float) -> bool:
        return time <= self.end + INSTANT

    def close(self, underlying: str, time: float) -> float:
        """The price at the first close that is not before this time."""
        if time <= INSTANT:
            return self.context.equity(underlying).spot
        day = self.day(time)
        if day not in self.closes[underlying]:
            raise InputError.at("", f"needs the close of {underlying} on {day}, which is missing")
        return self.closes[underlying][day]

    def open(self, underlying: str, time: float) -> float | None:
        """The opening price of the same session, if it is known."""
        return self.opens.get(underlying, {}).get(self.day(time))

    def prices(self, underlying: str, until: float) -> list[float]:
        """The price at time 0, and each close up to `until` or the period's end."""
        first, last = self.day(0.0), self.day(min(until, self.end))
        closes = (close for day, close in self.closes[underlying].items() if first < day <= last)
        return [self.context.equity(underlying).spot, *closes]

    def restated(self, time: float, written: str = "") -> date | float:
        """A time as the next book writes it. A date stays; any other was counted from time 0."""
        if written.count("-") == 2 and len(written) == 10:
            return date.fromisoformat(written)
        days = float(time) * self.sessions.days_a_year
        return self.day(time) if abs(days - round(days)) < 1e-6 else float(time - self.end)

    def remaining(self, times: Iterable[float]) -> list[date | float]:
        """Those of a schedule that are after the period, restated."""
        return [self.restated(time) for time in times if not self.covers(time)]

    def day(self, time: float) -> date:
        return self.sessions.day(math.ceil(time * self.sessions.days_a_year - 1e-6))
