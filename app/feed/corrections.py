"""Finding a wrong tick, and striking it out."""

from collections.abc import Collection
from dataclasses import replace
from datetime import UTC, datetime

from app.feed.feed import Feed
from app.feed.reading import aged
from app.feed.schemas import Reading, RecordedTick, TickList
from app.feed.state import FeedState
from models_store import Store
from models_store.feeds import Strike, TickRecord
from riskcore.errors import InputError, NotFoundError, choices


def list_ticks(
    feed: Feed, book: str, most: int, before: int | None = None, suspect: bool = False
) -> TickList:
    """With `suspect`, only those that were flagged or have been struck out."""
    state = feed.state(book)
    dated = state.recorder.monitor.profile.clock.as_of
    return TickList(
        ticks=[
            RecordedTick(
                sequence=tick.sequence,
                time=state.recorder.years(tick.at),
                timestamp=datetime.fromtimestamp(tick.at, UTC) if dated else None,
                received_at=datetime.fromtimestamp(tick.received, UTC),
                factors=dict(tick.factors),
                suspect=tick.suspect,
                struck=sorted(tick.factors.keys() - tick.standing.keys()),
            )
            for tick in feed.store.feeds.latest(book, state.run, most, before, suspect)
        ]
    )


def strike(
    feed: Feed, book: str, sequence: int, factors: Collection[str] = (), actor: str | None = None
) -> Reading:
    """The feed becomes what it would be without a tick, or without some of its `factors`.

    The tick is kept, and the points, events and reports that followed from it are marked.
    """
    while True:
        state = feed.state(book)
        found = (
            feed.store.feeds.latest(book, state.run, 1, sequence + 1)
            if 0 < sequence < 2**62
            else []
        )
        if not found or found[0].sequence != sequence:
            raise NotFoundError(f"{book}'s feed has no tick {sequence}")
        (tick,) = found
        for name in set(factors) - tick.factors.keys():
            raise InputError.at(
                "factor", f"tick {sequence} has no {name!r:.60}; {choices(name, tick.factors)}"
            )
        if not (names := set(factors or tick.factors) & tick.standing.keys()):
            return feed.reading(book)
        again = state.replayed(feed.store, (sequence, names))
        lasted = state.market_data.mend(names, tick.at, again)
        last = state.sequence + 1 if lasted else _replaced_at(feed.store, state, tick, names)
        struck = sorted(tick.factors.keys() - tick.standing.keys() | names)
        values = ", ".join(f"{name} {tick.factors[name]:g}" for name in sorted(names))
        made = Strike(
            replace(tick, remarks=(tick.remarks or {}) | {"struck": struck}),
            range(sequence, last),
            _reports_on(feed.store, book, tick, names),
            f"tick {sequence} ({values}) was struck out",
            actor,
        )
        if reading := feed.save(state, strike=made):
            return aged(reading)


def _replaced_at(store: Store, state: FeedState, tick: TickRecord, names: set[str]) -> int:
    """The sequence number of the tick that left none of those values in use."""
    left = set(names)
    for later in store.feeds.ticks(state.recorder.monitor.profile.name, state.run, tick.at):
        if later.sequence < tick.sequence and later.at > tick.at:
            left -= later.standing.keys()  # It came late, and so was never in use.
        elif later.sequence > tick.sequence:
            left -= later.standing.keys()
        if not left:
            return max(later.sequence, tick.sequence)
    return state.sequence + 1


def _reports_on(store: Store, book: str, tick: TickRecord, names: set[str]) -> list[int]:
    """Those whose closes were read from the feed, and have one of these values."""
    found = []
    for number in store.reports.citing(book)[::-1]:
        document = store.reports.document(number)
        if datetime.fromisoformat(document["created_at"]).timestamp() < tick.received - 1:
            break
        close = next(each for each in document["books"] if each["book"] == book)["close"]
        used = any(close["factors"].get(name) == tick.factors[name] for name in names)
        if used and close["source"] == "recorded feed":
            found.append(number)
    return found
