"""A file's closes, as a roll needs them."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

from offline_jobs.calibration.history import TOO_SHORT, history_of
from offline_jobs.calibration.levels import levels_of
from offline_jobs.reading.markets.prices import Closes
from offline_jobs.reading.markets.prices.closes import CloseHistory, as_traded
from riskcore.book import Book
from riskcore.book.holidays import carried_over_holidays
from riskcore.dynamics.filtered import is_enough
from riskcore.dynamics.history import History
from riskcore.dynamics.kinds import vol_name
from riskcore.errors import listing
from riskcore.feed.closes import (
    checked_spots,
    closes_as_traded,
    distribution_adjusted,
    split_adjusted,
)
from riskcore.reference.actions import Action, shares_after


def history_for(
    book: Book, closes: Closes, vols: Closes, day: date
) -> tuple[History | None, list[str]]:
    """A dated book's own history carried on by these up to a day; or None, and why."""
    factors, calendar = book.context.factors, book.context.clock.require_sessions(day).calendar
    if others := [name for name, factor in factors.items() if not factor.diffusions]:
        return None, [f"Scenarios are not from history, since that cannot move {listing(others)}."]
    names = list(book.context.closing_variables)
    series = {name: closes[name] for name in names if name in closes}
    series |= {
        vol_name(name): own for name, own in vols.items() if vol_name(name) in book.process.column
    }
    history = history_of(series, calendar, day, book.history, book.context.shares)
    return (history, []) if is_enough(history, names) else (None, [TOO_SHORT])


def for_rolling(book: Book, closes: Closes, last: date) -> tuple[CloseHistory, list[str]]:
    """With levels for returns, and as traded on each of the book's sessions; and notes."""
    context, traded = book.context, as_traded(closes)
    sessions, variables = context.clock.require_sessions(last), context.closing_variables
    # Each series reaches back to the book's date, so that it joins the book's history.
    joined = {
        name: {sessions.day(0): each.initial} | traded[name]
        for name, each in variables.items()
        if name in traded
        and min(traded[name], default=last) > sessions.day(0)
        and not each.is_share
    }
    opens = closes.opens if isinstance(closes, CloseHistory) else {}
    whole = CloseHistory(closes | joined, traded | joined, opens)
    levels = levels_of(whole, context.factors.values())
    traded, notes = carried_over_holidays(context, traded, last)
    return CloseHistory(levels, traded, opens), notes


def in_old_shares(
    book: Book,
    closes: CloseHistory,
    day: date,
    actions: Sequence[Action],
    confirmed: Collection[str],
    source: str,
    unpriced: Mapping[str, date],
) -> CloseHistory:
    """Checked closes up to a day, each for what one share at the book's date has become.

    Each series for returns reaches back to that date, so that it joins the book's history. It
    lacks the days to which an `unpriced` one is carried.
    """
    as_of, spots = (
        book.context.clock.require_sessions(day).day(0),
        checked_spots(book.process.variables),
    )
    checked = closes_as_traded(closes.traded, spots, as_of, day, actions, confirmed, source)
    adjusted, traded, opens = dict(closes), dict(closes.traded), {}
    for name, own in checked.items():
        traded[name] = {d: x * shares_after(actions, name, as_of, d) for d, x in own.items()}
        adjusted[name] = split_adjusted(name, closes.get(name, {}), actions)
        if first := min(own.keys() & adjusted[name].keys(), default=None):
            adjusted[name].setdefault(
                as_of, spots[name] * adjusted[name][first] / traded[name][first]
            )
        adjusted[name] = distribution_adjusted(name, adjusted[name], actions)
        if given := closes.opens.get(name):
            scales = {
                d: traded[name][d] / closes.traded[name][d] for d in own.keys() & given.keys()
            }
            opens[name] = {d: given[d] * scale for d, scale in scales.items()}
    for name in unpriced.keys() & adjusted.keys():
        adjusted[name] = {
            d: x for d, x in adjusted[name].items() if d <= max(unpriced[name], as_of)
        }
    return CloseHistory(adjusted, traded, opens)
