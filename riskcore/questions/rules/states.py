"""How a book's rules stand at a snapshot."""

from collections.abc import Iterator
from datetime import date

from pydantic import Field

from riskcore.book.rules import CALL, ON_MARGIN, Measure, Rule
from riskcore.book.terms import BuildTerms
from riskcore.errors import InputError
from riskcore.models.limits import RELEASE, Band, band_of
from riskcore.questions.margins import Margin, margin_of
from riskcore.questions.rules.figures import Cause, Gauge
from riskcore.questions.rules.standing import Standing
from riskcore.schema import Answer

_MOST_USE = 1000.0
CALL_RULE = Rule(id=CALL, measure="margin", max=1, warning=0.9)
"""Its max is the equity."""


class RuleState(Answer):
    id: str
    measure: Measure
    desk: str | None
    underlying: str | None = None
    """For a rule on each underlying."""
    value: float | None
    """A Greek's has no sign. It is null if it cannot be known."""
    max: float
    raised_until: date | None = None
    """If that `max` is a raised one."""
    utilisation: float | None
    band: Band
    """One that cannot be known is a warning."""
    problem: str | None = None
    """Why it cannot be."""
    causes: list[Cause] = Field(default=[])
    """In an event or a report: the positions that do most to make the figure."""

    @property
    def key(self) -> str:
        return f"{self.id}\n{self.underlying or ''}"

    def __str__(self) -> str:
        if self.value is None:
            state = f"cannot be checked ({self.problem})" if self.problem else "is clear"
            return (
                f"the rule {self.id} {state}{f' in {self.underlying}' if self.underlying else ''}"
            )
        if self.id == CALL:
            return f"margin is {self.value:,.0f}, against equity of {self.max:z,.0f}"
        form = ".2%" if self.measure == "margin_call" else "z,.0f" if self.max >= 100 else "z.4g"
        what = {"margin_call": "the chance of a call", "var": "VaR", "cvar": "CVaR"}.get(
            self.measure, self.measure
        )
        place = f" in {self.underlying}" if self.underlying else ""
        return (
            f"{what}{place} is {self.value:{form}}, and the rule {self.id} allows {self.max:{form}}"
        )


def watches_margin(terms: BuildTerms) -> bool:
    return terms.margin is not None or any(each.measure in ON_MARGIN for each in terms.rules)


def rules_of(terms: BuildTerms) -> list[Rule]:
    """With the one that margin must not exceed equity, if the book watches margin."""
    return [*terms.rules, *([CALL_RULE] if watches_margin(terms) else [])]


def allowed(standing: Standing, rule: Rule, size: float) -> float:
    """Its max on the snapshot's trading day."""
    if rule is CALL_RULE and standing.asked.marks:
        return standing.equity(None, size)
    return rule.max_on(standing.day)


def use_of(value: float, most: float) -> float:
    if most > 0:
        return min(max(value, 0.0) / most, _MOST_USE)
    return _MOST_USE if value > most else 0.0


def rule_states(gauge: Gauge) -> list[RuleState]:
    """A rule on each underlying has one for the worst, and for any other that is near a warning."""
    return [
        each
        for rule in rules_of(gauge.standing.monitor.limits.terms)
        for each in _states(gauge, rule)
    ]


def watched_margin(standing: Standing) -> Margin | None:
    """The whole book's. None if it is not watched, or if its rule's state has a problem."""
    try:
        return margin_of(standing, None) if watches_margin(standing.monitor.limits.terms) else None
    except InputError:
        return None


def with_causes(gauge: Gauge, state: RuleState) -> RuleState:
    """Unless it is clear."""
    rules = {each.id: each for each in rules_of(gauge.standing.monitor.limits.terms)}
    if state.band == "clear" or state.value is None or state.id not in rules:
        return state
    return state.model_copy(update={"causes": gauge.causes(rules[state.id], state.underlying)})


def _states(gauge: Gauge, rule: Rule) -> Iterator[RuleState]:
    own = {"id": rule.id, "measure": rule.measure, "desk": rule.desk}
    try:
        figures, most = gauge(rule, 0.0) or {None: 0.0}, allowed(gauge.standing, rule, 0.0)
    except InputError as error:
        unknown = {"value": None, "utilisation": None, "problem": str(error.faults[0])}
        yield RuleState.model_validate(
            own | unknown | {"max": allowed(gauge.standing, rule, 0.0), "band": "warning"}
        )
        return
    until = rule.raised.until if rule.raised and most != rule.max else None
    for rank, name in enumerate(sorted(figures, key=lambda each: -figures[each])):
        use = use_of(figures[name], most)
        if rank and use < RELEASE * rule.warning:
            return
        found = {"underlying": name, "value": figures[name], "max": most, "raised_until": until}
        yield RuleState.model_validate(
            own | found | {"utilisation": use, "band": band_of(use, rule)}
        )
