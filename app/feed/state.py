"""A feed's state, as it is stored and as the live version sees it."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from models_store import Store, formats
from models_store.feeds import FeedRecord, TickRecord
from riskcore.feed.market_data import MarketData
from riskcore.feed.quotes import Tape
from riskcore.feed.recorder import Recorder
from riskcore.ledger.journal import same_timeline
from riskcore.models.limits import Band


@dataclass
class FeedState:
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
    overdue: float | None = None
    """The time 0 of the last version whose missed roll was announced."""

    start: float | None = None
    """The time 0 of the version that gave the last reading."""
    resting: dict[str, Band] = field(default_factory=dict)
    """The bands that a roll gave at its close. They are announced once the feed moves on."""
    rules: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The last announced state of each rule that was not clear, by its key."""

    @classmethod
    def of(cls, store: Store, recorder: Recorder, stored: FeedRecord | None) -> "FeedState":
        """Brought up to a version and its record."""
        monitor = recorder.monitor
        if stored is None:
            return cls(recorder)
        saved = formats.feed_state(stored.state)
        origin, watched, revision = (
            saved.pop("origin"),
            saved.pop("watched"),
            saved.pop("revision"),
        )
        state = cls(recorder, stored.run, stored.sequence, MarketData(**saved.pop("tape")), **saved)
        if (stored.version, revision) == (monitor.version, monitor.record.revision):
            return state
        state.reading = None
        if not same_timeline(origin, monitor.profile.origin):
            return cls(
                recorder, stored.run + 1, stored.sequence, bands=state.bands, rules=state.rules
            )
        if set(recorder.watched) - set(watched):
            again = state.replayed(store)
            state.market_data.fixings |= again.fixings
            state.market_data.flags = again.flags | state.market_data.flags
            if again.at and set(recorder.splits) - set(
                watched
            ):  # Its prices were misread till now.
                state.market_data.flags, state.market_data.suspects = again.flags, again.suspects
        return state

    def tape(self, store: Store) -> Tape:
        return Playback(store, self.recorder, self.run).tape

    def replayed(self, store: Store) -> MarketData:
        """From the ticks since time 0 that are still kept."""
        return Playback(store, self.recorder, self.run).up_to()

    def record(self, reading: dict[str, Any], bands: dict[str, Band]) -> FeedRecord:
        """To be stored under its reading's sequence number."""
        monitor = self.recorder.monitor
        saved = {
            "origin": monitor.profile.origin,
            "watched": self.recorder.watched,
            "revision": monitor.record.revision,
            "tape": vars(self.market_data),
            "bands": bands,
            "received": self.received,
            "source": self.source,
            "reading": reading,
            "overdue": self.overdue,
            "start": monitor.profile.start,
            "resting": self.resting,
            "rules": self.rules,
        }
        return FeedRecord(self.run, reading["sequence"], monitor.version, saved)


@dataclass
class Playback:
    """A feed's kept ticks since time 0, played again. It goes on from where it has come to."""

    store: Store
    recorder: Recorder
    run: int
    without: tuple[int, Collection[str]] = (0, ())
    """A tick's sequence number, and the values of it to leave out."""
    market_data: MarketData = field(default_factory=MarketData)
    played: int = 0

    def up_to(self, sequence: float = math.inf) -> MarketData:
        book, start = self.recorder.monitor.profile.name, self.recorder.start
        for tick in self.store.feeds.ticks(book, self.run, start, after=self.played):
            if tick.sequence > sequence:
                break
            if values := self._standing(tick):
                self.recorder.record(self.market_data, tick.at, values, tick.received, self.tape)
            self.played = tick.sequence
        return self.market_data

    def tape(self, first: float, last: float) -> Iterator[tuple[float, dict[str, float]]]:
        book = self.recorder.monitor.profile.name
        ticks = self.store.feeds.ticks(book, self.run, first, last)
        return ((each.at, self._standing(each)) for each in ticks)

    def _standing(self, tick: TickRecord) -> dict[str, float]:
        gone = self.without[1] if tick.sequence == self.without[0] else ()
        return {name: value for name, value in tick.standing.items() if name not in gone}
