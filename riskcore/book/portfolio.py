"""What is held: quantities and cash. A portfolio knows nothing of models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from riskcore.arrays import Floats
from riskcore.book.contract import Contract

Line = int | Contract
"""Something to hold: one of the book's positions, by its place, or a new contract."""


@dataclass(frozen=True, eq=False)
class Fill:
    """A trade that has been done, or that a what-if supposes. It is paid for from cash."""

    line: Line
    units: float
    """The change in the holding: quantity times multiplier."""
    cost: float
    """The cash paid, discounted to time 0."""
    label: str
    desk: str | None


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The whole book or one desk of it, as at time 0 and with any fills since."""

    desk: str | None
    weights: Floats
    """Units held at time 0 of each of the book's positions; 0 for those of other desks."""
    value: float
    """At time 0."""
    resolution: float
    """The rounding error to expect in a loss."""
    fills: tuple[Fill, ...] = ()

    def losses(self, values: Floats) -> Floats:
        """The loss before fills, when one unit of each is worth `values` (..., positions)."""
        return self.value - values @ self.weights

    def with_fills(self, fills: Sequence[Fill]) -> "Portfolio":
        gross = sum(abs(fill.cost) for fill in fills)
        return replace(
            self, fills=(*self.fills, *fills), resolution=self.resolution + 1e-12 * gross
        )
