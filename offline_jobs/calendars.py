"""Trading sessions, from the exchange-calendars package."""

import warnings
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from riskcore.arrays import Floats, Integers, integers
from riskcore.dynamics.clock import TRADING_DAYS, Sessions
from riskcore.errors import InputError, choices

# pandas hides this itself, but in a way that another thread can undo.
warnings.filterwarnings("ignore", "Non-vectorized DateOffset")

_SPAN = timedelta(days=366 * 30)
_YEARS = range(1900, 2200)
_ANY_DAY = date(2025, 1, 2)
BOND_MARKET = "SIFMA"
"""That of US Treasuries, which the package lacks."""


class _Schedule(NamedTuple):
    days: Integers
    times: Floats
    """Each day's open, pause, resumption and close, as Unix times; shape (days, 4)."""
    zone: str
    days_a_year: int
    known_until: int | None
    """The last session that the exchange has announced, if weekdays stand in after it."""


@lru_cache(maxsize=64)
def load_sessions(calendar: str, as_of: date) -> Sessions:
    """Thirty years of sessions from `as_of`."""
    if as_of.year not in _YEARS:
        raise InputError.at("as_of", f"{as_of} is outside the years that calendars cover")
    schedule = _between(calendar, as_of, as_of + _SPAN)
    days, times = schedule.days, schedule.times
    if not len(days) or days[0] != as_of.toordinal():
        raise InputError.at(
            "as_of", f"{as_of} is not a trading day on {calendar}, so it has no close to be time 0"
        )
    opens, pauses, resumes, closes = times.T
    morning = (pauses - opens) / (pauses - opens + closes - resumes)
    before = np.arange(len(days)) - 1.0
    elapsed = np.column_stack([before, before + morning, before + morning, before + 1]).ravel()[3:]
    seconds, first = np.unique(times.ravel()[3:], return_index=True)
    return Sessions(
        calendar, days, seconds, elapsed[first], schedule.days_a_year, schedule.known_until
    )


def trading_days(calendar: str, first: date, last: date) -> Integers:
    """The ordinals of the sessions from one date to another, both included."""
    return _between(calendar, first, last).days


def open_days(calendar: str, first: date, last: date) -> Callable[[date], bool]:
    """Says of any day from one date to another whether it is a session."""
    sessions = set(trading_days(calendar, first, last).tolist())
    return lambda day: day.toordinal() in sessions


def days_a_year(calendar: str, day: date = _ANY_DAY) -> int:
    """It is the same on any day, but each decade's calendar takes a second to work out."""
    return _between(calendar, day, day).days_a_year


def known_until(calendar: str, day: date) -> date | None:
    """If the exchange has not announced its holidays as far as `day`: how far it has."""
    last = _between(calendar, day, day).known_until
    return date.fromordinal(last) if last and last < day.toordinal() else None


def time_zone(calendar: str) -> str:
    """The exchange's."""
    return _between(calendar, _ANY_DAY, _ANY_DAY).zone


def _between(calendar: str, first: date, last: date) -> _Schedule:
    # A calendar takes a moment to work out, so one span serves every date of a decade.
    decade = first.year // 10 * 10
    whole = _schedule(calendar, decade, max(decade + 41, last.year + 1))
    span = slice(*whole.days.searchsorted([first.toordinal(), last.toordinal() + 1]))
    return whole._replace(days=whole.days[span], times=whole.times[span])


@lru_cache(maxsize=64)
def _schedule(calendar: str, first_year: int, end_year: int) -> _Schedule:
    import exchange_calendars  # It brings pandas, which an undated book can do without.

    if calendar == BOND_MARKET:
        return _bond_market(_schedule("XNYS", first_year, end_year))
    names = exchange_calendars.get_calendar_names()
    if calendar not in names:
        raise InputError.at(
            "calendar", f"unknown calendar {calendar!r}; {choices(calendar, names)}"
        )
    first, last = date(first_year, 1, 1), date(end_year, 1, 1)
    try:
        try:
            found = exchange_calendars.get_calendar(calendar, start=first, end=last)
        except ValueError:  # Some exchanges are young, or announce holidays only a year ahead.
            usual = exchange_calendars.get_calendar(calendar)
            start = max(first, usual.bound_min().date()) if usual.bound_min() else first
            end = min(last, usual.bound_max().date()) if usual.bound_max() else last
            start = min(start, end - timedelta(days=366))  # For its hours, if it ends before.
            found = exchange_calendars.get_calendar(calendar, start=start, end=end)
    except (ValueError, exchange_calendars.errors.CalendarError) as error:
        raise InputError.at(
            "calendar", f"{calendar} does not cover the {first_year}s: {error}"
        ) from None
    opens, pauses, resumes, closes = (
        (found.schedule[column].dt.tz_localize(None).to_numpy() - np.datetime64(0, "s"))
        / np.timedelta64(1, "s")
        for column in ("open", "break_start", "break_end", "close")
    )
    # A day without a break is given one of no length, at its close.
    times = np.column_stack([opens, np.fmin(pauses, closes), np.fmin(resumes, closes), closes])
    days = integers([day.toordinal() for day in found.schedule.index])
    schedule = _Schedule(days, times, str(found.tz), _days_a_year(found), None)
    return _carried_on(schedule, last) if days[-1] < last.toordinal() - 14 else schedule


def _bond_market(stocks: _Schedule) -> _Schedule:
    """New York's sessions, but for Columbus Day and Veterans Day."""

    def is_holiday(day: date) -> bool:
        if day.month == 10:
            return day.weekday() == 0 and 8 <= day.day <= 14
        return day.month == 11 and (day.day == 11 or (day.day == 12 and day.weekday() == 0))

    kept = [not is_holiday(date.fromordinal(day)) for day in stocks.days.tolist()]
    return stocks._replace(days=stocks.days[kept], times=stocks.times[kept])


def _days_a_year(found: Any) -> int:
    """The convention of 252 is kept wherever there are holidays, so that it never drifts."""
    if found.regular_holidays is not None or len(found.adhoc_holidays):
        return TRADING_DAYS
    return round(365 * str(found.weekmask).count("1") / 7)


def _carried_on(schedule: _Schedule, last: date) -> _Schedule:
    """With later days for each day of the week that it trades on, at its usual local hours."""
    days, times, zone = schedule.days[-60:], schedule.times[-60:], ZoneInfo(schedule.zone)

    def noon(ordinal: int) -> float:
        return datetime.combine(date.fromordinal(ordinal), time(12), zone).timestamp()

    hours = np.median(times - np.array([noon(day) for day in days.tolist()])[:, None], axis=0)
    weekdays = np.flatnonzero(np.bincount(days % 7) > 3)
    later = np.arange(days[-1] + 1, last.toordinal() + 1)
    later = later[np.isin(later % 7, weekdays)]
    noons = np.array([noon(day) for day in later.tolist()])
    return schedule._replace(
        days=np.concatenate([schedule.days, later]),
        times=np.vstack([schedule.times, noons[:, None] + hours]),
        known_until=int(days[-1]),
    )
