"""The numbers that describe the market at one time."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from riskcore.dynamics.kinds import KINDS, Kind

INSTANT = 1e-10
"""Times closer than this, in years, are the same time: a few milliseconds at most."""

Group = Literal["currencies", "commodities", "curve"]
_ZERO_RATES = (-0.2, 0.6)


@dataclass(frozen=True)
class Variable:
    """One entry of a snapshot."""

    name: str
    initial: float
    """Its value at time 0."""
    kind: Kind = "free"
    follows: str | None = None
    """For a fixing or an average: the price that it equals until `fixed_at`."""
    fixed_at: float = 0.0
    displacement: float = 0.0
    """For a rate or a commodity's price: what is added to make it positive."""
    group: Group | None = None
    """For a price that is not a share's or an index's, and for a zero rate."""
    leads: bool = True
    """For a secondary one: whether a shock to all of its kind moves it."""

    @property
    def is_share(self) -> bool:
        """Whether it is the price of a share, or of an index of them."""
        return self.kind == "price" and self.group is None

    @property
    def moves_freely(self) -> bool:
        """Whether it is a factor's own value, and not something remembered of a path."""
        return not KINDS[self.kind].is_remembered

    @property
    def is_secondary(self) -> bool:
        """Whether it is 0 at time 0, and stays there unless a snapshot gives it."""
        return KINDS[self.kind].moves is not None

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the most that it can be."""
        if self.group == "curve":
            return _ZERO_RATES
        if self.kind != "rate" and self.displacement:
            return -0.99 * self.displacement, KINDS[self.kind].bounds[1]
        low, high = KINDS[self.kind].bounds
        return low - self.displacement, high

    def objection(self, value: float) -> str | None:
        """Why this variable cannot have this value, if it cannot."""
        low, high = self.bounds
        if self.kind == "flag":
            return None if value in (0, 1) else f"must be 0 or 1, not {value:g}"
        if self.kind == "credit" and not low <= value <= high:
            return f"is in standard deviations, from {low:g} to {high:g}, not {value:g}"
        if self.group == "curve" and not low <= value <= high:
            return (
                f"is a fraction a year, from {low:g} to {high:g}; "
                f"for {value:g}% write {value / 100:g}"
            )
        if value > high:
            return f"is a fraction, at most {high:g}, not {value:g}"
        if value >= low:
            return None
        if self.kind == "rate":
            return f"must be above {0 - self.displacement:g}, minus the displacement, not {value:g}"
        if value <= 0 < low:
            return f"must be greater than 0, not {value:g}"
        return f"must be at least {low:g}, not {value:g}"

    def coordinate(self, value: Any) -> Any:
        """The scale on which it moves evenly: a variance's root, or a positive thing's log."""
        if (scale := KINDS[self.kind].scale) == "linear":
            return value
        return np.sqrt(value) if scale == "root" else np.log(value + self.displacement)

    def stride(self, value: float, step: float) -> float:
        """How far it rises from `value` when its coordinate rises by `step`."""
        return float(self.value(self.coordinate(value) + step) - value)

    def value(self, coordinate: Any) -> Any:
        """The inverse of `coordinate`."""
        if (scale := KINDS[self.kind].scale) == "linear":
            return coordinate
        return coordinate**2 if scale == "root" else np.exp(coordinate) - self.displacement
