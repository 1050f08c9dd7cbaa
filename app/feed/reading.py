"""A book's risk, from its feed's state."""

from datetime import UTC, datetime

from app.feed.schemas import Reading
from app.feed.state import FeedState
from riskcore.measures import Caveat
from riskcore.monitor import RiskAnswer, RiskRequest
from riskcore.questions.rules.figures import Gauge
from riskcore.questions.rules.standing import Standing
from riskcore.questions.rules.states import RuleState, rule_states, rules_of, watched_margin


def read(state: FeedState, sequence: int) -> Reading:
    recorder, monitor = state.recorder, state.recorder.monitor
    view = recorder.view(state.market_data)
    request = RiskRequest(factors={}).completed(view.time, view.factors, view.caveats, view.marks)
    (risk, *desks), *by_span = answers = monitor.risk_of_all(request)
    rules, margin = list[RuleState](), None
    if rules_of(monitor.limits.terms):
        known = {each.desk: each for each in answers[bool(by_span)]}
        gauge = Gauge(Standing(monitor, monitor.resolve(request, None)), known)
        rules, margin = rule_states(gauge), watched_margin(gauge.standing)
    at, book = recorder.newest(state.market_data), monitor.fitted.book
    clock = monitor.profile.clock
    return Reading(
        book=risk.book,
        currency=monitor.fitted.build_settings.terms.currency,
        sequence=sequence,
        time=risk.time,
        timestamp=datetime.fromtimestamp(at, UTC) if monitor.profile.clock.as_of else None,
        received_at=datetime.fromtimestamp(state.received, UTC) if state.received else None,
        stale_after=monitor.fitted.build_settings.terms.stale_after,
        stale=list(
            dict.fromkeys([*view.stale, *(n for n, e in view.marks.items() if e.flag == "stale")])
        ),
        inferred=view.inferred,
        suspect=view.suspect,
        missed_roll=view.overdue or bool(book and book.has_missed_roll(view.time)),
        source=state.source,
        factors=view.factors,
        marks=view.marks,
        risk=risk,
        desks=desks,
        ahead=[answer for answers in by_span for answer in answers],
        start=clock.describe(0.0) if clock.as_of else "time 0",
        horizon=clock.describe(monitor.profile.horizon),
        spans=list(map(clock.describe_span, monitor.fitted.spans)),
        rules=rules,
        margin=margin,
    )


def aged(reading: Reading) -> Reading:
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
