"""`--daily`: a job on each trading day, for as long as it is left running."""

from collections.abc import Callable
from datetime import UTC, date, datetime
from time import sleep
from typing import TYPE_CHECKING

from riskcore.errors import InputError, TailwatchError
from tailwatch.cli.output import report_error, tell

if TYPE_CHECKING:
    from app.report.schedule import DailySchedule


def parse_schedule(at: str, calendar: str, zone: str | None) -> "DailySchedule":
    from zoneinfo import ZoneInfo

    from app.report.schedule import DailySchedule
    from offline_jobs.calendars import known_until, time_zone, trading_days

    try:
        local = datetime.strptime(at, "%H:%M").replace(tzinfo=UTC).time()
    except ValueError:
        raise InputError.at("--daily", f"must be a time such as 16:15, not {at!r}") from None
    usual = time_zone(calendar)
    try:
        found = ZoneInfo(zone or usual)
    except (KeyError, ValueError, OSError):
        raise InputError.at("--timezone", f"must be a name such as {usual}, not {zone!r}") from None

    def trades_on(day: date) -> bool:
        trades = len(trading_days(calendar, day, day)) > 0
        last = known_until(calendar, day)
        if trades and last:
            tell(
                f"warning: the holidays of {calendar} are known only up to {last}, so {day} is "
                "taken for a trading day; upgrade the exchange-calendars package"
            )
        return trades

    return DailySchedule(local, found, trades_on)


def every_day(
    schedule: "DailySchedule",
    what: str,
    job: Callable[[date], object],
    deliver: Callable[[], None] | None,
) -> None:
    """One that fails is tried each minute until the local day ends."""
    from app.background import every

    with every(1, "Delivering events", deliver or (lambda: None)):
        done: date | None = None
        while True:
            day = schedule.next_day(datetime.now(UTC), done)
            tell(
                f"The next {what} is due at "
                f"{schedule.due(day).astimezone(schedule.zone):%Y-%m-%d %H:%M %Z}."
            )
            while (wait := (schedule.due(day) - datetime.now(UTC)).total_seconds()) > 0:
                sleep(min(wait, 30))
            try:
                job(day)
                done = day
            except TailwatchError as error:
                report_error(error)
                sleep(60)
