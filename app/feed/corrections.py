"""Finding a wrong tick, and striking out what followed from it or from a wrong fill."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from app.feed.alerts import announced_band
from app.feed.feed import Feed
from app.feed.schemas import Reading, RecordedTick, StatusEvent, TickList
from app.feed.state import FeedState, Playback
from models_store import Store
from models_store.feeds import Strike, TickRecord
from riskcore.book import Limit
from riskcore.book.rules import Rule
from riskcore.errors import InputError, NotFoundError, choices
from riskcore.feed.recorder import Recorder
from riskcore.ledger.journal import Cancellation, Journal
from riskcore.monitor import Monitor, RiskRequest
from riskcore.questions.rules.figures import Gauge
from riskcore.questions.rules.standing import Standing
from riskcore.questions.rules.states import allowed, rules_of, use_of
from riskcore.reference.desks import is_within

_MOST_EVENTS = 2000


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
    state = feed.state(book)
    if not (names := _standing(feed.store, state, sequence, factors)[1]):
        return feed.reading(book)
    playback = Playback(feed.store, state.recorder, state.run, (sequence, names))
    playback.up_to()
    with (
        feed.store.feeds.exclusively()
    ):  # Only the ticks that came meanwhile are played under the lock.
        state = feed.state(book)
        tick, names = _standing(feed.store, state, sequence, factors)
        if (playback.without[1], playback.recorder.watched, playback.recorder.start) != (
            names,
            state.recorder.watched,
            state.recorder.start,
        ):
            playback = Playback(feed.store, state.recorder, state.run, (sequence, names))
        if names:
            lasted = state.market_data.mend(names, tick.at, playback.up_to())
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
            feed.save(state, strike=made)
        return feed.reading(book)


def strike_events_of(feed: Feed, book: str, cancellation: Cancellation) -> None:
    """Mark each change of status that would not have come but for a fill that is now cancelled."""
    fill, run, struck = cancellation.fill, feed.state(book).run, []
    playbacks: dict[int, Playback] = {}
    assert fill.made_at is not None
    for event in feed.events(book, _MOST_EVENTS).events:
        if event.kind != "status" or event.struck or not is_within(fill.desk, event.desk):
            continue
        if not fill.made_at <= event.created_at <= (cancellation.made_at or event.created_at):
            continue
        with suppress(NotFoundError, InputError):  # Its version may be pruned.
            monitor = feed.catalog.get(book, event.version)
            recorder = Recorder(monitor)
            playback = playbacks.setdefault(event.version, Playback(feed.store, recorder, run))
            view = recorder.view(playback.up_to(event.sequence or 0), event.time)
            then = monitor.under(_before(monitor.record, event.created_at, cancellation))
            asked = RiskRequest(factors={}, desk=event.desk).completed(
                view.time, view.factors, (), view.marks
            )
            if announced_band(event.previous_band, *_use(then, asked, event)) != event.band:
                struck.append(event.id)
    feed.store.events.strike(struck)


def _use(monitor: Monitor, asked: RiskRequest, event: StatusEvent) -> tuple[float, Limit | Rule]:
    """Of the limit or the rule that an event is about."""
    if event.rule is None:
        return monitor.risk(asked).worst_utilisation, monitor.limits.of[event.desk]
    standing = Standing(monitor, monitor.resolve(asked, None))
    for rule in (each for each in rules_of(monitor.limits.terms) if each.id == event.rule.id):
        figure = Gauge(standing)(rule, 0.0).get(event.rule.underlying, 0.0)
        return use_of(figure, allowed(standing, rule, 0.0)), rule
    raise NotFoundError(f"the rule {event.rule.id} is gone")


def _before(journal: Journal, moment: datetime, cancellation: Cancellation) -> Journal:
    """As it stood at a moment, but for one later cancellation."""
    earlier = [each for each in journal.entries if each.made_at and each.made_at <= moment]
    return Journal(roll_to=journal.roll_to).with_entries([*earlier, cancellation])


def _standing(
    store: Store, state: FeedState, sequence: int, factors: Collection[str]
) -> tuple[TickRecord, set[str]]:
    """A tick, and which of these values of it, or of all, are not struck out yet."""
    book = state.recorder.monitor.profile.name
    found = store.feeds.latest(book, state.run, 1, sequence + 1) if 0 < sequence < 2**62 else []
    if not found or found[0].sequence != sequence:
        raise NotFoundError(f"{book}'s feed has no tick {sequence}")
    (tick,) = found
    for name in set(factors) - tick.factors.keys():
        cause = f"tick {sequence} has no {name!r:.60}; {choices(name, tick.factors)}"
        raise InputError.at("factor", cause)
    return tick, set(factors or tick.factors) & tick.standing.keys()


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
