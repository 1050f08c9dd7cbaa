"""The numbers that describe the market at one time."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from riskcore.schema import LARGEST

INSTANT = 1e-10
"""Times closer than this, in years, are the same time: a few milliseconds at most."""

Kind = Literal["free", "price", "vol", "variance", "rate", "fixing", "average", "flag", "credit"]
Group = Literal["currencies", "commodities", "curve"]
_ZERO_RATES = (-0.2, 0.6)
_BOUNDS: dict[Kind, tuple[float, float]] = {
    "free": (-math.inf, math.inf),
    "vol": (1e-6, 10.0),
    "variance": (0.0, 100.0),
    "rate": (1e-9, 5.0),
    "flag": (0.0, 1.0),
    "credit": (-10.0, 10.0),
}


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

    @property
    def is_share(self) -> bool:
        """Whether it is the price of a share, or of an index of them."""
        return self.kind == "price" and self.group is None

    @property
    def moves_freely(self) -> bool:
        """Whether it is a factor's own value, and not something remembered of a path."""
        return self.kind not in ("fixing", "average", "flag")

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the most that it can be."""
        if self.group == "curve":
            return _ZERO_RATES
        if self.kind != "rate" and self.displacement:
            return -0.99 * self.displacement, math.inf
        low, high = _BOUNDS.get(self.kind, (1 / LARGEST, math.inf))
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
        if self.kind in ("free", "flag", "credit"):
            return value
        return np.sqrt(value) if self.kind == "variance" else np.log(value + self.displacement)

    def stride(self, value: float, step: float) -> float:
        """How far it rises from `value` when its coordinate rises by `step`."""
        return float(self.value(self.coordinate(value) + step) - value)

    def value(self, coordinate: Any) -> Any:
        """The inverse of `coordinate`."""
        if self.kind in ("free", "flag", "credit"):
            return coordinate
        return coordinate**2 if self.kind == "variance" else np.exp(coordinate) - self.displacement
