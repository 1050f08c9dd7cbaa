"""Choosing a replay model's scenarios, so that they serve its book well."""

from collections.abc import Iterator, Sequence

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Portfolio
from riskcore.models.base import Ahead
from riskcore.models.replay.forecaster import ReplayForecaster
from riskcore.models.replay.layout import Layout
from riskcore.runner import Runner, in_turn
from riskcore.scenarios.drawing import Design
from riskcore.scenarios.history_plan import HistoryPlan
from riskcore.scenarios.plan import ShockPlan
from riskcore.scenarios.stored import Scenarios


def model_scenarios(
    layout: Layout, plan: ShockPlan, counts: Sequence[int], run: Runner
) -> Iterator[Scenarios]:
    """Each count in turn, steered by the whole book's loss at the horizon, and for that alone."""
    profile = layout.book.profile

    def losses_of(scenarios: Scenarios) -> Floats:
        forecaster = ReplayForecaster(layout, scenarios, profile.portfolios[None])
        return forecaster(0.0, profile.initial).losses

    design = Design.plain(plan.correlations[: plan.horizon_runs]).steered(losses_of, plan.seed)
    return (design.draw(count, plan.seed, run) for count in counts)


def history_scenarios(
    layout: Layout,
    plan: HistoryPlan,
    residuals: Floats,
    portfolios: Sequence[Portfolio],
    count: int,
    run: Runner,
) -> Scenarios:
    """Steered by what each of the history's days would lose each of these portfolios."""
    days, state = plan.plain_days(residuals), layout.book.process.initial
    ahead = Ahead(min(1 / plan.law.days_a_year, plan.longest_span), 0.0)
    losses = [ReplayForecaster(layout, days, each)(0.0, state, ahead).losses for each in portfolios]
    return plan.draw(residuals, np.array(losses), count, run)


def scenarios_for(layout: Layout, count: int) -> Scenarios:
    """For spans from time 0 to the horizon, under either kind of law."""
    plan = layout.plan
    if isinstance(plan, ShockPlan):
        return next(model_scenarios(layout, plan, [count], in_turn))
    portfolios = list(layout.book.profile.portfolios.values())
    return history_scenarios(layout, plan, plan.law.residuals, portfolios, count, in_turn)
