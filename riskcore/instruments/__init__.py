"""What a book can hold. Each file has an instrument's terms and, apart from them, its pricer."""

from riskcore.instruments.asian import AsianPricer
from riskcore.instruments.barrier import BarrierPricer
from riskcore.instruments.base import Inputs, Position
from riskcore.instruments.bond import BondPricer
from riskcore.instruments.cash import CashPricer
from riskcore.instruments.context import Context
from riskcore.instruments.digital import DigitalPricer
from riskcore.instruments.early_exercise import AmericanPricer, BermudanPricer
from riskcore.instruments.european import EuropeanPricer
from riskcore.instruments.future import ForwardPricer, FuturePricer
from riskcore.instruments.loan import LoanPricer
from riskcore.instruments.pricer import Pricer
from riskcore.instruments.rainbow import RainbowPricer
from riskcore.instruments.stock import StockPricer
from riskcore.instruments.swap import SwapPricer
from riskcore.instruments.swaption import SwaptionPricer

INSTRUMENTS: dict[str, type[Pricer]] = {
    "american": AmericanPricer,
    "asian": AsianPricer,
    "barrier": BarrierPricer,
    "bermudan": BermudanPricer,
    "bond": BondPricer,
    "cash": CashPricer,
    "digital": DigitalPricer,
    "european": EuropeanPricer,
    "forward": ForwardPricer,
    "future": FuturePricer,
    "loan": LoanPricer,
    "rainbow": RainbowPricer,
    "stock": StockPricer,
    "swap": SwapPricer,
    "swaption": SwaptionPricer,
}
"""By the `type` that a book gives a position."""

__all__ = ["INSTRUMENTS", "Context", "Inputs", "Position", "Pricer"]
