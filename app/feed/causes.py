"""What an event says: the figure, the limit, and the positions that did most to cause it."""

from collections.abc import Sequence
from contextlib import suppress

from app.feed.schemas import Reading, StatusEvent
from riskcore.errors import InputError
from riskcore.monitor import Monitor, RiskRequest
from riskcore.monitor.requests import GivenMarks
from riskcore.questions.rules.figures import Cause, Gauge, tail_causes
from riskcore.questions.rules.standing import Standing
from riskcore.questions.rules.states import with_causes


def explained(
    monitor: Monitor, reading: Reading, events: Sequence[StatusEvent]
) -> list[StatusEvent]:
    if not events:
        return []
    marks = GivenMarks(reading.time, reading.factors, reading.marks)
    request = RiskRequest(factors={}).completed(reading.time, reading.factors, (), marks)
    gauge, found = Gauge(Standing(monitor, monitor.resolve(request, None))), []
    for event in events:
        causes: list[Cause] = []
        with suppress(InputError):  # The event matters more than its causes.
            causes = _causes(gauge, event) if event.band != "clear" else []
        found.append(in_words(event, causes))
    return found


def in_words(event: StatusEvent, causes: list[Cause]) -> StatusEvent:
    message = str(event.rule) if event.rule else _of_its_limits(event)
    message += f"; mostly from {', '.join(each.position for each in causes)}" if causes else ""
    return event.model_copy(update={"causes": causes, "message": message})


def _causes(gauge: Gauge, event: StatusEvent) -> list[Cause]:
    if event.rule:
        return with_causes(gauge, event.rule).causes
    is_var = event.var_limit and event.var_limit.utilisation > event.utilisation
    return tail_causes(gauge.standing.outlook(event.desk, gauge.standing.span if is_var else None))


def _of_its_limits(event: StatusEvent) -> str:
    if (own := event.var_limit) and own.utilisation > event.utilisation:
        return f"VaR is {own.var:,.0f}, and its limit is {own.limit:,.0f}"
    loss = f"{event.threshold:,.0f}" if abs(event.threshold) >= 100 else f"{event.threshold:.4g}"
    chance, most = event.exceedance_probability, 100 * event.limit_probability
    return f"the chance of losing {loss} is {chance:.2%}, and {most:g}% is allowed"
