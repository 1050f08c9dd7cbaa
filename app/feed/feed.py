"""Recording ticks, and reading a book's risk from them."""

import hashlib
import json
import threading
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, TypeVar

from app.catalog import Catalog
from app.feed.alerts import announced_band
from app.feed.schemas import History, Overview, Point, Reading, Receipt, StatusEvent, Tick
from models_store.feeds import FeedRecord, TickRecord
from riskcore.errors import InputError, TailwatchError
from riskcore.measures import Caveat
from riskcore.models.limits import Band
from riskcore.monitor import RiskAnswer, RiskRequest
from riskcore.monitor.market_data import MarketData, Recorder

AnyRequest = TypeVar("AnyRequest", bound=RiskRequest)
_MOST_EVENTS = 500


@dataclass
class FeedState:
    """A feed's state, brought up to the live version, on its way to being saved."""

    recorder: Recorder
    run: int = 1
    sequence: int = 0
    market_data: MarketData = field(default_factory=MarketData)
    bands: dict[str, Band] = field(default_factory=dict)
    """The last announced for each desk, and under "" for the book."""
    received: float | None = None
    source: str | None = None
    reading: dict[str, Any] | None = None
    """None if it is out of date."""


class Feed:
    """Any number of these may share a store: a write that loses a race is done again."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog, self.store = catalog, catalog.store
        self._turns: dict[str, threading.Lock] = defaultdict(threading.Lock)

    def record(self, book: str, tick: Tick) -> Receipt:
        """When this returns, the tick and any event that it caused are on disk."""
        now = datetime.now(UTC)
        with self._turns[self.catalog.get(book).profile.name]:
            while True:
                state = self.state(book)
                at, values = state.recorder.check(tick.time, tick.factors, now)
                text = json.dumps(values, sort_keys=True).encode()
                digest = hashlib.blake2b(text, digest_size=16).hexdigest()
                if self.store.feeds.has(book, state.run, at, digest):
                    return Receipt(**dict(self.reading(book)), repeat=True, late=[])
                late = state.recorder.record(state.market_data, at, values, now.timestamp())
                state.received, state.source = now.timestamp(), tick.source
                if reading := self._save(state, (digest, at, now.timestamp(), values)):
                    return Receipt(**dict(_aged(reading)), repeat=False, late=late)

    def reading(self, book: str) -> Reading:
        """By the live version. If that is new to the feed, its changes of status are events too."""
        while True:
            state = self.state(book)
            if state.reading:
                return _aged(Reading.model_validate(state.reading))
            if not state.sequence:
                return _read(state, 0)
            if reading := self._save(state):
                return _aged(reading)

    def overview(self, books: list[str]) -> Overview:
        readings, failures = [], {}
        for book in books:
            try:
                readings.append(self.reading(book))
            except TailwatchError as error:
                failures[book] = str(error)
        return Overview(readings=readings, failures=failures)

    def restart(self, book: str) -> Reading:
        """Go back to time 0, with no prices, touches or defaults."""
        while True:
            old = self.state(book)
            if reading := self._save(
                FeedState(old.recorder, old.run + 1, old.sequence, bands=old.bands)
            ):
                return reading

    def history(self, book: str, most: int = 1000, after: int | None = None) -> History:
        """Since the live version's time 0."""
        state = self.state(book)
        start = state.recorder.start
        points, complete = self.store.feeds.history(book, state.run, start, most, after)
        stored = self.store.events.of_run(book, state.run, _MOST_EVENTS)
        events = [StatusEvent.model_validate(each.body | {"id": each.id}) for each in stored]
        return History(
            book=book,
            points=[Point.model_validate(point) for point in points],
            complete=complete,
            events=[e for e in events if not e.timestamp or e.timestamp.timestamp() >= start],
        )

    def complete(self, book: str, request: AnyRequest) -> AnyRequest:
        """A request whose `fill` is `feed`, with what it leaves out taken from there."""
        reading = self.reading(book)
        if reading.received_at is None:
            raise InputError.at(
                "fill", f"{book} has no feed yet; post a snapshot, or fill from book"
            )
        doubts = [
            w for w in reading.risk.warnings if w.code in ("stale", "stale_fixing", "inferred")
        ]
        return request.completed(reading.time, reading.factors, tuple(doubts))

    def follow_promotions(self) -> None:
        """Read each feed by a version that has gone live since its last tick."""
        for book, head in self.store.feeds.heads().items():
            served = self.catalog.loaded(book, head.live_version)
            if served and head.version not in (None, head.live_version):
                self.overview([book])

    def state(self, book: str) -> FeedState:
        """The stored state, as the live version sees it."""
        self.catalog.get(book)  # So that only the name of a book reaches the database.
        live, stored = self.store.feeds.find(book)
        monitor = self.catalog.live(book, live)
        recorder = Recorder(monitor)
        if stored is None:
            return FeedState(recorder)
        saved_state = dict(stored.state)
        origin = saved_state.pop("origin")
        watched = saved_state.pop("watched")
        market_data = MarketData(**saved_state.pop("tape"))
        state = FeedState(recorder, stored.run, stored.sequence, market_data, **saved_state)
        if stored.version == monitor.version:
            return state
        state.reading = None
        if not _same_timeline(origin, recorder.origin):
            return FeedState(recorder, stored.run + 1, stored.sequence, bands=state.bands)
        if set(recorder.watched) - set(watched):
            for at, values, received in self.store.feeds.ticks(book, state.run, recorder.start):
                recorder.record(market_data, at, values, received)
        return state

    def _save(
        self, state: FeedState, tick: tuple[str, float, float, dict[str, float]] | None = None
    ) -> Reading | None:
        """None if another writer came first."""
        recorder, reading = state.recorder, _read(state, state.sequence + 1)
        document, events, bands = reading.model_dump(mode="json"), [], {}
        for answer in (reading.risk, *reading.desks):
            limit, key = recorder.monitor.fitted.limits.of[answer.desk], answer.desk or ""
            previous = state.bands.get(key, "clear")
            bands[key] = announced_band(previous, answer.worst_utilisation, limit)
            if bands[key] != previous:
                events.append(_event(reading, answer, previous, bands[key]))
        saved_state = {
            "origin": recorder.origin,
            "watched": recorder.watched,
            "tape": vars(state.market_data),
            "bands": bands,
            "received": state.received,
            "source": state.source,
            "reading": document,
        }
        version = recorder.monitor.version
        point = Point.model_validate(document | {"version": version}).model_dump(mode="json")
        record = FeedRecord(state.run, reading.sequence, version, saved_state)
        saved = self.store.feeds.save(
            reading.book, record, tick and TickRecord(*tick, point), events
        )
        return reading if saved else None


def _read(state: FeedState, sequence: int) -> Reading:
    recorder, monitor = state.recorder, state.recorder.monitor
    view = recorder.view(state.market_data)
    request = RiskRequest(factors={}).completed(view.time, view.factors, view.caveats)
    risk, *desks = (
        monitor.risk(request.model_copy(update={"desk": d})) for d in monitor.profile.portfolios
    )
    ahead = [
        monitor.risk(request.model_copy(update={"desk": desk, "ahead": span}))
        for span in monitor.fitted.spans
        for desk in monitor.profile.portfolios
    ]
    at = max(state.market_data.at or 0.0, recorder.start)
    return Reading(
        book=risk.book,
        currency=monitor.fitted.build_settings.terms.currency,
        sequence=sequence,
        time=risk.time,
        timestamp=datetime.fromtimestamp(at, UTC) if monitor.profile.clock.as_of else None,
        received_at=datetime.fromtimestamp(state.received, UTC) if state.received else None,
        stale_after=monitor.fitted.build_settings.terms.stale_after,
        stale=view.stale,
        inferred=view.inferred,
        source=state.source,
        factors=view.factors,
        risk=risk,
        desks=desks,
        ahead=ahead,
    )


def _aged(reading: Reading) -> Reading:
    """A feed that has fallen silent is stale as a whole."""
    if reading.received_at is None:
        return reading
    age = max((datetime.now(UTC) - reading.received_at).total_seconds(), 0.0)
    if age <= reading.stale_after:
        return reading.model_copy(update={"age": age})
    silence = Caveat(
        "stale", f"no tick has arrived since {reading.received_at:%Y-%m-%d %H:%M:%S} UTC"
    )

    def warned(answer: RiskAnswer) -> RiskAnswer:
        return answer.model_copy(update={"warnings": [silence, *answer.warnings]})

    update = {
        "age": age,
        "stale": list(reading.factors),
        "risk": warned(reading.risk),
        "desks": list(map(warned, reading.desks)),
        "ahead": list(map(warned, reading.ahead)),
    }
    return reading.model_copy(update=update)


def _event(reading: Reading, answer: RiskAnswer, previous: Band, band: Band) -> dict[str, Any]:
    fields = {"created_at": datetime.now(UTC), "timestamp": reading.timestamp}
    event = StatusEvent.model_validate(
        {**dict(answer), **fields, "previous_band": previous, "band": band}
    )
    return event.model_dump(mode="json")


def _same_timeline(old: dict[str, float] | None, new: dict[str, float] | None) -> bool:
    """An undated book that is rebuilt on other prices has a new time 0."""
    if old is None or new is None:
        return old is new
    return all(old[name] == new[name] for name in old.keys() & new.keys())
