"""Which readings are worth an event."""

from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial

from app.feed.schemas import AlertEvent, Reading, StatusEvent
from models_store import Store
from riskcore.book import Limit
from riskcore.dynamics.clock import Sessions
from riskcore.models.limits import Band, Limits, band_of

_BANDS: tuple[Band, ...] = ("clear", "warning", "breach")
_RELEASE = 0.75
"""A band is left only when the use of the limit is down to this share of where it was entered."""


def announced_band(previous: Band, utilisation: float, limit: Limit) -> Band:
    """Worse at once, and better only by a margin, so that nothing flaps at an edge."""
    now = band_of(utilisation, limit)
    held = band_of(utilisation / _RELEASE, limit)
    return max(now, min(previous, held, key=_BANDS.index), key=_BANDS.index)


def status_events(
    reading: Reading, limits: Limits, announced: Mapping[str, Band]
) -> tuple[list[StatusEvent], dict[str, Band]]:
    """With the bands that have then been announced, by desk and under "" for the book."""
    events, bands = [], {}
    for answer in (reading.risk, *reading.desks):
        key = answer.desk or ""
        previous = announced.get(key, "clear")
        bands[key] = announced_band(previous, answer.worst_utilisation, limits.of[answer.desk])
        if bands[key] != previous:
            fields = {
                "created_at": datetime.now(UTC),
                "timestamp": reading.timestamp,
                "sequence": reading.sequence,
                "suspect": bool(reading.suspect),
                "previous_band": previous,
                "band": bands[key],
            }
            events.append(StatusEvent.model_validate(dict(answer) | fields))
    return events, bands


def night_alerts(reading: Reading, store: Store, sessions: Sessions) -> list[AlertEvent]:
    """For a book whose roll is overdue. A report is missed only where there have been others."""
    day, book = sessions.day(1), reading.book
    alert = partial(AlertEvent, created_at=datetime.now(UTC), book=book, sequence=reading.sequence)
    message = (
        f"{book} was not rolled at the close of {day}, so its P&L runs from {sessions.day(0)}, "
        "and its model is as old"
    )
    alerts = [alert(code="missed_roll", message=message)]
    if store.reports.citing(book) and not store.reports.citing(book, day.isoformat()):
        alerts.append(alert(code="missed_report", message=f"{book} has no report for {day}"))
    return alerts
