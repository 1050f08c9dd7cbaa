"""Walking a book through a price history: each forecast of VaR against the loss that came."""

from offline_jobs.backtesting.results import Backtest
from offline_jobs.backtesting.walk import backtest

__all__ = ["Backtest", "backtest"]
