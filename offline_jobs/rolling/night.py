"""A night's roll, step by step: check the closes, estimate the market, and close the ledger."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

from offline_jobs.calibration.earnings import earnings_dates
from offline_jobs.calibration.market import unfit
from offline_jobs.calibration.options_market import (
    FactorTerms,
    chain_surfaces,
    dividend_terms,
    options_on,
    read_chains,
)
from offline_jobs.calibration.unheld import unheld_history
from offline_jobs.drafting.factors import standing_notes
from offline_jobs.reading.dialect import Doubt
from offline_jobs.reading.markets.chains import Quote
from offline_jobs.reading.markets.prices.closes import CloseHistory
from offline_jobs.reading.markets.prices.others import Column, SecurityCloses
from offline_jobs.rolling.book import Rolled, assemble, facts_of
from offline_jobs.rolling.closes import for_rolling, history_for, in_old_shares
from offline_jobs.rolling.export import with_export
from offline_jobs.rolling.limits import limits_under
from offline_jobs.rolling.market import NewMarket, market_at
from offline_jobs.rolling.marks import ClosingMarks, closing_marks
from offline_jobs.rolling.missing import unpriced_warning
from offline_jobs.rolling.pnl import pnl_by_position, with_day, with_more
from offline_jobs.rolling.sources import Night
from offline_jobs.rolling.underlyings import with_new_factors
from riskcore.book import Book
from riskcore.book.carried import Carried, DayPnl
from riskcore.book.valuation import Valuation
from riskcore.dynamics import Equity
from riskcore.dynamics.earnings import Earnings
from riskcore.dynamics.kinds import price_name, vol_name
from riskcore.errors import InputError, counted
from riskcore.instruments import Position
from riskcore.ledger.bookkeeper import Bookkeeper
from riskcore.ledger.journal import ActionEntry, Journal
from riskcore.ledger.ledger import Ledger
from riskcore.ledger.statement import Statement, statement_at
from riskcore.marks.quotable import takes_a_quote
from riskcore.reference.actions import Action, ends, split_name, splits_between
from riskcore.schema import Written


def roll_night(night: Night) -> Rolled:
    """The book at the night's close, estimated from the closes up to it and none later.

    With an export, that may be the close that the book is at already.
    """
    book, day, sources = night.book, night.day, night.sources
    sessions = book.context.clock.require_sessions(day)
    as_of = sessions.day(0)
    is_later = day > as_of and day.toordinal() in sessions.days
    if not (is_later or (day == as_of and sources.positions)):
        cause = f"{day} is not a trading day on {sessions.calendar} after the book's as_of, {as_of}"
        raise InputError.at("", cause)
    declared = (ActionEntry(action=each) for each in night.actions)
    journal = (night.journal or Journal()).with_entries(declared).at_close(day)
    closes = night.prices.for_returns(day)
    old = with_new_factors(book.without_estimates(day), journal, closes, night)
    dates = old.terms.earnings, night.files.earnings, old.context.shares, sessions.calendar, day
    old = old.with_terms(earnings=_with_sizes(earnings_dates(*dates), old.terms.earnings))
    ledger = Ledger(
        Bookkeeper.of(old, replace(book.profile, variables=old.process.variables), journal.actions),
        book.terms.taken_in,
        journal,
    )
    for event, cause in ledger.keeper.unapplied(day).items():
        raise InputError.at("", f"the book cannot take {event} ({cause})")

    market, closes, notes, scenario_notes = _market(night, old, closes, journal.actions)
    splits = splits_between([a for a in journal.actions if a.symbol in market.factors], as_of, day)
    chains = read_chains(sources.markets, sources.dialect)
    market, surfaces = _with_chains(night, market, splits, chains)
    own_closes = _own_closes(night, chains)
    marks = (
        closing_marks(ledger, market, own_closes, sources.recorded) if is_later else ClosingMarks()
    )
    market = replace(
        market.at_levels(marks.marked.levels), own_closes=own_closes.on(day), files=night.files
    )
    added = [e.written() for n, e in old.context.factors.items() if n not in book.context.factors]
    facts = facts_of(market, closes, marks, sources.touched).model_copy(update={"added": added})
    settle = partial(statement_at, ledger.keeper, postings=list(ledger.postings), splits=splits)
    statement = settle(facts.period(old))
    is_adjusted = is_later and own_closes and ledger.keeper.split_by(facts.period(old).end)
    if is_adjusted and marks.add_adjusted(
        statement.positions.values(), market.own_closes, market.split(splits).context, old
    ):
        statement = settle(facts.model_copy(update={"marked": marks.terms}).period(old))
    held = list(statement.positions.values())
    if is_later and market.own_closes:
        marks.add_unheld(ledger, market.own_closes, old)
    facts = facts.model_copy(update={"marked": marks.terms, "months": dict(marks.months)})
    events = [
        e
        for e in journal.actions
        if e.type and as_of < e.date <= day and e.symbol in market.factors
    ]
    gone = _gone(night, market, events, held)
    market = (
        market.split(splits)
        .with_terms(surfaces)
        .with_terms(_stand_ins(night, market))
        .without(gone)
    )
    unpriced = {name: last for name, last in night.unpriced.items() if name in market.factors}
    if is_later:
        market = _with_dividends(night, market, held, journal.actions)
    terms: dict[str, Any] = {"nightly": book.terms.nightly is not False}
    if gone and book.terms.stresses:
        terms["stresses"] = _stresses(book, events, gone) or None
    if contracts := sources.dialect.contracts:
        rows = {(each.kind, each.root): each for each in (*book.terms.contracts, *contracts)}
        terms["contracts"] = [each.written() for each in rows.values()]
    if sources.lognormal is not None:
        terms["lognormal"] = sources.lognormal or None
    if sources.factor_terms:
        market = market.with_terms(sources.factor_terms(assemble(market, held, **terms).book))
    rolled = assemble(market, held, **terms)

    pnl = pnl_by_position(book.profile, old.context, ledger.postings.lots(), statement, rolled.book)
    days = with_day(ledger.days, day, pnl) if is_later else with_more(ledger.days, day, pnl, True)
    scenario_notes += standing_notes(rolled.book)
    notes += [
        *_journal_notes(book, old, ledger),
        *(unpriced_warning(name, last, day) for name, last in unpriced.items()),
        *(f"The book takes {each}." for each in events),
        *statement.notes,
        *marks.notes,
        *_remarks(old, rolled.book, statement),
        *rolled.notes,
        *(
            f"{name} has split {split_name(ratio)}: its shares, strikes and history are restated."
            for name, ratio in splits.items()
        ),
        *scenario_notes,
    ]
    if rolled.book.history and not book.history:
        notes.insert(
            0, "Its scenarios are now from filtered history; --lognormal keeps them as they were."
        )
    rolled = replace(
        rolled,
        notes=notes,
        scenario_notes=scenario_notes,
        facts=facts,
        pnl=pnl,
        marked=marks.marked,
    )
    limits = limits_under(book, journal)
    rolled = rolled.with_terms(
        limit=limits.limit,
        desk_limits=limits.desk_limits,
        rules=limits.rules,
        margin=limits.margin,
        carried=_carried(night, ledger, days, unpriced, marks, held),
    )
    rolled = with_export(rolled, night) if sources.positions else rolled
    if unheld := unheld_history(
        rolled.book, night.prices, sources.fx, sources.dialect, rolled.closes, book
    ):
        document, book = rolled.document | {"unheld": unheld}, replace(rolled.book, unheld=unheld)
        rolled = replace(rolled, document=document, book=book)
    return rolled


def _with_sizes(dates: Iterable[Earnings], old: Iterable[Earnings]) -> tuple[Earnings, ...]:
    moves = {each.symbol: each.move for each in old}
    return tuple(each.model_copy(update={"move": moves.get(each.symbol)}) for each in dates)


def _market(
    night: Night, book: Book, closes: CloseHistory, actions: Sequence[Action]
) -> tuple[NewMarket, CloseHistory, list[str], list[str]]:
    """With the checked closes, notes on those, and notes on its scenarios."""
    day, sources = night.day, night.sources
    if day == book.terms.as_of:  # The day keeps the closes that it was closed on.
        spots = {name: {day: each.initial} for name, each in book.context.closing_variables.items()}
        if book.history:
            closes = CloseHistory(spots, spots)
        else:
            traded = {name: closes.traded.get(name, {}) | own for name, own in spots.items()}
            closes = CloseHistory(spots | closes, traded)
    closes, notes = for_rolling(book, closes, day)
    closes = in_old_shares(
        book, closes, day, actions, sources.confirmed, sources.name, night.unpriced
    )
    history, scenario_notes = None, list[str]()
    if sources.lognormal is False or (sources.lognormal is None and book.history):
        history, scenario_notes = history_for(book, closes, night.vol_history, day)
    # Closes that begin at the book's date, as a feed's do, are too few to estimate from.
    estimate = bool(sources.prices) or any(
        min(own, default=day) < book.context.clock.require_sessions(day).day(0)
        for own in night.prices.as_traded().values()
    )
    estimate &= not any(unfit({day: 0.0} | closes.get(name, {}), day) for name in night.unpriced)
    market = market_at(book, closes, day, history, night.vols, sources.name, estimate, actions)
    return market, closes, notes, scenario_notes


def _own_closes(night: Night, chains: Mapping[str, list[Quote]]) -> SecurityCloses:
    """Securities' own, from the prices and the chains, and those that were given by their names."""
    book, quotes = night.book, (each for own in chains.values() for each in own)
    given = {each.security.symbol: {night.day: each.middle} for each in quotes}
    given |= {n: own for n, own in night.prices.as_traded().items() if n not in book.process.column}
    columns = {name: Column.of_series(own) for name, own in given.items() if own}
    ids = {each.id for each in book.positions if takes_a_quote(each)}
    return SecurityCloses(columns | night.prices.others_as_traded(), book.directory, ids)


def _with_chains(
    night: Night,
    market: NewMarket,
    splits: Mapping[str, float],
    chains: Mapping[str, list[Quote]],
) -> tuple[NewMarket, FactorTerms]:
    """The chains' surfaces, in the new shares. Each implied volatility with no quote moves as a
    month's at the money has, from the old surface to the new."""
    if not chains:
        return market, {}
    old, later = market.book, market.split(splits)
    surfaces = chain_surfaces(later.context, chains, night.sources.dialect)
    new, levels = later.with_terms(surfaces).context, {}
    for name in (each for each in surfaces if vol_name(each) in old.process.column):
        before, after = old.context.equity(name), new.equity(name)
        if before.vol_surface and after.vol_surface:
            then = before.vol_surface.at_the_money(old.context.clock)
            levels[vol_name(name)] = (
                before.marking_vol * after.vol_surface.at_the_money(new.clock) / then
            )
    return market.at_vols(levels | night.vols), surfaces


def _with_dividends(
    night: Night, market: NewMarket, held: Iterable[Position], actions: Sequence[Action]
) -> NewMarket:
    """Less those that have been paid and the estimates for tomorrow; and with new ones."""
    context, day, terms = market.context, night.day, dict[str, dict[str, object]]()
    tomorrow = context.clock.require_sessions(day).day(1)
    for name in context.payouts:
        paid = [e.date for e in actions if e.symbol == name and e.dividend and e.date <= day]
        coming = (e for e in context.equity(name).dividends if not any(map(e.is_replaced_by, paid)))
        kept = [e.written() for e in coming if not (e.estimated and e.day) or e.day > tomorrow]
        terms[name] = {"dividends": kept}
    listed = {n: own for n, own in options_on(held).items() if all(e.is_listed for e in own)}
    sources = night.sources
    known = [each for each in actions if each.date > day or each in night.actions]
    found = dividend_terms(context, listed, night.prices, sources.markets, sources.dialect, known)
    return market.with_terms(terms).with_terms(found)


def _gone(
    night: Night, market: NewMarket, events: Sequence[Action], held: Sequence[Position]
) -> set[str]:
    """The prices that have ended, and those with no close on which nothing is held."""
    if not (idle := {*(each.symbol for each in events if ends(each)), *night.unpriced}):
        return idle
    return idle - {v.follows or v.name for each in held for v in each.all_inputs(market.context)}


def _stand_ins(night: Night, market: NewMarket) -> FactorTerms:
    """A price keeps its stand-in until the files have a history of its own."""
    if not night.sources.prices:
        return {}
    prices = ((name, each) for name, each in market.factors.items() if isinstance(each, Equity))
    wanted = night.stand_ins
    return {n: {"stand_in": wanted.get(n)} for n, each in prices if each.stand_in != wanted.get(n)}


def _stresses(book: Book, events: Sequence[Action], gone: Collection[str]) -> list[Written]:
    """A shock follows a stock to its new ticker, and leaves out one that is gone."""
    renamed = {each.symbol: each.new_symbol for each in events if each.type == "rename"}
    found = []
    for stress in (each.written() for each in book.terms.stresses):
        for key in stress.keys() & {"relative", "absolute"}:
            moves = {}
            for name, move in stress[key].items():
                stock = price_name(name)
                if stock in renamed or stock not in gone:
                    moves[name.replace(stock, renamed.get(stock) or stock)] = move
            stress[key] = moves
        if any(value for key, value in stress.items() if key != "name"):
            found.append(stress)
    return found


def _carried(
    night: Night,
    ledger: Ledger,
    days: tuple[DayPnl, ...],
    unpriced: Mapping[str, date],
    marks: ClosingMarks,
    held: Sequence[Position],
) -> Carried:
    old, as_of = (
        night.book.terms.taken_in,
        night.book.context.clock.require_sessions(night.day).day(0),
    )
    update: dict[str, object] = {"pnl": days, "pnl_from": old.pnl_from or as_of, "late_fills": True}
    if night.day > as_of:
        update |= {"unpriced": dict(unpriced), "marked_by": marks.unquoted(held)}
        update["suspect"] = marks.suspect(held)
    if (statement := old.last_statement(as_of)) != update["pnl_from"]:
        update["statement"] = statement
    if journal := night.journal:
        pending = tuple(fill.id for fill, _ in ledger.uncovered)
        update |= {"fills_to": None, "revision": journal.revision, "booked_at": journal.booked_at}
        update |= {"limits": journal.revision, "pending": pending}
    return old.model_copy(update=update)


def _journal_notes(book: Book, with_new: Book, ledger: Ledger) -> Iterator[str]:
    for name in with_new.context.factors.keys() - book.context.factors.keys():
        yield f"{name} is new to the book."
    outstanding = ledger.journal.outstanding(ledger.carried, ledger.keeper.profile.start)
    if count := len({fill.id for fill in outstanding} - {fill.id for fill, _ in ledger.uncovered}):
        yield f"The book takes in {counted(count, 'fill')}."
    for before, after in zip(ledger.carried.pnl, ledger.days, strict=True):
        if before != after:
            change = f"from {before.pnl:z,.2f} to {after.pnl:z,.2f}"
            yield f"The P&L of {after.date} is restated {change}."
    for fill, cause in ledger.uncovered:
        yield Doubt(f"LEFT OUT: the fill {fill.id} in {fill.label}: {cause}")


def _remarks(old: Book, new: Book, statement: Statement) -> Iterator[str]:
    """What each position gains or loses by the new estimates alone."""
    column, state = new.process.column, new.process.initial[None]
    end = old.context.clock.years(str(new.terms.as_of))
    for outcome in statement.outcomes:
        if outcome.is_remarked and (later := outcome.successor):
            before = Valuation([outcome.position], old.context, column).values(end, state)[0, 0]
            after = new.profile.holdings[new.profile.place[later.id]].value
            change = (after - before) * later.quantity * later.multiplier
            yield (
                f"{outcome.label} is marked at the new volatilities and correlations, "
                f"which is a P&L of {change:+z,.2f} in the day's."
            )
