"""Interest-rate swaps on a strip of forwards, for a notional of 1."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from riskcore.arrays import Floats
from riskcore.dynamics.lmm import Lmm
from riskcore.errors import Fault
from riskcore.instruments.base import Inputs, OnUnderlying
from riskcore.instruments.context import Context
from riskcore.instruments.pricer import Pricer
from riskcore.pricing.market import Market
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
        strip = context.factors[self.underlying]
        assert isinstance(strip, Lmm)
        return strip

    def periods(self, context: Context) -> slice:
        """The forwards that the whole swap runs over."""
        return slice(*map(self.strip(context).period, (self.times()[0][1], self.end)))

    def fixed_rate(self, context: Context) -> float:
        strip = self.strip(context)
        par = SwapCurve.of(np.array([strip.forwards[self.periods(context)]]), strip.tenor).rate
        return float(par[0]) if self.strike is None else self.strike

    def faults(self, context: Context) -> Iterator[Fault]:
        strip = context.factors.get(self.underlying)
        if isinstance(strip, Lmm):
            for key, time in [*self.times(), ("end", self.end)]:
                try:
                    strip.period(time)
                    if key != "end" and time > self.end - strip.tenor / 2:
                        raise ValueError(f"{time:g} must be before the end, {self.end:g}")
                except ValueError as error:
                    yield Fault((key,), str(error))

    def inputs(self, context: Context) -> Inputs:
        return Inputs(
            basket=tuple(self.strip(context).variables()[: self.periods(context).stop - 1])
        )

    def last_time(self, context: Context) -> float:
        """Nothing follows a strip through its first reset, and so it is left well before."""
        return (context.horizon + self.strip(context).tenor) / 2


class Swap(OnRates):
    start: Annotated[Number, Field(ge=0)] = 0.0

    def times(self) -> list[tuple[str, float]]:
        return [("start", self.start)]


class SwapPricer(Pricer):
    """Discounted on its own forwards, not at the book's rate."""

    terms = Swap

    def __init__(self, positions: Sequence[Swap], context: Context) -> None:
        super().__init__(positions, context)
        self._swaps = [
            (p.strip(context), p.periods(context).start, p.sign, p.fixed_rate(context))
            for p in positions
        ]

    def values(self, market: Market) -> Floats:
        values = np.empty(market.basket.shape[:2])
        for i, (strip, first, sign, strike) in enumerate(self._swaps):
            moving = market.basket[:, i]
            forwards = np.column_stack([np.full(len(moving), strip.forwards[0]), moving])
            swap = SwapCurve.of(forwards[:, first:], strip.tenor)
            values[:, i] = strip.bond(market.time, moving, first) * swap.value(sign, strike)
        return values
