"""Trading sessions, from the exchange-calendars package."""

from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats, Integers, integers
from riskcore.dynamics.clock import Sessions
from riskcore.errors import InputError, choices

_SPAN = timedelta(days=366 * 30)
_YEARS = range(1900, 2200)
_ANY_DAY = date(2025, 1, 2)


class _Schedule(NamedTuple):
    days: Integers
    times: Floats
    """Each day's open, pause, resumption and close, as Unix times; shape (days, 4)."""
    zone: str


@lru_cache(maxsize=16)
def load_sessions(calendar: str, as_of: date) -> Sessions:
    """Thirty years of sessions from `as_of`, or as many as the calendar knows."""
    if as_of.year not in _YEARS:
        raise InputError.at("as_of", f"{as_of} is outside the years that calendars cover")
    days, times, _ = _between(calendar, as_of, as_of + _SPAN)
    if not len(days) or days[0] != as_of.toordinal():
        raise InputError.at(
            "as_of", f"{as_of} is not a trading day on {calendar}, so it has no close to be time 0"
        )
    opens, pauses, resumes, closes = times.T
    morning = (pauses - opens) / (pauses - opens + closes - resumes)
    before = np.arange(len(days)) - 1.0
    elapsed = np.column_stack([before, before + morning, before + morning, before + 1]).ravel()[3:]
    seconds, first = np.unique(times.ravel()[3:], return_index=True)
    return Sessions(calendar, days, seconds, elapsed[first])


def trading_days(calendar: str, first: date, last: date) -> Integers:
    """The ordinals of the sessions from one date to another, both included."""
    return _between(calendar, first, last).days


def time_zone(calendar: str) -> str:
    """The exchange's."""
    return _between(calendar, _ANY_DAY, _ANY_DAY).zone


def _between(calendar: str, first: date, last: date) -> _Schedule:
    # A calendar takes a moment to work out, so one span serves every date of a decade.
    decade = first.year // 10 * 10
    days, times, zone = _schedule(calendar, decade, max(decade + 41, last.year + 1))
    span = slice(*days.searchsorted([first.toordinal(), last.toordinal() + 1]))
    return _Schedule(days[span], times[span], zone)


@lru_cache(maxsize=16)
def _schedule(calendar: str, first_year: int, end_year: int) -> _Schedule:
    import exchange_calendars  # It brings pandas, which an undated book can do without.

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
    return _Schedule(
        integers([day.toordinal() for day in found.schedule.index]), times, str(found.tz)
    )
