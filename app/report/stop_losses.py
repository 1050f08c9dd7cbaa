"""A stop-loss that only a day's closing prices have broken. No reading shows it, as the roll
starts the loss afresh."""

from datetime import UTC, datetime

from app.feed import Feed
from app.feed.causes import in_words
from app.feed.schemas import StatusEvent
from app.report.schemas import BookReport

_LOOKED_AT = 500


def announce_stop_losses(feed: Feed, part: BookReport) -> None:
    """Each is a breach that has ended, and so an incident until it is acknowledged."""
    broken = [each for each in part.rules if each.measure == "loss" and each.band == "breach"]
    earlier = feed.events(part.book, _LOOKED_AT).events if broken else []
    told = {
        each.rule.key
        for each in earlier
        if each.kind == "status" and each.rule and not each.struck
        if (each.band, each.version) == ("breach", part.version)
    }
    risks, clock = {e.risk.desk: e.risk for e in part.sections}, feed.live(part.book).profile.clock
    for rule in (each for each in broken if each.key not in told):
        fields = dict(risks[rule.desk]) | {
            "created_at": datetime.now(UTC),
            "timestamp": datetime.fromtimestamp(clock.stamp(0.0), UTC),
        }
        ended = rule.model_copy(update={"value": None, "band": "clear", "causes": []})
        for previous, state in (("clear", rule), ("breach", ended)):
            own = {"previous_band": previous, "band": state.band, "rule": state}
            event = in_words(StatusEvent.model_validate(fields | own), state.causes)
            feed.store.events.add(part.book, event.model_dump(mode="json"))
