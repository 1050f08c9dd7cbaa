"""Reading what a night is rolled on: its closes, its corporate actions and its volatilities."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date

from offline_jobs.calendars import time_zone
from offline_jobs.calibration.secondary_moves import SecondaryFiles
from offline_jobs.reading.dialect import Dialect, Doubt
from offline_jobs.reading.gaps import Gaps
from offline_jobs.reading.markets.actions import read_actions
from offline_jobs.reading.markets.cleaning import check_frozen, drop_shut_days
from offline_jobs.reading.markets.files import read_market, read_new_rates
from offline_jobs.reading.markets.prices import Closes, read_prices
from offline_jobs.reading.markets.prices.closes import CloseHistory, Prices
from offline_jobs.reading.markets.prices.others import kind_of_name
from offline_jobs.reading.markets.prices.tickers import Tickers
from offline_jobs.reading.markets.shown_actions import actions_for
from offline_jobs.reading.markets.vols import read_vols
from offline_jobs.reading.positions.holdings import read_all_positions
from offline_jobs.rolling.events import check_actions, on_time, with_retained
from offline_jobs.rolling.missing import (
    carry,
    carry_missing,
    lend_closes,
    stand_ins_of,
    with_kept_closes,
)
from offline_jobs.rolling.sources import Night, Sources
from offline_jobs.rolling.underlyings import Wanted, wanted_by
from riskcore.book import Book
from riskcore.book.holidays import last_close
from riskcore.dynamics.filtered import FEWEST_OWN_RETURNS
from riskcore.errors import InputError, listing
from riskcore.feed.closes import checked_spots
from riskcore.ledger.journal import Journal
from riskcore.reference.actions import Action, ends
from riskcore.reference.quotes import Print
from riskcore.reference.symbols import ticker_key

_PAST_DAYS = 60
_SAME_CLOSE = 0.002


def read_night(
    book: Book,
    journal: Journal | None,
    sources: Sources,
    day: date | None,
    prints: Callable[[date], Mapping[str, Print]] = lambda _: {},
) -> Night:
    """Up to `day`, or else to the last close in the prices. `prints` gives a feed's last prices by
    a close."""
    if (sessions := book.context.clock.sessions) is None:
        raise InputError.at("as_of", "is required: only a dated book can be rolled")
    as_of, known = sessions.day(0), (journal or Journal()).actions
    dialect = replace(sources.dialect, zone=time_zone(sessions.calendar))
    gaps, wanted = Gaps(sources.confirmed, dialect), wanted_by(book, journal or Journal())
    names = [*book.context.factors, *wanted.prices]
    declared = on_time(book, _declared(book, sources, names, dialect), known, gaps)
    stand_ins = wanted.stand_ins | stand_ins_of(book, sources.stand_in)
    events = [each for each in (*known, *declared) if each.new_symbol]
    more = [
        *wanted.prices,
        *stand_ins.values(),
        *(n for e in events for n in (e.symbol, str(e.new_symbol))),
    ]
    prices = _prices(book, sources, wanted, more, gaps)
    day = day or _last_day(book, prices, events, sources)
    if sources.prices:
        check_frozen(_with_past(book, prices), day, prices.sources, gaps)

    actions = actions_for(
        prices, declared, checked_spots(book.process.variables), as_of, day, dialect
    )
    given = {(each.date, each.symbol) for each in actions}
    coming = [
        e
        for e in known
        if e.date > as_of and (e.date, e.symbol) not in given and (e.type or e.split != 1)
    ]
    actions += [
        *coming,
        *_renames_in_export(book, sources, prices, [*actions, *coming], day, dialect),
    ]
    inferred: Closes = {}
    with_spots = {
        n: {as_of: x} | prices.as_traded().get(n, {})
        for n, x in checked_spots(book.process.variables).items()
    }
    for place, action in enumerate(actions):
        if as_of < action.date <= day:
            actions[place], closes = with_retained(action, prices.as_traded() | with_spots)
            inferred |= {str(action.new_symbol): dict(closes)} if closes else {}
    check_actions(book, actions, prices.as_traded(), day, gaps)
    gaps.check()

    with_kept_closes(
        book, prices, wanted, stand_ins.values(), day, prints(day) if wanted.fills else {}
    )
    children = {
        str(e.new_symbol): e.symbol
        for e in actions
        if e.type == "spinoff" and as_of < e.date <= day
    }
    stand_ins = {
        name: stand_in
        for name, stand_in in (children | stand_ins).items()
        if len(prices.as_traded().get(name, ())) <= FEWEST_OWN_RETURNS
    }
    every = list({(each.date, each.symbol): each for each in (*known, *actions)}.values())
    lend_closes(book, prices, every, stand_ins, inferred, day)
    unpriced = carry_missing(book, prices, every, day)
    heirs = [str(e.new_symbol) for e in actions if e.new_symbol and as_of < e.date <= day]
    for name in {*wanted.prices, *heirs} - book.context.factors.keys():
        own = prices.as_traded().get(name, {})
        if own and day not in own and as_of <= max(own) < day:
            unpriced[name] = carry(book, prices, name, own[max(own)], every, day)
    histories = read_vols(sources.vols, book.context.factors, dialect)
    return Night(
        book,
        journal,
        day,
        prices,
        actions,
        histories.for_book(book) | sources.vol_history,
        sources,
        unpriced,
        stand_ins,
        SecondaryFiles.read(prices, histories.cboe, sources.markets, dialect),
    )


def _declared(book: Book, sources: Sources, names: Sequence[str], dialect: Dialect) -> list[Action]:
    own_name = _own_names((each.symbol for each in sources.declared), names, "actions", dialect)
    declared = [e.model_copy(update={"symbol": own_name[e.symbol]}) for e in sources.declared]
    if sources.actions:
        declared += read_actions(sources.actions, names, dialect, book.context.in_unit_of)
    given, as_of = {(each.date, each.symbol) for each in declared}, book.terms.as_of or date.min
    dividends = sources.markets.cash_dividends(book.context, names, dialect)
    return declared + [e for e in dividends if as_of < e.date and (e.date, e.symbol) not in given]


def _prices(
    book: Book, sources: Sources, wanted: Wanted, more: Sequence[str], gaps: Gaps
) -> Prices:
    prices, dialect, context = Prices(), gaps.dialect, book.context
    if sources.prices or sources.fx or sources.curve:
        prices = read_market([context], sources.prices, sources.markets, dialect, more)
        prices.raw |= read_new_rates(
            context, wanted.currencies, wanted.curves, sources.markets, dialect
        )
        drop_shut_days(
            prices, context.shares, context.clock.require_sessions("a roll").calendar, gaps
        )
    prices.lay_over(_given_closes(book, sources, more, dialect), sources.opens)
    return prices


def _last_day(book: Book, prices: Prices, events: Sequence[Action], sources: Sources) -> date:
    lasts = {name: max(own) for name, own in prices.as_traded().items() if own}
    lasts |= {e.symbol: lasts[e.new_symbol] for e in events if ends(e) and e.new_symbol in lasts}
    unpriced = book.terms.taken_in.unpriced
    others = {
        name: end for name, end in lasts.items() if name not in unpriced or end > unpriced[name]
    }
    if (day := last_close(book.context, others or lasts)) is None:
        cause = f"has no close for any of {listing(book.context.closing_variables)}"
        raise InputError.at("", cause, sources.name)
    return day


def _renames_in_export(
    book: Book,
    sources: Sources,
    prices: Prices,
    actions: Sequence[Action],
    day: date,
    dialect: Dialect,
) -> list[Action]:
    """A stock with no close has been renamed, if the export has as many shares under a new ticker
    whose close on the book's date was that stock's."""
    sessions, traded = book.context.clock.require_sessions(day), prices.as_traded()
    told = {each.symbol for each in actions if each.type}
    lost = [n for n in book.context.shares if day not in traded.get(n, {}) and n not in told]
    if not (lost and sources.positions and day > sessions.day(0)):
        return []
    quiet, exported, held = replace(dialect, notes=[]), Counter[str](), Counter[str]()
    for lot in read_all_positions(sources.positions, quiet, day).lots:
        exported[lot.symbol] += round(lot.quantity) if lot.kind == "stock" else 0
    for each in (own for own in book.positions if own.earns_dividends):
        held[str(each.underlying_name)] += round(each.quantity)
    ours = set(map(ticker_key, book.context.factors))
    new = read_prices(sources.prices, [n for n in exported if ticker_key(n) not in ours], quiet)
    found = []
    for old in (name for name in lost if ticker_key(name) not in map(ticker_key, exported)):
        spot = book.context.equity(old).spot
        same = [
            name
            for name, own in new.as_traded().items()
            if exported[name] == held[old]
            and abs(own.get(sessions.day(0), 0) / spot - 1) < _SAME_CLOSE
        ]
        if len(same) == 1:
            prices.raw[same[0]] = new.as_traded()[same[0]]
            found.append(
                Action(date=sessions.day(1), symbol=old, type="rename", new_symbol=same[0])
            )
            dialect.note(
                Doubt(f"{old} is taken to be renamed {same[0]}, by its shares and its closes.")
            )
    return found


def _given_closes(book: Book, sources: Sources, new: Iterable[str], dialect: Dialect) -> Closes:
    """Those that come from no file, checked and under the book's own names."""
    closes, as_of = sources.closes, book.terms.as_of or date.min
    if sources.prices and not isinstance(closes, CloseHistory):
        kinds = {name: kind_of_name(name, book.directory) for name in closes}
        own = (
            n
            for n, kind in kinds.items()
            if kind in ("option", "future", "bond") or n in book.profile.place
        )
        own_name = _own_names(
            closes, [*book.context.closing_variables, *new, *own], "closes", dialect
        )
        closes = {own_name[name]: own for name, own in closes.items()}
    for name in closes.keys() & checked_spots(book.process.variables):
        for day, close in closes[name].items():
            if day > as_of and close <= 0:
                cause = f"the close of {day} must be greater than 0, not {close:g}"
                raise InputError.at(name, cause, sources.source)
    return closes


def _own_names(
    written: Iterable[str], names: Collection[str], what: str, dialect: Dialect
) -> dict[str, str]:
    """The book's spelling of each. One that it lacks stays as it is, and is warned of."""
    tickers = Tickers(names)
    own = {each: each if each in names else [*tickers.of(each), each][0] for each in written}
    if unknown := [each for each in own.values() if each not in names]:
        dialect.note(Doubt(f"There are {what} for {listing(unknown, 6)}, which the book lacks."))
    return own


def _with_past(book: Book, prices: Prices) -> Closes:
    """Its shares' new closes, after the last few of its history where they do not reach back."""
    traded, history = prices.as_traded(), book.history
    closes = {name: traded[name] for name in book.context.shares if name in traded}
    for name in closes.keys() & (history.column if history else {}):
        assert history is not None
        first, past = min(closes[name]), history.closes[:, history.column[name]]
        days = (
            index
            for index in range(max(len(past) - _PAST_DAYS, 0), len(past))
            if history.day(index) < first
        )
        closes[name] = {history.day(index): float(past[index]) for index in days} | closes[name]
    return closes
