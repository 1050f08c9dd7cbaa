"""Trading sessions, from the exchange-calendars package."""

from datetime import date, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from riskcore.arrays import Integers, integers
from riskcore.dynamics.clock import Sessions
from riskcore.errors import InputError, choices

_SPAN = timedelta(days=366 * 30)
_YEARS = range(1900, 2200)


@lru_cache(maxsize=16)
def load_sessions(calendar: str, as_of: date) -> Sessions:
    """Thirty years of sessions from `as_of`, or as many as the calendar knows."""
    if as_of.year not in _YEARS:
        raise InputError.at("as_of", f"{as_of} is outside the years that calendars cover")
    schedule = _schedule(calendar, as_of, as_of + _SPAN)
    days = _ordinals(schedule)
    if not len(days) or days[0] != as_of.toordinal():
        raise InputError.at(
            "as_of", f"{as_of} is not a trading day on {calendar}, so it has no close to be time 0"
        )
    opens, pauses, resumes, closes = (
        (schedule[column].dt.tz_localize(None).to_numpy() - np.datetime64(0, "s"))
        / np.timedelta64(1, "s")
        for column in ("open", "break_start", "break_end", "close")
    )
    # A day without a break is given one of no length, at its close.
    pauses, resumes = np.fmin(pauses, closes), np.fmin(resumes, closes)
    morning = (pauses - opens) / (pauses - opens + closes - resumes)
    before = np.arange(len(days)) - 1.0
    seconds = np.column_stack([opens, pauses, resumes, closes]).ravel()[3:]
    elapsed = np.column_stack([before, before + morning, before + morning, before + 1]).ravel()[3:]
    seconds, first = np.unique(seconds, return_index=True)
    return Sessions(calendar, days, seconds, elapsed[first])


def trading_days(calendar: str, first: date, last: date) -> Integers:
    """The ordinals of the sessions from one date to another, both included."""
    return _ordinals(_schedule(calendar, first, last))


def _ordinals(schedule: Any) -> Integers:
    return integers([day.toordinal() for day in schedule.index])


def _schedule(calendar: str, first: date, last: date) -> Any:
    import exchange_calendars  # It brings pandas, which an undated book can do without.

    names = exchange_calendars.get_calendar_names()
    if calendar not in names:
        raise InputError.at(
            "calendar", f"unknown calendar {calendar!r}; {choices(calendar, names)}"
        )
    try:
        try:
            return exchange_calendars.get_calendar(calendar, start=first, end=last).schedule
        except ValueError:  # Some exchanges announce their holidays only a year or so ahead.
            bound = exchange_calendars.get_calendar(calendar).bound_max()
            end = min(last, bound.date()) if bound else last
            return exchange_calendars.get_calendar(calendar, start=first, end=end).schedule
    except (ValueError, exchange_calendars.errors.CalendarError) as error:
        raise InputError.at("calendar", f"{calendar} does not cover {first}: {error}") from None
