"""How market factors move under the real-world measure."""

from riskcore.dynamics.base import Equity, Factor, MarketFactor
from riskcore.dynamics.commodity import Commodity
from riskcore.dynamics.credit import Credit
from riskcore.dynamics.curve import Curve
from riskcore.dynamics.fx import Fx
from riskcore.dynamics.gbm import Gbm
from riskcore.dynamics.heston import Heston
from riskcore.dynamics.lmm import Lmm
from riskcore.dynamics.merton import Merton
from riskcore.dynamics.process import Process
from riskcore.dynamics.state import Variable

DYNAMICS: dict[str, type[Factor]] = {
    "commodity": Commodity,
    "credit": Credit,
    "curve": Curve,
    "fx": Fx,
    "gbm": Gbm,
    "heston": Heston,
    "lmm": Lmm,
    "merton": Merton,
}
"""By the `model` that a book gives a factor."""

__all__ = ["DYNAMICS", "Equity", "Factor", "MarketFactor", "Process", "Variable"]
