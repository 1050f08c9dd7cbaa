"""The part of a book that gives a position's terms their meaning."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics import DYNAMICS, Equity, Factor, Variable
from riskcore.dynamics.clock import Clock
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Average, Tracker
from riskcore.errors import Fault, choices, listing
from riskcore.pricing.grids import PricingTable
from riskcore.pricing.llsm import Effort


@dataclass(frozen=True, eq=False)
class Context:
    """A book's clock and factors, and how far its offline pricing must go."""

    clock: Clock
    horizon: float
    factors: Mapping[str, Factor]
    unsound: frozenset[str] = frozenset()
    """Factors with faults of their own, of which positions have nothing more to say."""
    longest_span: float = 0.0
    """The most years that risk can be asked ahead; 0 if it cannot."""
    rate: float = 0.0
    seed: int = 1
    correlation: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Over the factors' variables, in order."""
    effort: Effort = field(default_factory=Effort)
    tables: dict[str, PricingTable | None] = field(default_factory=dict)
    """Each position's offline pricing, by its id: loaded with a version, or made on first use."""
    remembered: Mapping[str, float] = field(default_factory=dict)
    """The fixings, averages and flags of contracts from outside the book, which no state has."""
    _fixings: dict[tuple[str, float], Tracker] = field(default_factory=dict)

    @property
    def reach(self) -> float:
        """The latest time at which a position may have to be valued."""
        return self.horizon + self.longest_span

    def apart(self) -> "Context":
        """A copy in which positions from outside the book can be valued, leaving no trace here."""
        return replace(self, tables={}, _fixings=dict(self._fixings))

    def equity(self, name: str) -> Equity:
        """The factor of a checked position on a price."""
        factor = self.factors[name]
        assert isinstance(factor, Equity)
        return factor

    def fixing(self, underlying: str, when: str) -> Tracker | None:
        """What keeps a price as of `when`, if that is within reach.

        Positions that spell one time in different ways share the fixing that the first named.
        """
        time = self.clock.years(when)
        if time >= self.reach - INSTANT:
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
