"""Closes for the days on which a book's market is open, and one of its factors' is not."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping
from datetime import date, timedelta

from dateutil.easter import easter

from riskcore.errors import listing
from riskcore.instruments import Context

Series = Mapping[date, float]
_LONGEST_GAP = timedelta(6)


def is_fixing_day(day: date) -> bool:
    """Whether the European Central Bank publishes its exchange rates."""
    fixed = (day.month, day.day) in ((1, 1), (5, 1), (12, 25), (12, 26))
    return day.weekday() < 5 and not fixed and (day - easter(day.year)).days not in (-2, 1)


def carried(
    series: Series, days: Iterable[date], is_open: Callable[[date], bool]
) -> tuple[dict[date, float], list[date]]:
    """With the last close on each of some days that it lacks, and the days that were no holiday.

    A close is carried over a holiday, and over a gap of a few days that a later close ends.
    """
    filled, gaps, known = dict(series), [], sorted(series)
    for day in (each for each in days if each not in series):
        if not (place := bisect_left(known, day)):
            continue
        before, after = known[place - 1], known[place] if place < len(known) else date.max
        since = (before + timedelta(n + 1) for n in range((day - before).days))
        if not any(map(is_open, since)):
            filled[day] = series[before]
        elif after - before <= _LONGEST_GAP:
            filled[day] = series[before]
            gaps.append(day)
    return filled, gaps


def carried_over_holidays(
    context: Context, closes: Mapping[str, Series], last: date
) -> tuple[dict[str, dict[date, float]], list[str]]:
    """For each of a dated book's sessions up to `last`; and notes.

    A share on the book's own calendar is never carried.
    """
    sessions = context.clock.require_sessions(last)
    ordinals = sessions.days[sessions.days <= last.toordinal()].tolist()
    days, found, gapped = list(map(date.fromordinal, ordinals)), {}, []
    for name, variable in context.closing_variables.items():
        own = context.foreign_sessions.get(name)
        if own or not variable.is_share:
            is_fx = variable.group == "currencies"
            is_open = own.is_open_on if own else is_fixing_day if is_fx else sessions.is_open_on
            series = {days[0]: variable.initial, **closes.get(name, {})}
            found[name], gaps = carried(series, days, is_open)
            gapped += [f"{name} ({listing(map(str, gaps), 3)})"] if gaps else []
    notes = [f"The close before stands in where there is none for {listing(gapped)}."]
    others = {name: dict(series) for name, series in closes.items() if name not in found}
    return others | found, notes if gapped else []


def last_close(context: Context, ends: Mapping[str, date]) -> date | None:
    """From each series' last day: that of the book's home shares, or the last that all reach."""
    variables = context.closing_variables
    known = [name for name in variables if name in ends]
    home = [
        name for name in known if variables[name].is_share and name not in context.foreign_sessions
    ]
    return (max if home else min)((ends[name] for name in home or known), default=None)
