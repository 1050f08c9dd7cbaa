"""Earnings: a jump in a price at one opening, and a fall in its implied volatility."""

import math
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from riskcore.arrays import Floats, Integers, integers
from riskcore.dynamics.clock import Clock
from riskcore.dynamics.dividends import OVERNIGHT
from riskcore.dynamics.kinds import vol_name
from riskcore.dynamics.state import Variable
from riskcore.dynamics.surface import A_MONTH
from riskcore.schema import Day, Name, Positive, Terms

_DEGREES = 6
_FALLS, _FALL_NOISE = (0.2, 0.45), 0.1
"""In the log of the volatility: the least and the most that it falls by on average, and the
standard deviation of that fall. They are from VXAPL over 2011 to 2016."""


class Earnings(Terms):
    symbol: Name
    sessions: tuple[Day, ...] = Field(max_length=400)
    """The first close after each announcement, past and to come."""
    move: Annotated[Positive, Field(le=1)] | None = None
    """The standard deviation of the next one's jump, in the log price. With none, it has none."""

    def coming(self, clock: Clock) -> dict[date, float]:
        """Each of those after time 0, with the time of its opening."""
        later = (day for day in self.sessions if day > (clock.as_of or date.max))
        return {day: clock.years((day - timedelta(1)).isoformat()) + OVERNIGHT for day in later}


def past_sessions(earnings: Iterable[Earnings]) -> dict[str, Integers]:
    """As ordinals, by the price and by the volatility that they move."""
    days = {each.symbol: integers([d.toordinal() for d in each.sessions]) for each in earnings}
    return days | {vol_name(symbol): own for symbol, own in days.items()}


class Jumps(NamedTuple):
    """Those that are to come in some variables' coordinates. Arrays are by jump."""

    columns: Integers
    times: Floats
    means: Floats
    spreads: Floats

    @classmethod
    def of(
        cls, earnings: Iterable[Earnings], variables: Iterable[Variable], clock: Clock, reach: float
    ) -> "Jumps":
        """A month's implied variance loses that of the jump."""
        known: Mapping[str, tuple[int, float]] = {
            each.name: (column, each.initial) for column, each in enumerate(variables)
        }
        found = []
        for each in (own for own in earnings if own.symbol in known):
            due = (time for time in each.coming(clock).values() if time < reach)
            for time, move in ((time, each.move) for time in due if each.move):
                found.append((known[each.symbol][0], time, -(move**2) / 2, move))
                if vol := known.get(vol_name(each.symbol)):
                    left = max(1 - move**2 / (A_MONTH * vol[1] ** 2), 1e-9)
                    fall = min(max(-math.log(left) / 2, _FALLS[0]), _FALLS[1])
                    found.append((vol[0], time, -fall, _FALL_NOISE))
        columns, times, means, spreads = np.array(found).reshape(-1, 4).T
        return cls(integers(columns), times, means, spreads)

    def between(
        self, columns: Integers, start: float, ends: Floats | float
    ) -> tuple[Floats, Floats]:
        """The mean and the variance of each column's jumps, after one time and up to another."""
        is_due = (start < self.times) & (self.times <= np.asarray(ends)[..., None])
        own = (columns[:, None] == self.columns) & is_due
        return own @ self.means, own @ self.spreads**2


def jump_shocks(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Student's t, with a variance of 1."""
    return rng.standard_t(_DEGREES, shape) * math.sqrt((_DEGREES - 2) / _DEGREES)


NO_JUMPS = Jumps(integers([]), np.empty(0), np.empty(0), np.empty(0))
