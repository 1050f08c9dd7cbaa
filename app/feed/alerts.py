"""When a change of band is worth an event."""

from riskcore.book import Limit
from riskcore.models.limits import Band, band_of

_BANDS: tuple[Band, ...] = ("clear", "warning", "breach")
_RELEASE = 0.75
"""A band is left only when the use of the limit is down to this share of where it was entered."""


def announced_band(previous: Band, utilisation: float, limit: Limit) -> Band:
    """Worse at once, and better only by a margin, so that nothing flaps at an edge."""
    now = band_of(utilisation, limit)
    held = band_of(utilisation / _RELEASE, limit)
    return max(now, min(previous, held, key=_BANDS.index), key=_BANDS.index)
