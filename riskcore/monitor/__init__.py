"""Questions and answers: what the service, the command line and Python callers all go through."""

from riskcore.monitor.answers import DistributionAnswer, RiskAnswer
from riskcore.monitor.boundary import BoundaryAnswer, BoundaryRequest, find_boundary
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.requests import DistributionRequest, RiskRequest
from riskcore.monitor.scores import Validation

__all__ = [
    "BoundaryAnswer",
    "BoundaryRequest",
    "DistributionAnswer",
    "DistributionRequest",
    "Monitor",
    "RiskAnswer",
    "RiskRequest",
    "Validation",
    "find_boundary",
]
