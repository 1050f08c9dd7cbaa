"""The figure that each rule is a limit on, and the positions that do most to make it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.rules import ON_MARGIN, Rule
from riskcore.errors import InputError
from riskcore.margin import requirement, worst_losses
from riskcore.measures import Distribution, conditional_value_at_risk, value_at_risk
from riskcore.measures.euler import tail_masses
from riskcore.models.forecast import Change, ScenarioForecast
from riskcore.models.limits import DEFAULT_LEVEL
from riskcore.monitor.answers import RiskAnswer
from riskcore.questions.contributions import contributions
from riskcore.questions.margins import call_probability
from riskcore.questions.position_rows import lots_of, value_and_pnl
from riskcore.questions.rules.outlook import Outlook
from riskcore.questions.rules.standing import Standing
from riskcore.schema import Answer

EITHER_SIGN = ("delta", "gamma", "vega", "dv01")
_TAILS = {"var": value_at_risk, "cvar": conditional_value_at_risk}
_MOST_CAUSES = 3
ByUnderlying = dict[str | None, float]
"""For a rule with no `per`, it has one figure, under None."""


class Cause(Answer):
    position: str
    amount: float
    """Its part of the figure. For a chance, that is its part of CVaR or of the margin."""


class Gauge:
    """Each figure is with `size` times the supposed trades."""

    def __init__(
        self, standing: Standing, known: Mapping[str | None, RiskAnswer] | None = None
    ) -> None:
        """`known` has any desks' answers over the rules' span."""
        self.standing, self._known = standing, known or {}
        self._figures, self._losses = cache(self._measure), cache(self._losses_so_far)
        self._alone = cache(self._losses_alone)

    def __call__(self, rule: Rule, size: float) -> ByUnderlying:
        """Raises an `InputError` if it cannot be known."""
        figures = self.signed(rule, size)
        if rule.measure in EITHER_SIGN:
            return {name: abs(each) for name, each in figures.items()}
        return figures

    def signed(self, rule: Rule, size: float) -> ByUnderlying:
        if rule.desk not in self.standing.monitor.profile.portfolios:  # It holds nothing now.
            return {} if rule.per else {None: 0.0}
        return self._figures(rule.measure, rule.desk, bool(rule.per), rule.shock, size)

    def _measure(
        self, measure: str, desk: str | None, per: bool, shock: str | None, size: float
    ) -> ByUnderlying:
        standing = self.standing
        if measure == "margin_call":
            return {None: call_probability(standing, desk, size, standing.span).value}
        if measure in _TAILS:
            return self._tails(measure, desk, per, size)
        if measure == "loss":
            return self._loss(desk, per, size)
        if measure == "margin":
            names = standing.schedule.classes.names
            amounts = requirement(standing.markets, standing.held(desk, size))[0]
            total = amounts.sum()
        else:
            by_line, grouping = (
                self._by_line(measure, desk, shock, size),
                standing.lines.by_underlying,
            )
            names, amounts, total = grouping.names, grouping.sums(by_line), by_line.sum()
        if per:
            return dict(zip(names, amounts.tolist(), strict=True))
        return {None: float(total)}

    def _by_line(self, measure: str, desk: str | None, shock: str | None, size: float) -> Floats:
        units = self.standing.held(desk, size)
        per_unit = np.where(units, self.standing.per_unit(measure, shock), 0.0)
        if np.isnan(per_unit).any():
            raise InputError.at("measure", f"the {measure} of a rainbow or a swaption is not known")
        amounts: Floats = (np.abs(units) if measure == "gross" else units) * per_unit
        return amounts

    def _loss(self, desk: str | None, per: bool, size: float) -> ByUnderlying:
        outlook = self.standing.outlook(desk, self.standing.span)
        query, losses = outlook.query, defaultdict[str | None, float](float)
        if query.marks is None:
            raise InputError.at("measure", "an imported cube has no marks, and so no loss so far")
        if not per:
            return {None: query.marks.current_loss + size * query.loss_so_far(outlook.fills)}
        for _, underlying, loss in self._losses(desk):
            losses[underlying] += loss
        for fill in outlook.fills:
            position = self.standing.lines.positions[self.standing.lines.place[fill.line]]
            losses[position.underlying_name] += size * query.loss_so_far([fill])
        return {name: loss for name, loss in losses.items() if name}

    def _losses_so_far(self, desk: str | None) -> list[tuple[str, str | None, float]]:
        """Each lot's label, underlying and loss."""
        standing, found = self.standing, []
        lines, query = standing.lines, standing.outlook(desk, standing.span).query
        conversions = lines.conversions(standing.monitor.profile.named(standing.snapshot.state))
        for (line, _), lot in lots_of(standing.monitor, query).items():
            market = float(standing.marks[lines.place[line]]), float(conversions[lines.place[line]])
            pnl = value_and_pnl(lines.book, line, lot, *market)[1]
            found.append((lot.label, lot.position.underlying_name, -pnl))
        return found

    def _tails(self, measure: str, desk: str | None, per: bool, size: float) -> ByUnderlying:
        outlook, tail = self.standing.outlook(desk, self.standing.span), _TAILS[measure]
        if per:
            whole = outlook.distribution(0)
            return {
                name: tail(replace(whole, losses=before + size * added), DEFAULT_LEVEL).value
                for name, (before, added) in self._alone(desk).items()
            }
        if not size and (known := getattr(self._known.get(desk), measure, None)) is not None:
            return {None: known}
        return {None: tail(outlook.distribution(size), DEFAULT_LEVEL).value}

    def _losses_alone(self, desk: str | None) -> dict[str, Floats]:
        """From now, by scenario: of what is held on each underlying, and what is traded on it."""
        standing, found = self.standing, dict[str, Floats]()
        lines, forecast = standing.lines, standing.outlook(desk, standing.span).forecast
        if not isinstance(forecast, ScenarioForecast):
            raise InputError.at("per", "needs a method that values each position, such as replay")
        for number, name in enumerate(lines.by_underlying.names):
            losses = np.zeros((2, len(forecast.loss.losses)))
            for row, units in zip(losses, standing.units(desk), strict=True):
                if len(own := np.flatnonzero(units * (lines.by_underlying.owners == number))):
                    held = [lines.all[each] for each in own.tolist()]
                    change = Change(
                        held, units[own], float(units[own] @ standing.marks[own]), 0.0, 0.0
                    )
                    row += forecast.after(change).loss.losses - forecast.loss.losses
            found |= {name: losses} if losses.any() else {}
        return found

    def causes(self, rule: Rule, underlying: str | None) -> list[Cause]:
        """Before any trades."""
        standing, desk = self.standing, rule.desk
        if rule.measure in _TAILS and not underlying:
            return tail_causes(standing.outlook(desk, standing.span))
        if rule.measure == "loss":
            return _largest((n, x) for n, own, x in self._losses(desk) if underlying in (None, own))
        grouping, units = standing.lines.by_underlying, standing.held(desk, 0)
        if rule.measure in ON_MARGIN:
            amounts, grouping = worst_losses(standing.markets, units), standing.schedule.classes
        else:
            amounts = self._by_line(
                "gross" if rule.measure in _TAILS else rule.measure, desk, rule.shock, 0
            )
        if underlying:
            amounts = amounts * (grouping.owners == grouping.names.index(underlying))
        if rule.measure in EITHER_SIGN and amounts.sum() < 0:
            amounts = -amounts
        labels = {
            line: lot.label
            for (line, _), lot in lots_of(
                standing.monitor, standing.outlook(desk, standing.span).query
            ).items()
        }
        return _largest(
            (label, float(amounts[standing.lines.place[line]])) for line, label in labels.items()
        )


def tail_causes(outlook: Outlook) -> list[Cause]:
    """By their contributions to CVaR."""
    monitor, query, loss = outlook.monitor, outlook.query, outlook.forecast.loss
    risk = monitor.answer(query, loss)
    if not isinstance(loss, Distribution) or risk.var is None:
        return []
    masses = tail_masses(loss, risk.level, risk.var)
    found = contributions(monitor, query, outlook.forecast, masses, risk, None)
    return _largest((str(each.name), each.cvar) for each in (found.positions if found else ()))


def _largest(amounts: Iterable[tuple[str, float]]) -> list[Cause]:
    ranked = sorted(amounts, key=lambda each: -each[1])[:_MOST_CAUSES]
    return [Cause(position=name, amount=amount) for name, amount in ranked if amount > 0]
