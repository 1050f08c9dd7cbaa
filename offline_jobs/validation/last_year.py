"""A backtest of today's positions, as they stand, on each day of the last year of their history."""

from dataclasses import replace
from functools import partial

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Book, Portfolio
from riskcore.dynamics.filtered import FEWEST_DAYS
from riskcore.measures.coverage import coverage
from riskcore.models.base import Ahead
from riskcore.models.limits import DEFAULT_LEVEL
from riskcore.models.replay.forecaster import ReplayForecaster
from riskcore.models.replay.layout import Layout
from riskcore.models.replay.sampling import history_scenarios
from riskcore.monitor.scores import RecentBacktest
from riskcore.runner import Runner, in_turn
from riskcore.scenarios.history_moves import HistoryMoves
from riskcore.scenarios.history_plan import HistoryPlan

_DAYS = 250
_DAYS_A_DRAW = 25
"""The days share a draw of scenarios, from the days before the first of them."""
_SCENARIOS = 4096


def last_year(book: Book, portfolio: Portfolio, run: Runner) -> RecentBacktest | None:
    """None unless the book has a history, with enough days before that year to draw from."""
    layout = Layout(book, []) if book.history else None
    if layout is None or not isinstance(layout.plan, HistoryPlan):
        return None
    law = layout.plan.law
    count, day = len(law.past), 1 / law.days_a_year
    if count < _DAYS + FEWEST_DAYS or day > book.context.longest_span * (1 + 1e-9):
        return None
    work = partial(_vars, layout, replace(layout.plan, longest_span=day), portfolio)
    firsts = range(count - _DAYS, count, _DAYS_A_DRAW)
    limits = np.concatenate(list(run("Backtesting the last year", work, firsts)))

    process, valuation = book.extended
    logs = process.logs(process.initial, slice(len(law.names)))
    drifts = np.where(law.is_filtered, 0.0, law.diffusion.centre(logs, day) - logs)
    moves = drifts + (law.past * np.sqrt(law.past_variances))[-_DAYS:]
    states = process.moved(process.initial, moves, 0.0, day)
    losses = portfolio.losses(valuation.values(day, states))
    found = coverage(
        losses > limits + 1e3 * portfolio.resolution + 1e-6 * np.ptp(losses), DEFAULT_LEVEL
    )
    return RecentBacktest(
        days=found.days, exceptions=found.exceptions, traffic_light=found.traffic_light
    )


def _vars(layout: Layout, plan: HistoryPlan, portfolio: Portfolio, first: int) -> Floats:
    """The VaR on the eve of each of some days, at the volatilities of that time."""
    law, state, found = plan.law, layout.book.process.initial, []
    residuals, ahead = law.residuals_before(first), Ahead(plan.longest_span, 0.0)
    scenarios = history_scenarios(layout, plan, residuals, [portfolio], _SCENARIOS, in_turn)
    forecaster = ReplayForecaster(layout, scenarios, portfolio)
    for variances in law.past_variances[first : first + _DAYS_A_DRAW]:
        moves = HistoryMoves(plan, scenarios, 0.0, ahead.until, state)
        moves.variances = variances
        found.append(float(forecaster.loss_under(moves, ahead).quantiles(DEFAULT_LEVEL)))
    return np.array(found)
