"""One book's part of a report, which depends only on its version and its close."""

from contextlib import suppress
from datetime import date
from typing import Any

from app.report.schemas import (
    BookReport,
    Close,
    Diversification,
    Health,
    PositionLine,
    Section,
    StressLine,
)
from app.report.var_change import Reported, var_change
from models_store import ModelCard
from riskcore.errors import InputError
from riskcore.models import MODELS
from riskcore.monitor import DistributionRequest, Monitor, RiskAnswer, RiskRequest
from riskcore.monitor.answers import Difference
from riskcore.monitor.requests import AnyRequest, GivenMarks
from riskcore.questions import (
    ExplainAnswer,
    ExplainRequest,
    StressRequest,
    explain,
    positions,
    stress,
)
from riskcore.questions.rules.figures import Gauge
from riskcore.questions.rules.standing import Standing
from riskcore.questions.rules.states import rule_states, watched_margin, with_causes

_CONTRIBUTORS = 5


def book_report(
    monitor: Monitor,
    card: ModelCard,
    day: date | None,
    close: Close,
    level: float,
    previous: Reported | None,
) -> BookReport:
    profile, marks = monitor.profile, GivenMarks(close.time, close.factors, close.marks)

    def ask(schema: type[AnyRequest], **fields: Any) -> AnyRequest:
        return schema(factors={}, level=level, **fields).completed(
            close.time, close.factors, (), marks
        )

    start = (
        f"the close of {close.start}"
        if close.start
        else profile.clock.describe(float(profile.times[0]))
    )
    earlier = {s.risk.desk: s.risk for s in previous.part.sections} if previous else {}
    marked = positions(monitor, ask(RiskRequest)) if monitor.fitted.book else None
    exposures = {row.desk: row for row in (*marked.desks, marked.total)} if marked else {}
    sections, explained = [], []
    for desk in profile.portfolios:
        top = max(_CONTRIBUTORS, len(profile.desks) + 1)
        explained.append(
            explain(monitor, ask(ExplainRequest, desk=desk, top=top, sensitivities=False))
        )
        stressed = stress(monitor, ask(StressRequest, desk=desk, nearest=False))
        risk = RiskAnswer.model_validate(dict(stressed))
        contributions = explained[-1].contributions
        same_start = bool(previous and previous.part.start == start)
        questions = [ask(RiskRequest, desk=desk, ahead=span) for span in monitor.fitted.spans]
        ahead, why = list(map(monitor.risk, questions)), None
        if previous and ahead and ahead[0].var is not None:
            with suppress(InputError):  # The earlier version may be unable to take today's market.
                why = var_change(previous, monitor, day, close, ahead[0].var, questions[0])
        sections.append(
            Section(
                risk=risk,
                change=_change(earlier.get(desk), risk, same_start),
                var_change=why,
                exposure=exposures.get(desk),
                ahead=ahead,
                contributors=contributions.positions if contributions else [],
                stresses=[
                    StressLine.model_validate(
                        {**dict(each.risk), "shock": each.shock, "loss": each.change.current_loss}
                    )
                    for each in stressed.shocks
                ],
            )
        )
    histogram = None
    if MODELS[card.default_method].gives_distribution:
        histogram = monitor.distribution(ask(DistributionRequest, bins=48)).histogram
    gauge = Gauge(Standing(monitor, monitor.resolve(ask(RiskRequest), None)))
    rules = [with_causes(gauge, each) for each in rule_states(gauge)]
    is_dangerous = any(each.risk.status == "dangerous" for each in sections)
    return BookReport(
        book=profile.name,
        outcome="dangerous" if is_dangerous or any(e.band == "breach" for e in rules) else "safe",
        date=day,
        version=monitor.version,
        revision=monitor.record.revision,
        currency=monitor.fitted.build_settings.terms.currency,
        start=start,
        horizon=profile.clock.describe(profile.horizon),
        spans=[profile.clock.describe_span(span) for span in monitor.fitted.spans],
        close=close,
        previous=previous.number if previous else None,
        sections=sections,
        diversification=_diversification(monitor, explained),
        histogram=histogram,
        health=_health(card),
        positions=[PositionLine(**dict(row)) for row in marked.positions] if marked else [],
        underlyings=marked.underlyings if marked else [],
        currencies=marked.currencies if marked else [],
        earnings=marked.earnings if marked else [],
        rules=rules,
        margin=watched_margin(gauge.standing),
    )


def _change(before: RiskAnswer | None, after: RiskAnswer, same_start: bool) -> Difference | None:
    """Only figures that mean the same in both are compared."""
    if before is None:
        return None
    unlike = [] if before.level == after.level else ["var", "cvar"]
    if not same_start:
        unlike = ["var", "cvar", "shortfall", "expected_loss", "current_loss"]
    return Difference.of(before, after).model_copy(update=dict.fromkeys(unlike))


def _diversification(monitor: Monitor, explained: list[ExplainAnswer]) -> Diversification | None:
    """Positions with no desk count on both sides for what they contribute to the book."""
    whole, profile = explained[0], monitor.profile
    outer = [d for d in profile.desks if sum(profile.is_within(d, e) for e in profile.desks) == 1]
    desks = [each for each in explained if each.desk in outer]
    loose = any(holding.desk is None for holding in monitor.profile.holdings)
    if len(desks) < 2 or whole.var is None or (loose and not whole.contributions):
        return None
    rows = whole.contributions.desks if whole.contributions else ()
    others = [row for row in rows if row.name is None]
    var, cvar = (
        sum(getattr(part, key) for part in (*desks, *others)) - getattr(whole, key)
        for key in ("var", "cvar")
    )
    return Diversification(var=var, cvar=cvar)


def _health(card: ModelCard) -> Health:
    scores = card.validation.methods[card.default_method].overall
    return Health(
        built_at=card.created_at,
        method=card.default_method,
        passed=card.passed,
        against=card.validation.against,
        probability_error=scores.calibration_error if scores.rmse is None else scores.rmse,
        cvar_error=scores.cvar_error,
    )
