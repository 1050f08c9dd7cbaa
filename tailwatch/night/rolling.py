"""`roll`: a book moved to a later close, and with a store, its next version."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from app.catalog import Catalog
from app.feed import Feed
from app.report.closed import DayFigures
from app.report.closing import other_closes
from app.retention import forget_old
from app.settings import Settings
from models_store import Store, Version
from offline_jobs.building.build import build
from offline_jobs.building.keeping import digest_of, fixed_losses, placed_in_journal, versions_of
from offline_jobs.building.publishing import require_passed
from offline_jobs.calibration.options_market import FactorTerms
from offline_jobs.reading.books.book_file import read_book
from offline_jobs.reading.dialect import Doubt
from offline_jobs.reading.markets.prices import Closes
from offline_jobs.rolling.book import Rolled
from offline_jobs.rolling.limits import with_losses
from offline_jobs.rolling.night import roll_night
from offline_jobs.rolling.reading import read_night
from offline_jobs.rolling.sources import Night, Sources
from riskcore.book import Book
from riskcore.errors import InputError, TailwatchError, listing
from riskcore.ledger.corrections import RollFacts
from riskcore.ledger.journal import Journal
from riskcore.reference.actions import Action
from riskcore.runner import Progress
from tailwatch.night import recording
from tailwatch.night.opening import BookOrName, Given, asked_day


def roll(
    book: BookOrName,
    closes: Closes | Sequence[str | Path] | str | Path | None = None,
    day: date | str | None = None,
    *,
    vols: Mapping[str, float] | Sequence[str | Path] | None = None,
    touched: Collection[str] = (),
    source: str = "the closes",
    vol_history: Closes | None = None,
    lognormal: bool | None = None,
    record: Journal | None = None,
    actions: Sequence[Action] | str | Path = (),
    confirmed: Collection[str] = (),
    opens: Closes | None = None,
    factor_terms: Callable[[Book], FactorTerms] | None = None,
    store: Store | None = None,
    out: str | Path | None = None,
    promote: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
    **flags: Any,
) -> Rolled:
    """The book at the close of `day`, or else at the last, estimated from the closes up to it.

    `closes` are price files, or closes by ticker and day. Those from `read_closes` know the prices
    as they were traded, with their dividends and splits; any others are taken to be as traded. A
    move that looks like a split must be among the `actions`, or its stock `confirmed`. The
    command's other flags are keywords too, such as `fx`, `curve` and `positions`.

    `vols` are files, or the day's implied volatilities and variances by their names in a snapshot.
    `vol_history`, by stock, goes into the book's history. `touched` has the ids of barriers that
    are known to have been touched between closes. `factor_terms` gives new dividends and surfaces.

    With a `store` it does what the command does: it takes in the journal and the feed's marks,
    builds the next version, and rewrites the book's file. `book` may then be a stored book's name.

    Without one nothing is stored, and the book keeps its kind of scenarios unless `lognormal` is
    given. The fills and limits of a loaded monitor's `record` go into the new book; with no
    `record` they stay in the store, and count on top of it.
    """
    given: dict[str, Any] = {
        "prices": closes,
        "vols": vols,
        "touched": touched,
        "source": source,
        "vol_history": vol_history,
        "lognormal": lognormal,
        "actions": actions,
        "confirmed": confirmed,
        "opens": opens,
        "factor_terms": factor_terms,
    }
    day = asked_day(day, flags)
    sources = Sources.of(given | flags)
    if store is None:
        own = book if isinstance(book, Book) else read_book(book, dialect=sources.dialect)
        return _with_notes(roll_night(read_night(own, record, sources, day)), sources)
    named = Given.of(book, store, sources.dialect)
    roller = Roller(Feed(Catalog(store, warm=False)), named, promote, workers, progress)
    with store.closes.lock(named.name):
        target = named.target(Path(out) if out else None)
        night = roller.read(sources, day)
        rolled = roller.roll(night)
        roller.write(rolled, target)
    return _with_notes(rolled, sources)


@dataclass
class Roller:
    """The steps of a stored book's roll, for a caller who holds the book's lock."""

    feed: Feed
    given: Given
    promote: bool = True
    workers: int | None = None
    progress: Progress | None = None
    actor: str | None = None
    _opening: Book | None = field(default=None, init=False)
    """The book as it was given or stored."""

    def read(self, sources: Sources, day: date | None) -> Night:
        """The file of the close before may be rolled again, on prices that have been corrected."""
        own, stored = self.given.book, self.given.opening(self.feed.store)
        night = self._read(stored, sources, day)
        if own and own is not stored and self._has_new_prices(night, own):
            sources.dialect.note(Doubt(f"{night.day} is closed again, as its prices have changed."))
            return self._read(own, sources, night.day)
        if own and own is not stored:
            cause = f"{self.given.file or 'The book'} is not what the store has"
            sources.dialect.note(Doubt(f"{cause}, so the live version's book is taken instead."))
        return night

    def _read(self, book: Book, sources: Sources, day: date | None) -> Night:
        store, name = self.feed.store, self.given.name
        self._opening = book
        if book.terms.as_of is None:
            raise InputError.at("as_of", "is required: only a dated book can be rolled")
        if not sources.has_closes:
            sources, day = recording.with_recorded_closes(self.feed, book, sources, day)
        if sources.lognormal is None and sources.prices:  # A history of closes gives it one.
            sources = replace(sources, lognormal=bool(book.terms.lognormal))
        book = with_losses(placed_in_journal(book, store), fixed_losses(store, name))
        journal = store.journal.read(name, book.terms.taken_in)
        prints = partial(recording.last_prints, self.feed, book)
        night = read_night(book, journal, sources, day, prints)
        is_closed = any(night.day in own for own in night.prices.as_traded().values())
        sessions = book.context.clock.require_sessions(night.day)
        if day and day > sessions.day(0) and day.toordinal() in sessions.days and not is_closed:
            raise InputError.at("", f"has no close for {day} yet", sources.name)
        return recording.with_recorded_marks(self.feed, self._without_missed_dividends(night))

    def _without_missed_dividends(self, night: Night) -> Night:
        """One that is declared after its day was closed is warned of, until an export follows."""
        as_of, store = night.book.terms.as_of, self.feed.store
        if not (as_of and night.journal and store.books().get(self.given.name)):
            return night
        statement = night.book.terms.taken_in.last_statement(as_of)
        past = (each for each in night.actions if each.dividend and statement < each.date <= as_of)
        if not (new := [each for each in past if each not in night.journal.actions]):
            return night
        corrector = self.feed.live(self.given.name).resolver.ledger.corrector
        missed = list(filter(corrector.was_missed, new))
        for each in missed:
            message = (
                f"{each.date} was closed without {each.symbol}'s dividend of {each.dividend:g}. "
                "Roll back and close that day again, or give an export that has the right cash."
            )
            night.sources.dialect.note(Doubt(message))
        return replace(night, actions=[each for each in night.actions if each not in missed])

    def roll(self, night: Night) -> Rolled:
        """To a close that the book has reached, it only finishes what a failure left."""
        store, name = self.feed.store, self.given.name
        if self._is_done(night):
            return self._already(night)
        live, rolled = store.books().get(name), roll_night(night)
        if live and store.as_of(store.version(name)) == night.day != night.book.terms.as_of:
            rolled = _as_restated(rolled)
        version = self._version_of(rolled.book)
        store.journal.declare(name, [*_listed_dividends(night), *night.actions], self.actor)
        store.closes.add(recording.closed_day(self.feed, night, rolled, version.number))
        if self.promote:
            self._go_live(version, live)
            self._tidy(night.sources)
        return replace(rolled, version=version.number)

    def write(self, rolled: Rolled, target: Path | None) -> bool:
        """The book's file, unless that has it already. Gives whether it was written."""
        is_current = not rolled.calibration and self._opening is self.given.book
        if target is None or (is_current and target == self.given.file):
            return False
        assert rolled.book.terms.as_of is not None
        self.given.write(rolled, target, rolled.book.terms.as_of)
        return True

    def _has_new_prices(self, night: Night, before: Book) -> bool:
        """Whether the last close, which started from this book, was on other prices."""
        closed = self.feed.store.closes.find(self.given.name, night.day)
        if not (closed and closed.facts and night.day == night.book.terms.as_of):
            return False
        figures = DayFigures.model_validate(closed.figures)
        if figures.start != before.terms.as_of or (figures.export and not night.sources.positions):
            return False
        known = RollFacts.model_validate(closed.facts).opens
        has_new_opens = any(
            night.day in night.prices.opens.get(stock, ()) and night.day not in known.get(stock, ())
            for stock in night.book.context.shares
        )
        return has_new_opens or bool(other_closes(closed, night.prices.as_traded()))

    def _is_done(self, night: Night) -> bool:
        as_of, day = night.book.context.clock.require_sessions(night.day).day(0), night.day
        closed = self.feed.store.closes.find(self.given.name, day) if day <= as_of else None
        export = recording.export_digest(night.sources)
        if export and not (closed and closed.figures["export"] == export):
            if day < as_of:
                cause = f"are for the close of {day}, and the book is at that of {as_of} already"
                raise InputError.at("positions", cause)
            return False
        return day == as_of or any(each.date == day for each in night.book.terms.taken_in.pnl)

    def _already(self, night: Night) -> Rolled:
        """A file that is ahead of the store is built, so that no live version is left behind."""
        store, name, book = self.feed.store, self.given.name, self._opening
        assert book is not None
        notes: list[str] = [f"{name} is at the close of {book.terms.as_of} already."]
        closed = store.closes.find(name, night.day)
        if closed and (differing := other_closes(closed, night.prices.as_traded())):
            notes.append(
                Doubt(
                    f"{night.day} keeps the closes that it was closed on, and these differ: "
                    f"{listing(differing)}. To close it on them, run `tailwatch rollback` first."
                )
            )
        live = store.books().get(name)
        if self.promote and (live is None or store.as_of(store.version(name)) != book.terms.as_of):
            self._go_live(self._version_of(book), live)
            notes.append("The store was behind the book's file, which is now its live version.")
        return Rolled({}, book, None, notes, version=store.books().get(name))

    def _version_of(self, book: Book) -> Version:
        """A new one, unless an earlier try has left one that never went live."""
        store, name = self.feed.store, self.given.name
        for newest in versions_of(store, name)[-1:]:
            is_unused = newest.number not in store.closes.once_live(name)
            is_this_book = newest.card.get("digest") == digest_of(book)
            if is_unused and is_this_book and not store.verify(newest):
                return newest
        return build(book, store, promote=False, workers=self.workers, progress=self.progress)

    def _go_live(self, version: Version, live: int | None) -> None:
        require_passed(version)
        self.feed.store.closes.promote(version.book, version.number, live, self.actor)

    def _tidy(self, sources: Sources) -> None:
        """Drop what is past its time. The roll stands even if that fails."""
        store = self.feed.store
        try:
            settings = Settings.from_environment()
            forget_old(store, settings)
            store.prune(self.given.name, keep=0, closes=settings.retention_closes)
        except TailwatchError as error:
            sources.dialect.note(Doubt(f"Old ticks and versions were not dropped: {error}."))


def _listed_dividends(night: Night) -> list[Action]:
    """Those of the book's own that the roll has paid, so that a broker's row can be matched."""
    context, journal = night.book.context, night.journal or Journal()
    declared = [*journal.actions, *night.actions]
    return [
        Action(date=each.day, symbol=name, dividend=each.amount)
        for name in context.payouts
        for each in context.equity(name).dividends
        if each.day and each.day <= night.day and not each.estimated
        if not any(e.symbol == name and each.is_replaced_by(e.date) for e in declared)
    ]


def _as_restated(rolled: Rolled) -> Rolled:
    carried = rolled.book.terms.taken_in
    days = (*carried.pnl[:-1], carried.pnl[-1].model_copy(update={"restated": True}))
    return rolled.with_terms(carried=carried.model_copy(update={"pnl": days, "fills_to": None}))


def _with_notes(rolled: Rolled, sources: Sources) -> Rolled:
    """With the readers' own before them."""
    return replace(rolled, notes=list(dict.fromkeys([*sources.dialect.notes, *rolled.notes])))
