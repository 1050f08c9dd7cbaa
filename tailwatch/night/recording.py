"""What the feed gives a roll, and what a roll keeps of its day for the report."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime

from app.feed import Feed
from app.feed.state import FeedState
from app.report.closed import DayFigures
from app.report.closing import Closing
from app.report.days import opening_var
from app.report.schemas import Close, ReportRequest
from app.report.versions import at_close
from models_store.closes import ClosedDay
from offline_jobs.reading.markets.prices import Closes
from offline_jobs.reading.markets.prices.reading import named_file
from offline_jobs.rolling.book import Rolled
from offline_jobs.rolling.sources import Night, Sources
from riskcore.book import Book, Profile
from riskcore.dynamics import Equity
from riskcore.dynamics.kinds import vol_name
from riskcore.errors import InputError, NotFoundError, StoreError, listing
from riskcore.feed.quotes import Recorded
from riskcore.feed.recorder import Recorder
from riskcore.ledger.corrections import RollFacts
from riskcore.marks.marked import Marked
from riskcore.monitor import RiskRequest
from riskcore.monitor.assumed import inferred_caveat
from riskcore.reference.quotes import Print

FROM_THE_FEED = "the recorded feed"


def state_of(feed: Feed, book: Book) -> FeedState | None:
    """Its feed's, as the version with the same time 0 sees it: the live one, or the one before."""
    name, store = book.terms.name, feed.store
    try:
        state = feed.state(name)
    except (NotFoundError, StoreError):
        if store.books().get(name) and store.feeds.find(name)[2]:
            raise
        return None
    as_of = state.recorder.monitor.profile.clock.as_of
    if (
        as_of
        and as_of != book.terms.as_of
        and (closed := store.closes.find(name, as_of))
        and closed.opening
    ):
        with suppress(NotFoundError):
            state = replace(state, recorder=Recorder(feed.catalog.get(name, closed.opening)))
    return state if state.recorder.monitor.profile.clock.as_of == book.terms.as_of else None


def with_recorded_closes(
    feed: Feed, book: Book, sources: Sources, day: date | None
) -> tuple[Sources, date]:
    """For a night with no closes of its own: the feed's, up to a day or else to its last close."""
    sessions = book.context.clock.require_sessions("a close")
    if (state := state_of(feed, book)) is None:
        raise InputError.at("prices", "are required, as no feed has been recorded for this book")
    closing = _closing(feed, state, sources, None)
    day = day or closing.default_day(sessions)
    if day == sessions.day(0) and (state.market_data.at or 0.0) > state.recorder.moment(1e-9):
        raise InputError.at("", f"has not reached the close of {sessions.day(1)}", FROM_THE_FEED)
    opening = {
        name: {sessions.day(0): v.initial} for name, v in book.context.closing_variables.items()
    }
    recorded = closing.recorded_closes(day)
    closes = recorded | {name: own | recorded.get(name, {}) for name, own in opening.items()}
    return replace(sources, closes=closes, source=FROM_THE_FEED), day


def last_prints(feed: Feed, book: Book, day: date) -> dict[str, Print]:
    """The feed's last price of each factor by a day's close."""
    if (state := state_of(feed, book)) is None:
        return {}
    known = state.recorder.known_by(state.market_data, book.context.clock.years(day.isoformat()))
    return {name: Print(each[0], each[1]) for name, each in known.items()}


def with_recorded_marks(feed: Feed, night: Night) -> Night:
    """With the feed's volatilities and quotes by the close, and the barriers it saw touched."""
    state, sources = state_of(feed, night.book), night.sources
    if state is None or night.day <= night.book.context.clock.require_sessions(night.day).day(0):
        return night
    recorder = state.recorder
    years = recorder.monitor.profile.clock.years(night.day.isoformat())
    prices = recorder.known_by(state.market_data, years)
    factors = recorder.view(state.market_data, years, prices).factors
    own_book = recorder.monitor.fitted.book or night.book
    quoted = prices.keys() & factors.keys() - own_book.context.closing_variables.keys()
    knocked = (name for name, value in factors.items() if value and name.endswith(".knocked"))
    marks = {name: factors[name] for name in quoted} | dict(sources.marks)
    touched = [*sources.touched, *(name.removesuffix(".knocked") for name in knocked)]
    own = _closing(feed, state, sources, None).recorded_quotes(night.day)
    recorded = Recorded(
        recorder.quotes.at_close(state.market_data, own, years, state.tape(feed.store)),
        {name: prices[name][1] for name in quoted - sources.marks.keys() - _filed_vols(night)},
    )
    return replace(night, sources=replace(sources, marks=marks, touched=touched, recorded=recorded))


def _filed_vols(night: Night) -> set[str]:
    own = night.vol_history.items() if night.sources.vols else ()
    return {vol_name(name) for name, history in own if night.day in history}


def closes_for_report(night: Night) -> Closes:
    """With the implied volatilities that the roll has."""
    marks = {name: {night.day: level} for name, level in night.vols.items()}
    histories = {vol_name(name): own for name, own in night.vol_history.items()}
    return marks | night.prices.as_traded() | histories


def export_digest(sources: Sources) -> str | None:
    """The same for the same export, read in the same way."""
    if not sources.positions:
        return None
    flags = sorted(sources.skip), sources.skip_unmodelled, sources.accounts_as_desks
    digest = hashlib.sha256(repr((flags, sources.quoted_in, sources.dialect.columns)).encode())
    for desk, path in map(named_file, sources.positions):
        digest.update(repr((desk, path.stem if len(sources.positions) > 1 else None)).encode())
        with suppress(OSError):  # Its reader says what is wrong.
            digest.update(path.read_bytes())
    return digest.hexdigest()


def closed_day(feed: Feed, night: Night, rolled: Rolled, version: int) -> ClosedDay:
    """It is asked while the day's own version is still live."""
    book, day, sources = night.book, night.day, night.sources
    assert rolled.facts is not None
    if day == book.terms.as_of:
        return _with_export(feed, night, rolled, version)
    state, snapshot, forecasts = state_of(feed, book), None, dict[str, float]()
    if state and not _holds_the_same(state.recorder.monitor.fitted.built.book, book):
        state = None
    lacking: str | None = "no version had the book as it was rolled"
    if state:
        snapshot, lacking = _snapshot(feed, state, night, rolled)
        monitor = state.recorder.monitor
        if day == book.context.clock.require_sessions(day).day(1):
            found = (
                (desk or "", opening_var(monitor, desk)) for desk in monitor.profile.portfolios
            )
            forecasts = {desk: var for desk, var in found if var is not None}
    figures = DayFigures(
        start=book.context.clock.require_sessions(day).day(0),
        revision=night.journal.revision if night.journal else 0,
        positions=list(rolled.pnl),
        source=_source(sources),
        snapshot=snapshot,
        lacking=lacking or _changed_by_export(rolled),
        export=export_digest(sources),
    )
    opening = state.recorder.monitor.version if state else None
    documents = (each.model_dump(mode="json") for each in (rolled.facts, figures))
    return ClosedDay(book.terms.name, version, day, opening, forecasts, *documents)


def _with_export(feed: Feed, night: Night, rolled: Rolled, version: int) -> ClosedDay:
    """For a day that was closed before its export came."""
    name, carried = night.book.terms.name, night.book.terms.taken_in
    is_closed = any(each.date == night.day for each in carried.pnl)
    closed = feed.store.closes.find(name, night.day) if is_closed else None
    if closed is None:
        start = carried.pnl[-2].date if len(carried.pnl) > 1 else carried.pnl_from or night.day
        unknown = DayFigures(
            start=start,
            revision=0,
            positions=[],
            source=_source(night.sources),
            snapshot=None,
            lacking="the positions are an export's",
        )
        closed = ClosedDay(
            name, version, night.day, None, {}, None, unknown.model_dump(mode="json")
        )
    old, facts = DayFigures.model_validate(closed.figures), closed.facts
    update = {
        "positions": [*old.positions, *(each for each in rolled.pnl if abs(each.pnl) > 1e-6)],
        "lacking": _changed_by_export(rolled) or old.lacking,
        "export": export_digest(night.sources),
    }
    if facts and rolled.facts:
        replaced = [*RollFacts.model_validate(facts).replaced, *rolled.facts.replaced]
        facts = facts | {"replaced": replaced}
    figures = old.model_copy(update=update).model_dump(mode="json")
    return replace(closed, version=version, facts=facts, figures=figures)


def _as_marked(close: Close, profile: Profile, night: Night, marked: Marked) -> Close:
    """With the roll's own marks, and the volatilities that those have set."""
    marks = {name: mark for name, mark in close.marks.items() if name in profile.names}
    levels = {name: level for name, level in marked.levels.items() if name in close.factors}
    warnings = close.warnings
    if levels:
        vols = (each.name for each in profile.variables if each.kind == "vol")
        inferred = [name for name in vols if name not in levels and name not in night.vols]
        warnings = [each for each in warnings if each.code != "inferred"]
        warnings += [inferred_caveat(inferred)] if inferred else []
    update = {"marks": marks | dict(marked.marks), "factors": close.factors | levels}
    return close.model_copy(
        update=update | {"source": _source(night.sources), "warnings": warnings}
    )


def _snapshot(
    feed: Feed, state: FeedState, night: Night, rolled: Rolled
) -> tuple[Close | None, str | None]:
    """The close as the day's own version takes it; and why that cannot report it, if it cannot."""
    monitor = at_close(state.recorder.monitor, night.day)
    if monitor.profile.clock.years(night.day.isoformat()) > monitor.profile.horizon + 1e-9:
        return None, f"{night.day} is past the horizon of version {monitor.version}"
    state = replace(state, recorder=Recorder(monitor))
    try:
        close = _closing(feed, state, night.sources, closes_for_report(night)).on(night.day)
        monitor.resolve(RiskRequest(factors={}).completed(close.time, close.factors, ()), None)
    except InputError as error:
        return None, f"version {monitor.version} cannot take this close ({error.faults[0]})"
    close = _as_marked(close, monitor.profile, night, rolled.marked)
    if doubts := [each for each in rolled.book.caveats if each.code == "no_close"]:
        close = close.model_copy(update={"warnings": [*close.warnings, *doubts]})
    if events := monitor.resolver.ledger.keeper.unapplied(night.day):
        return close, f"version {monitor.version} cannot take {listing(events, 3)}"
    pending = rolled.book.terms.taken_in.pending
    new = dict.fromkeys(
        f.label for f, _ in monitor.resolver.ledger.uncovered if f.id not in pending
    )
    return close, f"version {monitor.version} cannot value {listing(new)}" if new else None


def _closing(
    feed: Feed,
    state: FeedState,
    sources: Sources,
    closes: Mapping[str, Mapping[date, float]] | None,
) -> Closing:
    """A new share with a stand-in has no earlier close that its own could be far from."""
    book = state.recorder.monitor.fitted.book
    new = (book.context.factors.get(name) for name in book.added) if book else ()
    guessed = (each.name for each in new if isinstance(each, Equity) and each.stand_in)
    request = ReportRequest(confirmed=[*sources.confirmed, *guessed])
    return Closing(feed.store, state, request, closes, datetime.now(UTC))


def _changed_by_export(rolled: Rolled) -> str | None:
    names = dict.fromkeys(each.position for each in rolled.differences or ())
    return f"the export differs from the book in {listing(names, 5)}" if names else None


def _source(sources: Sources) -> str:
    return "recorded feed" if sources.source == FROM_THE_FEED else "closes file"


def _holds_the_same(stored: Book | None, book: Book) -> bool:
    def contents(each: Book) -> list[object]:
        return [own.document() for own in (*each.positions, *each.context.factors.values())]

    return stored is not None and (stored is book or contents(stored) == contents(book))
