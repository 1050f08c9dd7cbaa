"""How market factors move under the real-world measure."""

from riskcore.dynamics.base import Dynamics, Factor
from riskcore.dynamics.gbm import GbmDynamics
from riskcore.dynamics.market import Market
from riskcore.dynamics.state import Variable

DYNAMICS: dict[str, type[Dynamics]] = {"gbm": GbmDynamics}
"""By the `model` that a book gives a factor."""

__all__ = ["DYNAMICS", "Dynamics", "Factor", "Market", "Variable"]
