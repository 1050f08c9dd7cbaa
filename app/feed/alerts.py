"""Which readings are worth an event."""

from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial

from app.feed.schemas import AlertEvent, Reading, StatusEvent
from app.feed.state import FeedState
from models_store import Store
from riskcore.book import Limit
from riskcore.book.rules import Rule
from riskcore.dynamics.clock import Sessions
from riskcore.ledger.journal import Journal
from riskcore.models.limits import RELEASE, Band, Limits, band_of
from riskcore.monitor import RiskAnswer, RiskRequest
from riskcore.questions.rules.states import RuleState, rules_of
from riskcore.schema import Written

_BANDS: tuple[Band, ...] = ("clear", "warning", "breach")


def announced_band(previous: Band, utilisation: float, limit: Limit | Rule) -> Band:
    """Worse at once, and better only by a margin, so that nothing flaps at an edge."""
    now = band_of(utilisation, limit)
    held = band_of(utilisation / RELEASE, limit)
    return max(now, min(previous, held, key=_BANDS.index), key=_BANDS.index)


def status_events(
    reading: Reading, limits: Limits, announced: Mapping[str, Band], resting: Mapping[str, Band]
) -> tuple[list[StatusEvent], dict[str, Band]]:
    """With the bands that have then been announced, by desk and under "" for the book.

    A desk that is in its `resting` band has only changed version, which is no event.
    """
    events, bands = [], {}
    for answer in (reading.risk, *reading.desks):
        key = answer.desk or ""
        previous = announced.get(key, "clear")
        bands[key] = announced_band(previous, answer.worst_utilisation, limits.of[answer.desk])
        if answer.band == resting.get(key):
            bands[key] = previous
        if bands[key] != previous:
            events.append(_event(reading, answer, previous, bands[key]))
    return events, bands


def rule_events(
    reading: Reading, limits: Limits, announced: Mapping[str, Written]
) -> tuple[list[StatusEvent], dict[str, Written]]:
    """With the states that have then been announced. A rule that is gone has become clear."""
    rules = {each.id: each for each in rules_of(limits.terms)}
    answers = {each.desk: each for each in (reading.risk, *reading.desks)}
    earlier = {key: RuleState.model_validate(each) for key, each in announced.items()}
    unknown = {"value": None, "utilisation": 0.0, "problem": None, "band": "clear"}
    states = {key: each.model_copy(update=unknown) for key, each in earlier.items()}
    events, kept = [], {}
    for key, state in (states | {each.key: each for each in reading.rules}).items():
        previous, band = earlier[key].band if key in earlier else "clear", state.band
        if state.utilisation and state.id in rules:
            band = announced_band(previous, state.utilisation, rules[state.id])
        elif state.problem:
            band = max(previous, band, key=_BANDS.index)
        if band != previous:
            event = _event(reading, answers.get(state.desk, reading.risk), previous, band)
            events.append(event.model_copy(update={"rule": state, "desk": state.desk}))
        if band != "clear":
            kept[key] = state.model_dump(mode="json") | {"band": band}
    return events, kept


def _event(reading: Reading, answer: RiskAnswer, previous: Band, band: Band) -> StatusEvent:
    fields = {
        "created_at": datetime.now(UTC),
        "timestamp": reading.timestamp,
        "sequence": reading.sequence,
        "suspect": bool(reading.suspect),
        "previous_band": previous,
        "band": band,
    }
    return StatusEvent.model_validate(dict(answer) | fields)


def resting_bands(state: FeedState, reading: Reading) -> dict[str, Band]:
    """While the feed is still at the close that a roll has moved time 0 to: the bands that the new
    version began with. That moment has had its status, from the version of its own day."""
    monitor, start = state.recorder.monitor, state.recorder.start
    if state.recorder.newest(state.market_data) > start or not monitor.carried.pnl:
        return {}
    if state.start is None or state.start >= start:
        return state.resting
    fresh = monitor.under(Journal(declared=monitor.record.declared))
    asked = RiskRequest(factors={}).completed(reading.time, reading.factors, ())
    return {each.desk or "": each.band or "clear" for each in fresh.risk_of_all(asked)[0]}


def night_alerts(reading: Reading, store: Store, sessions: Sessions) -> list[AlertEvent]:
    """For a book whose roll is overdue. A report is missed only where there have been others."""
    day, book = sessions.day(1), reading.book
    alert = partial(AlertEvent, created_at=datetime.now(UTC), book=book, sequence=reading.sequence)
    message = (
        f"{book} was not rolled at the close of {day}, so its P&L runs from {sessions.day(0)}, "
        "and its model is as old"
    )
    alerts = [alert(code="missed_roll", message=message)]
    if store.reports.citing(book) and not store.reports.citing(book, day.isoformat()):
        alerts.append(alert(code="missed_report", message=f"{book} has no report for {day}"))
    return alerts
