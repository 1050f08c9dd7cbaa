"""Closes for the prices that have none: those that have ended, are new, or are only missing."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from operator import attrgetter

from offline_jobs.calibration.stand_ins import lend
from offline_jobs.reading.dialect import Doubt
from offline_jobs.reading.markets.prices import Closes, Prices
from offline_jobs.rolling.underlyings import Wanted
from riskcore.book import Book
from riskcore.book.holidays import carried_over_holidays
from riskcore.book.new_factors import unit_of
from riskcore.book.pasts import pasts_of
from riskcore.dynamics import Equity
from riskcore.feed.closes import distribution_adjusted, split_adjusted
from riskcore.ledger.journal import BookedFill
from riskcore.reference.actions import Action, ends, shares_after
from riskcore.reference.futures import parse_future
from riskcore.reference.quotes import Print
from riskcore.reference.symbols import ticker_key

_AT = attrgetter("at")
_MOST_MISSING = 0.2
"""Of a book's prices. With more missing, it is the file that is at fault."""


def stand_ins_of(book: Book, asked: Mapping[str, str]) -> dict[str, str]:
    prices = (each for each in book.context.factors.values() if isinstance(each, Equity))
    return {each.name: each.stand_in for each in prices if each.stand_in} | dict(asked)


def with_kept_closes(
    book: Book,
    prices: Prices,
    wanted: Wanted,
    stand_ins: Iterable[str],
    day: date,
    prints: Mapping[str, Print],
) -> None:
    """A new name takes the past that the book has kept of it, where the files lack that.

    A share with no close since the book's date is at its last fill's price, or at its price among
    the feed's `prints` if that is later.
    """
    as_of = book.context.clock.require_sessions(day).day(0)
    pasts = pasts_of(book) if wanted.fills else {}
    for name in {*wanted.prices, *stand_ins} - book.context.factors.keys():
        past, is_future = pasts.get(ticker_key(name)), bool(parse_future(name))
        if past and (past := past.until(as_of, signed=is_future)):
            series = (past if is_future else past.without_splits()).series()
            own = prices.as_traded().get(name, {})
            lend(prices, name, series, as_of, {} if min(own, default=day) <= as_of else series)
    for names, fills in wanted.fills.items():
        name = next((each for each in names if each in prices.as_traded()), names[0])
        own = prices.as_traded().get(name, {})
        last = max((e for e in fills if _is_plain_share(e, name)), key=_AT, default=None)
        is_known = own or name in wanted.stand_ins
        if last and last.day and is_known and max(own, default=as_of) <= as_of < last.day <= day:
            later = prints[name] if name in prints and prints[name].at > last.at else None
            close = {book.context.clock.trade_date(later.at): later.value} if later else {}
            prices.lay_over({name: {last.day: last.price} | close}, {})


def _is_plain_share(fill: BookedFill, name: str) -> bool:
    """Whether its price is that of a share, in the unit of its closes."""
    is_share = (fill.terms or {}).get("type") == "stock" and fill.type == "trade" and fill.price > 0
    return is_share and fill.currency in (None, unit_of(name) or fill.currency)


def lend_closes(
    book: Book,
    prices: Prices,
    actions: Sequence[Action],
    stand_ins: Mapping[str, str],
    known: Closes,
    day: date,
) -> None:
    """A new company or ticker takes its past from the old, and a stand-in lends what is lacking.

    `known` has closes that no file does.
    """
    as_of = book.context.clock.require_sessions(day).day(0)
    for action in (each for each in actions if each.new_symbol and each.date <= day):
        name, model = str(action.new_symbol), _returns(book, prices, action.symbol, actions)
        if not (action.date > as_of or name in book.context.factors) or not model:
            continue
        own = known.get(name, {})
        if ends(action) and name not in book.context.factors and name not in prices.as_traded():
            eve = max(each for each in model if each < action.date)
            worth = max(model[eve] - (action.cash or 0.0), 0.01 * model[eve])
            own = {eve: worth / (action.ratio or 1.0)}
        is_same = action.type == "rename" and action.date > as_of
        if own or name in prices.as_traded():
            series = {d: x for d, x in model.items() if is_same or d <= action.date}
            if is_same:  # Its closes may go on under either ticker.
                own = prices.as_traded().get(action.symbol, {}) | own
            lend(prices, name, series, day, own)
    for name, stand_in in stand_ins.items():
        factor = book.context.factors.get(name)
        spot = {as_of: factor.spot} if isinstance(factor, Equity) else known.get(name, {})
        if spot or name in prices.as_traded():
            lend(prices, name, _returns(book, prices, stand_in, actions), day, spot)


def _returns(book: Book, prices: Prices, name: str, actions: Sequence[Action]) -> dict[date, float]:
    """A series for returns, which reaches back through the book's history."""
    series, history = dict(prices.for_returns().get(name, {})), book.history
    if isinstance(factor := book.context.factors.get(name), Equity) and book.terms.as_of:
        series.setdefault(book.terms.as_of, factor.spot)
    series = distribution_adjusted(name, split_adjusted(name, series, actions), actions)
    if history and name in history.column and book.terms.as_of in series:
        closes = enumerate(history.closes[:, history.column[name]].tolist())
        if past := {history.day(index): close for index, close in closes if close > 0}:
            scale = series[book.terms.as_of] / past[max(past)]
            series = {day: scale * close for day, close in past.items()} | series
    return series


def carry_missing(
    book: Book, prices: Prices, actions: Sequence[Action], day: date
) -> dict[str, date]:
    """Carry each price that lacks the day's close at its last. Gives the day of that last close.

    Nothing is carried if too many lack one, so that the roll is refused.
    """
    context, earlier = book.context, book.terms.taken_in.unpriced
    sessions = context.clock.require_sessions(day)
    as_of, traded = sessions.day(0), prices.as_traded()
    held = carried_over_holidays(context, traded, day)[0]
    wanted = [n for n, e in context.closing_variables.items() if e.group in (None, "commodities")]
    missing = [name for name in wanted if day > as_of and day not in held.get(name, {})]
    ended = {
        each.symbol
        for each in actions
        if (ends(each) or each.type == "delisting") and each.date <= day
    }
    unexplained = [name for name in missing if name not in ended and name not in earlier]
    if len(unexplained) > max(1, _MOST_MISSING * len(wanted)) or unexplained == wanted:
        return {}
    last = {
        name: carry(book, prices, name, context.equity(name).spot, actions, day) for name in missing
    }
    return {
        name: earlier.get(name, since) if since == as_of else since for name, since in last.items()
    }


def carry(
    book: Book, prices: Prices, name: str, spot: float, actions: Sequence[Action], day: date
) -> date:
    """Repeat its last close, or else its spot, up to a day. Gives the day of that close."""
    sessions = book.context.clock.require_sessions(day)
    own = prices.as_traded().get(name, {})
    if not any(sessions.day(0) <= each <= day for each in own):
        own = own | {sessions.day(0): spot}
    last = max(each for each in own if each <= day)
    later = sessions.days[(sessions.days > last.toordinal()) & (sessions.days <= day.toordinal())]
    days = map(date.fromordinal, later.tolist())
    prices.raw[name] = own | {d: own[last] / shares_after(actions, name, last, d) for d in days}
    return last


def unpriced_warning(name: str, last: date, day: date) -> Doubt:
    return Doubt(
        f"{name} has no close on {day}, and is carried at that of {last}. If it was renamed, "
        "merged or delisted, give that with --actions."
    )
