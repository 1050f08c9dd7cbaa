"""Interest-rate swaps on a strip of forwards, for a notional of 1."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, cast

import numpy as np
from pydantic import Field

from riskcore.arrays import Floats, Integers
from riskcore.dynamics import Variable
from riskcore.dynamics.lmm import Lmm
from riskcore.errors import Fault
from riskcore.instruments.base import Context, OnUnderlying, Pricer
from riskcore.pricing.rates import SwapCurve
from riskcore.schema import Number, Positive, Rate


class OnRates(OnUnderlying):
    """Fixed against floating, both paid at the end of each period. Times are years on the tenor."""

    factor_kinds = Lmm
    side: Literal["payer", "receiver"]
    """Of the fixed rate."""
    strike: Rate | None = None
    """The fixed rate; the par rate at time 0 unless given."""
    end: Positive

    @property
    def sign(self) -> float:
        return 1.0 if self.side == "payer" else -1.0

    def times(self) -> list[tuple[str, float]]:
        """The times at which the swap may begin, earliest first, each with its key."""
        raise NotImplementedError

    def strip(self, context: Context) -> Lmm:
        return cast(Lmm, context.factors[self.underlying])

    def periods(self, context: Context) -> slice:
        """The forwards that the whole swap runs over."""
        return slice(*map(self.strip(context).period, (self.times()[0][1], self.end)))

    def fixed_rate(self, context: Context) -> float:
        strip = self.strip(context)
        par = SwapCurve.of(np.array([strip.forwards[self.periods(context)]]), strip.tenor).rate
        return float(par[0]) if self.strike is None else self.strike

    def faults(self, context: Context) -> Iterator[Fault]:
        if isinstance(strip := context.factors.get(self.underlying), Lmm):
            for key, time in [*self.times(), ("end", self.end)]:
                try:
                    strip.period(time)
                    if key != "end" and time > self.end - strip.tenor / 2:
                        raise ValueError(f"{time:g} must be before the end, {self.end:g}")
                except ValueError as error:
                    yield Fault((key,), str(error))

    def inputs(self, context: Context) -> tuple[Variable, ...]:
        return tuple(self.strip(context).variables()[: self.periods(context).stop - 1])


class Swap(OnRates):
    start: Annotated[Number, Field(ge=0)] = 0.0

    def times(self) -> list[tuple[str, float]]:
        return [("start", self.start)]


class SwapPricer(Pricer):
    """Discounted on its own forwards, not at the book's rate."""

    terms = Swap

    def __init__(self, positions: Sequence[Swap], columns: Integers, context: Context) -> None:
        self._swaps = [
            (p.strip(context), p.periods(context).start, p.sign, p.fixed_rate(context), inputs)
            for p, inputs in zip(positions, columns, strict=True)
        ]

    def values(self, time: float, states: Floats) -> Floats:
        values = np.empty((len(states), len(self._swaps)))
        for i, (strip, first, sign, strike, inputs) in enumerate(self._swaps):
            moving = states[:, inputs]
            forwards = np.column_stack([np.full(len(states), strip.forwards[0]), moving])
            swap = SwapCurve.of(forwards[:, first:], strip.tenor)
            values[:, i] = strip.bond(time, moving, first) * swap.value(sign, strike)
        return values
