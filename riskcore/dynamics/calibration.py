"""How near a calibrated factor comes to the quotes that it was fitted to."""

from dataclasses import dataclass

from riskcore.errors import listing

_GOOD_ENOUGH = 0.02
"""In volatility: about the widest that a liquid option is quoted."""


@dataclass(frozen=True)
class Calibration:
    """Errors are in volatility, so 0.01 is one point."""

    factor: str
    quotes: int
    rms_error: float
    worst_error: float
    """The model's less the quote's."""
    worst_quote: str
    on_bounds: tuple[str, ...] = ()
    """The parameters that ended at the edge of what they may be."""

    @property
    def is_poor(self) -> bool:
        return abs(self.worst_error) > _GOOD_ENOUGH

    def __str__(self) -> str:
        bounds = f"; {listing(self.on_bounds)} ended on a bound" if self.on_bounds else ""
        return (
            f"{self.factor} misses its {self.quotes:,} quotes by {100 * self.rms_error:.1f} "
            f"volatility points (root mean square), and {self.worst_quote} by "
            f"{100 * abs(self.worst_error):.1f}{bounds}"
        )
