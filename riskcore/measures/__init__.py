"""Risk measures, each written once against a `Distribution` of losses."""

from riskcore.measures.distribution import Caveat, Distribution, Estimate
from riskcore.measures.odds import Odds
from riskcore.measures.shortfall import Shortfall, shortfall_risk
from riskcore.measures.tail import (
    conditional_value_at_risk,
    exceedance_probability,
    expected_loss,
    value_at_risk,
)

__all__ = [
    "Caveat",
    "Distribution",
    "Estimate",
    "Odds",
    "Shortfall",
    "conditional_value_at_risk",
    "exceedance_probability",
    "expected_loss",
    "shortfall_risk",
    "value_at_risk",
]
