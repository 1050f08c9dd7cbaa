"""Questions and answers: what the service, the command line and Python callers all go through."""

from riskcore.monitor.answers import DistributionAnswer, RiskAnswer
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.requests import DistributionRequest, RiskRequest

__all__ = ["DistributionAnswer", "DistributionRequest", "Monitor", "RiskAnswer", "RiskRequest"]
