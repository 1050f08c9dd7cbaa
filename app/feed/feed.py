"""Recording ticks, and reading a book's risk from them."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime

from app.catalog import Catalog
from app.feed.alerts import night_alerts, resting_bands, rule_events, status_events
from app.feed.causes import explained
from app.feed.intake import Intake
from app.feed.reading import aged, read
from app.feed.schemas import (
    AnyEvent,
    EventList,
    History,
    Overview,
    Point,
    Reading,
    Receipt,
    Seen,
    Tick,
)
from app.feed.state import FeedState
from models_store.feeds import Strike, TickRecord
from riskcore.errors import Faults, InputError, StoreError, TailwatchError
from riskcore.feed.recorder import Recorder
from riskcore.monitor import Monitor
from riskcore.monitor.requests import AnyRequest, GivenMarks

_MOST_EVENTS = 500
_TURN_SECONDS = 15
_MOST_FAULTS = 100
_OF_THE_FEED = ("stale", "stale_fixing", "inferred", "suspect", "missed_roll")


class Feed:
    """Any number of these may share a store: a write that loses a race is done again."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog, self.store = catalog, catalog.store
        self._turns: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._followed: dict[str, tuple[int, int]] = {}
        self._recorders: dict[str, Recorder] = {}
        self._given: dict[str, GivenMarks] = {}
        """Each book's last marks, whose shifts are then worked out only once."""

    def record(self, book: str, tick: Tick) -> Receipt:
        """When this returns, the tick and any event that it caused are on disk."""
        return self.record_all(book, [tick], key="")

    def record_all(self, book: str, ticks: Sequence[Tick], key: str = "ticks") -> Receipt:
        """All or none, with one reading after the last. Each counts for barriers and fixings.

        A fault is placed under `key` and its tick's index, or alone if `key` is empty.
        """
        now = datetime.now(UTC)
        with self._turn(book):
            while True:
                intake, faults = Intake(self.store, self.state(book), now), Faults()
                for index, tick in enumerate(ticks):
                    with faults.under(*((key, index) if key else ())):
                        intake.take(tick)
                    if len(faults) > _MOST_FAULTS:
                        break
                faults.check()
                reading = (
                    self.save(intake.state, intake.ticks) if intake.ticks else self.reading(book)
                )
                if reading:
                    return Receipt(
                        **dict(aged(reading) if intake.ticks else reading),
                        repeat=intake.repeated and not intake.ticks,
                        late=list(intake.late),
                        unused=intake.doubts(reading.marks),
                    )

    def reading(self, book: str) -> Reading:
        """By the live version and its record. What is new in those may be an event too."""
        while True:
            state = self.state(book)
            if state.reading:
                return aged(Reading.model_validate(state.reading))
            if not (state.sequence or state.recorder.monitor.record.revision):
                return read(state, 0)
            if reading := self.save(state):
                return aged(reading)

    def overview(self, books: list[str]) -> Overview:
        readings, failures = [], {}
        for book in books:
            try:
                readings.append(self.reading(book))
            except TailwatchError as error:
                failures[book] = str(error)
        return Overview(readings=readings, failures=failures)

    def restart(self, book: str, actor: str | None = None) -> Reading:
        """Go back to time 0, with no prices, touches or defaults. Fills stay booked."""
        self.catalog.get(book)
        with self.store.feeds.exclusively():
            old = self.state(book)
            kept = old.recorder, old.run + 1, old.sequence
            reading = self.save(FeedState(*kept, bands=old.bands, rules=old.rules))
            self.store.feeds.audit_restart(book, actor)
        assert reading is not None
        return reading

    def history(self, book: str, most: int = 1000, after: int | None = None) -> History:
        """The points are since the live version's time 0, and placed on its clock."""
        state = self.state(book)
        recorder, points = state.recorder, []
        stored, complete = self.store.feeds.history(book, state.run, recorder.start, most, after)
        for point in map(Point.model_validate, stored):
            time = recorder.years(point.timestamp.timestamp()) if point.timestamp else point.time
            if time or not point.time:  # Else it is the last of the day before.
                points.append(point.model_copy(update={"time": time}))
        events = self.events(book, _MOST_EVENTS).events
        return History(
            book=book,
            points=points,
            complete=complete,
            events=[each for each in events if each.kind == "status"],
            alerts=[each for each in events if each.kind == "alert"],
        )

    def events(self, book: str, most: int, before: int | None = None) -> EventList:
        self.catalog.get(book)
        stored = self.store.events.of_book(book, most, before)
        return EventList.model_validate({"events": [each.document for each in stored]})

    def acknowledge(self, book: str, number: int, seen: Seen, actor: str | None = None) -> AnyEvent:
        self.catalog.get(book)
        stored = self.store.events.acknowledge(book, number, seen.by, seen.note, actor)
        return EventList.model_validate({"events": [stored.document]}).events[0]

    def complete(self, book: str, request: AnyRequest) -> AnyRequest:
        """A request whose `fill` is `feed`, with what it leaves out taken from there."""
        reading = self.reading(book)
        if reading.received_at is None:
            raise InputError.at(
                "fill", f"{book} has no feed yet; post a snapshot, or fill from book"
            )
        doubts = (each for each in reading.risk.warnings if each.code in _OF_THE_FEED)
        given = self._given.get(book)
        if not (
            given
            and (given.time, given.factors, given.marks)
            == (reading.time, reading.factors, reading.marks)
        ):
            given = self._given[book] = GivenMarks(reading.time, reading.factors, reading.marks)
        return request.completed(reading.time, reading.factors, tuple(doubts), given)

    def follow_changes(self) -> None:
        """Read each feed again by a version that has gone live, or a journal that has grown."""
        for book, head in self.store.feeds.heads().items():
            now = head.live_version, head.revision
            is_new = self._followed.get(book) != now and (head.version or head.revision)
            if is_new and self.catalog.loaded(book, head.live_version):
                self.overview([book])
                self._followed[book] = now

    def live(self, book: str) -> Monitor:
        """The version that is live at this moment, with its whole journal."""
        return self.state(book).recorder.monitor

    def state(self, book: str) -> FeedState:
        """The stored state, as the live version sees it."""
        self.catalog.get(book)  # So that only the name of a book reaches the database.
        live, revision, stored = self.store.feeds.find(book)
        recorder = self.recorder(self.catalog.live(book, live, revision))
        return FeedState.of(self.store, recorder, stored)

    def recorder(self, monitor: Monitor) -> Recorder:
        recorder = self._recorders.get(monitor.profile.name)
        if recorder is None or recorder.monitor is not monitor:
            recorder = self._recorders[monitor.profile.name] = Recorder(monitor)
        return recorder

    def save(
        self, state: FeedState, ticks: Sequence[TickRecord] = (), strike: Strike | None = None
    ) -> Reading | None:
        """Store a changed state with its reading and events. None if another writer came first."""
        monitor, reading = state.recorder.monitor, read(state, state.sequence + (len(ticks) or 1))
        state.resting = resting_bands(state, reading)
        changes, bands = status_events(reading, monitor.limits, state.bands, state.resting)
        more, state.rules = rule_events(reading, monitor.limits, state.rules)
        events = [
            each.model_dump(mode="json") for each in explained(monitor, reading, changes + more)
        ]
        start, sessions = monitor.profile.start, monitor.profile.clock.sessions
        if reading.missed_roll and state.overdue != start and sessions:
            events += (
                each.model_dump(mode="json") for each in night_alerts(reading, self.store, sessions)
            )
        state.overdue = start if reading.missed_roll else None
        document = reading.model_dump(mode="json")
        point = Point.model_validate(document | {"version": monitor.version})
        risk, record = (
            point.model_dump(mode="json", exclude_defaults=True),
            state.record(document, bands),
        )
        saved = self.store.feeds.save(reading.book, record, events, ticks, risk, strike)
        return reading if saved else None

    @contextmanager
    def _turn(self, book: str) -> Iterator[None]:
        lock = self._turns[self.catalog.get(book).profile.name]
        if not lock.acquire(timeout=_TURN_SECONDS):
            raise StoreError(f"earlier ticks have held {book}'s feed for {_TURN_SECONDS} s")
        try:
            yield
        finally:
            lock.release()
