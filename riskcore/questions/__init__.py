"""What is asked of a monitor beyond its risk, a module for each question."""

from riskcore.questions.boundary import BoundaryAnswer, BoundaryRequest, find_boundary
from riskcore.questions.explanations import ExplainAnswer, ExplainRequest, explain
from riskcore.questions.exposures import PositionsAnswer
from riskcore.questions.hedges import HedgeAnswer, HedgeRequest, hedge
from riskcore.questions.margins import MarginAnswer, margin
from riskcore.questions.pnl_curves import PnlCurveAnswer, PnlCurveRequest, pnl_curve
from riskcore.questions.position_rows import positions
from riskcore.questions.pre_trade import CheckAnswer, CheckRequest, check
from riskcore.questions.stresses import StressAnswer, StressRequest, stress
from riskcore.questions.what_ifs import WhatIfAnswer, WhatIfRequest, what_if

__all__ = [
    "BoundaryAnswer",
    "BoundaryRequest",
    "CheckAnswer",
    "CheckRequest",
    "ExplainAnswer",
    "ExplainRequest",
    "HedgeAnswer",
    "HedgeRequest",
    "MarginAnswer",
    "PnlCurveAnswer",
    "PnlCurveRequest",
    "PositionsAnswer",
    "StressAnswer",
    "StressRequest",
    "WhatIfAnswer",
    "WhatIfRequest",
    "check",
    "explain",
    "find_boundary",
    "hedge",
    "margin",
    "pnl_curve",
    "positions",
    "stress",
    "what_if",
]
