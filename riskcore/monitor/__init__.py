"""Questions and answers: what the service, the command line and Python callers all go through."""

from riskcore.monitor.answers import DistributionAnswer, RiskAnswer
from riskcore.monitor.boundary import BoundaryAnswer, BoundaryRequest, find_boundary
from riskcore.monitor.explaining import ExplainAnswer, ExplainRequest, explain
from riskcore.monitor.exposures import PositionsAnswer
from riskcore.monitor.hedging import HedgeAnswer, HedgeRequest, hedge
from riskcore.monitor.marking import positions
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.payoffs import PnlCurveAnswer, PnlCurveRequest, pnl_curve
from riskcore.monitor.requests import DistributionRequest, RiskRequest
from riskcore.monitor.scores import Validation
from riskcore.monitor.stressing import StressAnswer, StressRequest, stress
from riskcore.monitor.trading import WhatIfAnswer, WhatIfRequest, what_if

__all__ = [
    "BoundaryAnswer",
    "BoundaryRequest",
    "DistributionAnswer",
    "DistributionRequest",
    "ExplainAnswer",
    "ExplainRequest",
    "HedgeAnswer",
    "HedgeRequest",
    "Monitor",
    "PnlCurveAnswer",
    "PnlCurveRequest",
    "PositionsAnswer",
    "RiskAnswer",
    "RiskRequest",
    "StressAnswer",
    "StressRequest",
    "Validation",
    "WhatIfAnswer",
    "WhatIfRequest",
    "explain",
    "find_boundary",
    "hedge",
    "pnl_curve",
    "positions",
    "stress",
    "what_if",
]
