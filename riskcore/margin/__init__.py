"""An estimate of what a broker requires: Reg T by strategy, and portfolio margin."""

from riskcore.margin.markets import Markets, markets_at
from riskcore.margin.requirements import portfolio_margin, reg_t, requirement, worst_losses
from riskcore.margin.scenarios import ScenarioMargin
from riskcore.margin.schedule import Schedule

__all__ = [
    "Markets",
    "ScenarioMargin",
    "Schedule",
    "markets_at",
    "portfolio_margin",
    "reg_t",
    "requirement",
    "worst_losses",
]
