"""What all options on one price share."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.dynamics import Variable
from riskcore.dynamics.base import VanillaInputs
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Tracker
from riskcore.errors import Fault
from riskcore.instruments.base import Context, OnUnderlying, Pricer
from riskcore.instruments.schedule import expiry_faults
from riskcore.schema import Positive, Volatility, When

Right = Literal["call", "put"]
SIGNS = {"call": 1.0, "put": -1.0}


class Option(OnUnderlying):
    """A call or put on one share, settled in cash. Its inputs are the price first, and last the
    volatility if the factor's moves."""

    right: Right
    strike: Positive
    expiry: When
    vol: Volatility | None = None
    """Its own implied volatility at time 0; the underlying's unless given."""

    def faults(self, context: Context) -> Iterator[Fault]:
        yield from expiry_faults(self.expiry, context.clock)
        factor = context.factors.get(self.underlying)
        if self.vol and not getattr(factor, "priced_by_formula", True):
            yield Fault(("vol",), "is not supported where the factor's own variance sets the value")

    def trackers(self, context: Context) -> list[Tracker]:
        fixing = context.fixing(self.underlying, self.expiry)
        return [fixing] if fixing else []

    def inputs(self, context: Context) -> tuple[Variable, ...]:
        price, *vol = context.factors[self.underlying].variables()
        fixing = context.fixing(self.underlying, self.expiry)
        return fixing.variable if fixing else price, *vol

    def final_inputs(self, context: Context) -> tuple[Variable, ...]:
        alive = context.clock.years(self.expiry) > context.horizon + INSTANT
        return tuple(v for v in self.inputs(context) if alive or v.kind not in ("vol", "variance"))

    def kinks(self) -> tuple[float, ...]:
        return (self.strike,)


class OptionPricer(Pricer):
    """After expiry an option is its payoff, grown at the rate."""

    def __init__(self, positions: Sequence[Option], columns: Integers, context: Context) -> None:
        self._factors = [context.equity(position.underlying) for position in positions]
        self._columns, self._rate = columns, context.rate
        self._sign = np.array([SIGNS[position.right] for position in positions])
        self._strike = np.array([position.strike for position in positions])
        self._expiry = np.array([context.clock.years(position.expiry) for position in positions])
        self._dividend = np.array([factor.dividend for factor in self._factors])
        self._marks = np.array([factor.marking_vol for factor in self._factors])
        own = zip(positions, self._marks.tolist(), strict=True)
        self._proportions = np.array([p.vol / mark if p.vol else 1.0 for p, mark in own])
        variables = self._factors[0].variables()
        self._vol_variable = variables[1] if len(variables) > 1 else None

    def _options(self, time: float, states: Floats) -> VanillaInputs:
        marks = self._marks
        if self._vol_variable:
            marks = states[:, self._columns[:, -1]]
            marks = np.sqrt(marks) if self._vol_variable.kind == "variance" else marks
        return VanillaInputs(
            self._sign,
            states[:, self._columns[:, 0]],
            self._strike,
            np.maximum(self._expiry - time, 0.0),
            marks * self._proportions,
            self._rate,
            self._dividend,
        )

    def _growth(self, time: float) -> Floats:
        return np.exp(self._rate * np.maximum(time - self._expiry, 0.0))
