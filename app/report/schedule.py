"""When a daily report is due."""

import hashlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo


@dataclass(frozen=True)
class DailySchedule:
    """A local time on trading days. One that a change of clocks skips comes an hour later."""

    at: time
    zone: ZoneInfo
    trades_on: Callable[[date], bool]

    def next_day(self, now: datetime, done: date | None = None) -> date:
        """The first trading day after `done`; or from today, whose time may have passed already."""
        day = now.astimezone(self.zone).date()
        while (done and day <= done) or not self.trades_on(day):
            day += timedelta(days=1)
        return day

    def due(self, day: date) -> datetime:
        return datetime.combine(day, self.at, self.zone).astimezone(UTC)

    def slot(self, day: date, books: Collection[str]) -> str:
        """What replicas with the same schedule and books would all call this report."""
        which = hashlib.sha256(" ".join(sorted(books)).encode()).hexdigest()[:16]
        return f"{self.due(day).isoformat()} {which}"
