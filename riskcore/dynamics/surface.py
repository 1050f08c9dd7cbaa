"""A volatility surface as a book writes it, and how it moves.

It is sticky in the strike: a move in the price leaves each option's volatility where it was. A
move in the underlying's implied volatility scales them all, short expiries more than long ones.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from riskcore.arrays import Floats
from riskcore.dynamics.clock import Clock
from riskcore.dynamics.state import INSTANT
from riskcore.errors import Fault
from riskcore.pricing.ssvi import Smiles
from riskcore.schema import Number, Positive, Rate, Terms, Volatility, When

A_MONTH = 1 / 12
"""The expiry whose options move one for one with the underlying's implied volatility."""
_GREATEST_POWER = 1.5
_ROUNDING = 1e-3


def level_power(years: float, decay: float) -> float:
    """How far the log volatility of an option with so long to run moves, for 1 in the level's."""
    return float(min((A_MONTH / max(years, INSTANT)) ** decay, _GREATEST_POWER))


class Smile(Terms):
    """One expiry of an SSVI surface."""

    expiry: When
    forward: Positive
    vol: Volatility
    """At a strike of `forward`."""
    rho: Annotated[Number, Field(ge=-1, le=1)]
    psi: Annotated[Number, Field(ge=0)]
    dividend: Rate | None = None
    """The yield to this expiry, in place of the factor's, if put-call parity has shown it."""


class SurfaceFit(Terms):
    """How near the smiles came to their quotes, in volatility. It is for the model card."""

    quotes: Annotated[int, Field(ge=0)]
    rms_error: Number
    worst_error: Number
    worst_quote: Annotated[str, Field(max_length=100)]


class VolSurface(Terms):
    smiles: tuple[Smile, ...] = Field(min_length=1, max_length=200)
    """By expiry, rising."""
    decay: Annotated[Number, Field(ge=0, le=1)] = 0.4
    """An option's log volatility moves (a month / its life)^decay times as far as NAME.vol's."""
    fit: SurfaceFit | None = None

    def expiries(self, clock: Clock) -> Floats:
        return np.array([clock.years(each.expiry) for each in self.smiles])

    def forward(self, years: float, clock: Clock) -> float:
        logs = np.log([each.forward for each in self.smiles])
        return math.exp(np.interp(years, self.expiries(clock), logs))

    def vol(self, strike: float, years: float, clock: Clock) -> float:
        """At time 0."""
        expiries, years = self.expiries(clock), max(years, 1e-6)
        smile = self._curves(expiries).at(expiries, years)
        variance = smile.variance(math.log(strike / self.forward(years, clock)))[0]
        return min(max(math.sqrt(variance / years), 1e-3), 10.0)

    def at_the_money(self, clock: Clock) -> float:
        """The volatility for a month."""
        return self.vol(self.forward(A_MONTH, clock), A_MONTH, clock)

    def dividend(self, years: float, clock: Clock) -> float | None:
        """The yield to an expiry, if the smiles give any."""
        known = [(clock.years(s.expiry), s.dividend) for s in self.smiles if s.dividend is not None]
        if not known:
            return None
        times, yields = np.array(known).T
        years = min(max(years, times[0]), times[-1])
        return float(np.interp(years, times, times * yields) / years)

    def faults(self, clock: Clock) -> Iterator[Fault]:
        try:
            expiries = self.expiries(clock)
        except ValueError as error:
            yield Fault(("smiles",), str(error))
            return
        if (np.diff(expiries, prepend=0.0) <= INSTANT).any():
            yield Fault(("smiles",), "must be in order of expiry, and all after time 0")
            return
        given = self._curves(expiries)
        gaps = np.abs(np.subtract(given, given.without_arbitrage()))
        wrong = (gaps > _ROUNDING * np.array([given.theta, given.psi, given.psi]) + 1e-9).any(
            axis=0
        )
        if wrong.any():
            cause = "allows arbitrage, in its own wings or against the expiry next to it"
            yield Fault(("smiles", int(wrong.argmax())), cause)

    def later(
        self, clock: Clock, time: float, change: float, decay: float
    ) -> dict[str, Any] | None:
        """As a book of a later time writes it, once the implied volatility is so many times higher.

        It is None if every expiry has passed.
        """
        expiries = self.expiries(clock)
        if not (alive := expiries > time + INSTANT).any():
            return None
        moves = np.array([change ** level_power(years, decay) for years in expiries])
        scales = moves**2 * (1 - time / expiries)
        moved = Smiles(
            *((each * scales)[alive] for each in self._curves(expiries))
        ).without_arbitrage()
        kept = [
            each.written() | {"expiry": clock.absolute(each.expiry)}
            for each, lasts in zip(self.smiles, alive, strict=True)
            if lasts
        ]
        return self.written() | {"smiles": written_smiles(kept, expiries[alive] - time, moved)}

    def _curves(self, expiries: Floats) -> Smiles:
        vol, rho, psi = np.array([(each.vol, each.rho, each.psi) for each in self.smiles]).T
        return Smiles(vol**2 * expiries, psi * (1 + rho), psi * (1 - rho))


def written_smiles(
    entries: Sequence[dict[str, Any]], expiries: Floats, smiles: Smiles
) -> list[dict[str, Any]]:
    """Each entry, which has its expiry and its forward, with the rest of its keys."""
    figures = np.array([np.sqrt(smiles.theta / expiries).clip(max=10), smiles.rho, smiles.psi]).T
    return [
        entry | {k: float(f"{x:.6g}") for k, x in zip(("vol", "rho", "psi"), own, strict=True)}
        for entry, own in zip(entries, figures.tolist(), strict=True)
    ]
