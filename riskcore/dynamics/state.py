"""The numbers that describe the market at one time."""

from dataclasses import dataclass

from riskcore.schema import LARGEST

INSTANT = 1e-10
"""Times closer than this, in years, are the same time: a few milliseconds at most."""


@dataclass(frozen=True)
class Variable:
    """One entry of a snapshot."""

    name: str
    initial: float
    """Its value at time 0."""
    positive: bool = False
    follows: str | None = None
    """For a fixing: the price that it equals until `fixed_at`, and keeps the value of after."""
    fixed_at: float = 0.0

    def objection(self, value: float) -> str | None:
        """Why this variable cannot have this value, if it cannot."""
        if self.positive and value <= 0:
            return f"must be greater than 0, not {value:g}"
        if self.positive and value < 1 / LARGEST:
            return f"must be at least {1 / LARGEST:g}, not {value:g}"
        return None
