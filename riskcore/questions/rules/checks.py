"""What some trades do to each limit and rule, and how large they could be."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property, partial

from scipy.optimize import brentq

from riskcore.book.rules import Measure, Rule
from riskcore.errors import InputError
from riskcore.measures import Odds, exceedance_probability, value_at_risk
from riskcore.models.limits import DEFAULT_LEVEL
from riskcore.monitor.answers import Breach
from riskcore.questions.rules.figures import EITHER_SIGN, ByUnderlying, Gauge
from riskcore.questions.rules.standing import Standing
from riskcore.questions.rules.states import allowed, rules_of
from riskcore.schema import Answer

_ROUNDING = 1e-9
_LARGEST, _STRIDE, _PRECISION = 1e9, 16, 1e-4
"""The largest multiple of the trades that is tried; the step on the way there; the error in it."""
_DEAREST_LAST = {"margin": 1, "var": 2, "cvar": 2, "margin_call": 4}
Overshoot = Callable[[float], float]
"""From a multiple of the trades to a share by which they fail. They pass at 0 or less."""


class LimitCheck(Answer):
    """One portfolio against its own limits, whatever span, threshold or method was asked about."""

    desk: str | None
    before: float
    after: float
    """The use of the limit that it is nearer to."""
    breaches: list[Breach]
    """Afterwards."""
    passes: bool = True
    """Whether each is kept, or is in breach and made no worse."""


class RuleCheck(Answer):
    id: str
    measure: Measure
    desk: str | None
    underlying: str | None = None
    """For a rule on each: the one that the trades do worst by."""
    before: float | None
    after: float | None
    max: float
    passes: bool
    problem: str | None = None
    """Why its figure cannot be known. It then fails."""


class Checker:
    """Trades pass a limit that is in breach if they make it no worse."""

    def __init__(self, standing: Standing) -> None:
        self._standing, self._gauge, self._monitor = standing, Gauge(standing), standing.monitor
        profile, fills = self._monitor.profile, standing.fills
        own = (d for d in profile.desks if any(profile.is_within(each.desk, d) for each in fills))
        self._desks = [None, *own]
        """Those that the trades are part of."""
        self._uses = cache(self._find_uses)

    def limits(self, desk: str | None = None) -> list[LimitCheck]:
        """With no trades: the book's, and those of any `desk` that was asked about."""
        found = []
        for each in dict.fromkeys([*self._desks, desk]):
            before, after = self._uses(each, 0.0), self._uses(each, 1.0)
            found.append(
                LimitCheck(
                    desk=each,
                    before=max(before.values(), default=0.0),
                    after=max(after.values(), default=0.0),
                    breaches=[limit for limit, use in after.items() if use > 1],
                    passes=self._limits_overshoot(each, 1.0) <= 0,
                )
            )
        return found

    @cached_property
    def rules(self) -> list[RuleCheck]:
        """Those of the desks that the trades are part of; or with no trades, all."""
        return [self._checked(each) for each in self._rules]

    def largest(self) -> float | None:
        """The largest multiple of the trades that passes everything; None if nothing limits it."""
        if any(each.problem for each in self.rules):
            return 0.0
        tests: list[tuple[int, Overshoot]] = [
            (3, partial(self._limits_overshoot, e)) for e in self._desks
        ]
        tests += (
            (_DEAREST_LAST.get(e.measure, 0), partial(self._overshoot, e)) for e in self._rules
        )
        most = _LARGEST
        for _, overshoot in sorted(tests, key=lambda each: each[0]):
            most = _furthest(overshoot, most) if most else most
        return None if most == _LARGEST else most

    @cached_property
    def _rules(self) -> list[Rule]:
        every = rules_of(self._monitor.limits.terms)
        return [each for each in every if not self._standing.fills or each.desk in self._desks]

    def _find_uses(self, desk: str | None, size: float) -> dict[Breach, float]:
        limit, uses = self._monitor.limits.of[desk], dict[Breach, float]()
        if limit.loss is not None:
            loss = self._standing.outlook(desk, None).loss(size)
            chance = (
                loss.of(limit.loss)
                if isinstance(loss, Odds)
                else exceedance_probability(loss, limit.loss)
            )
            uses["probability"] = chance.value / limit.probability
        if limit.var is not None:
            ahead = self._standing.outlook(desk, self._standing.span).distribution(size)
            uses["var"] = value_at_risk(ahead, DEFAULT_LEVEL).value / limit.var
        return uses

    def _limits_overshoot(self, desk: str | None, size: float) -> float:
        before, after = self._uses(desk, 0.0), self._uses(desk, size)
        return max(
            (self._beyond(before[key], use, 1.0) for key, use in after.items()), default=-1.0
        )

    def _beyond(self, before: float, after: float, most: float) -> float:
        """As an `Overshoot` has it."""
        edge = max(before, most) if self._standing.fills else most
        return (after - edge) / (abs(edge) or 1.0) - _ROUNDING

    def _overshoots(self, rule: Rule, size: float) -> ByUnderlying:
        standing = self._standing
        before, after = self._gauge(rule, 0.0), self._gauge(rule, size)
        if rule.measure in EITHER_SIGN:  # To go through 0 is to start afresh on the other side.
            later = self._gauge.signed(rule, size)
            signed = self._gauge.signed(rule, 0.0).items()
            before = {name: abs(x) for name, x in signed if x * later[name] > 0}
        was, most = allowed(standing, rule, 0.0), allowed(standing, rule, size)
        found = {
            name: self._beyond(before.get(name, 0.0) + most - was, figure, most)
            for name, figure in after.items()
        }
        if rule.measure == "loss" and standing.fills:
            found |= dict(self._after_a_stop(rule, before, most, size))
        return found

    def _after_a_stop(
        self, rule: Rule, losses: ByUnderlying, most: float, size: float
    ) -> Iterator[tuple[str | None, float]]:
        """No trade undoes a loss. Once it is over its limit, only those that add no VaR pass."""
        if stopped := [name for name, loss in losses.items() if loss > most]:
            risk = rule.model_copy(update={"measure": "var"})
            before, after = self._gauge(risk, 0.0), self._gauge(risk, size)
            for name in stopped:
                yield name, self._beyond(before.get(name, 0.0), after.get(name, 0.0), 0.0)

    def _overshoot(self, rule: Rule, size: float) -> float:
        return max(self._overshoots(rule, size).values(), default=-1.0)

    def _checked(self, rule: Rule) -> RuleCheck:
        own = {"id": rule.id, "measure": rule.measure, "desk": rule.desk}
        try:
            overshoots, most = self._overshoots(rule, 1.0), allowed(self._standing, rule, 1.0)
        except InputError as error:
            unknown = {"before": None, "after": None, "problem": str(error.faults[0])}
            return RuleCheck.model_validate(
                own | unknown | {"max": allowed(self._standing, rule, 0.0), "passes": False}
            )
        before, after = (defaultdict(float, self._gauge(rule, size)) for size in (0.0, 1.0))
        name = max(
            overshoots,
            key=lambda each: (overshoots[each] > 0, after[each] != before[each], after[each]),
            default=None,
        )
        figures = {"underlying": name, "before": before[name], "after": after[name], "max": most}
        return RuleCheck.model_validate(own | figures | {"passes": overshoots.get(name, 0.0) <= 0})


def _furthest(overshoot: Overshoot, most: float) -> float:
    """The largest multiple up to `most` that passes. Those that do are taken to reach back to 0."""
    if overshoot(most) <= 0:
        return most
    passing, high = [0.0], min(1.0, most)

    def noting(size: float) -> float:
        if (found := overshoot(size)) <= 0:
            passing.append(size)
        return found

    while high < most and noting(high) <= 0:
        high = min(_STRIDE * high, most)
    with suppress(ValueError):  # At no trade at all, it may be on its very edge.
        edge = brentq(noting, max(passing), high, xtol=_PRECISION * high / _STRIDE, disp=False)
        noting(edge * (1 - _ROUNDING / 10))
    return max(passing)
