"""What a book can hold. Each file has one instrument's terms and, apart from them, its pricer."""

from riskcore.instruments.base import Context, Position, Pricer
from riskcore.instruments.cash import CashPricer
from riskcore.instruments.european import EuropeanPricer
from riskcore.instruments.stock import StockPricer

INSTRUMENTS: dict[str, type[Pricer]] = {
    "cash": CashPricer,
    "european": EuropeanPricer,
    "stock": StockPricer,
}
"""By the `type` that a book gives a position."""

__all__ = ["INSTRUMENTS", "Context", "Position", "Pricer"]
