"""Tailwatch: real-time risk monitoring from offline simulation.

The names are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from app import create_app as create_app
    from app.settings import Settings as Settings
    from models_store import ModelCard as ModelCard
    from models_store import Store as Store
    from offline_jobs.backtesting import backtest as backtest
    from offline_jobs.building.build import build as build
    from offline_jobs.building.extend import extend as extend
    from offline_jobs.cubes import export_cube as export_cube
    from offline_jobs.cubes import import_cube as import_cube
    from offline_jobs.estimates.estimate import estimate as estimate
    from offline_jobs.estimates.sampling import estimate_exceedance as estimate_exceedance
    from offline_jobs.estimates.sampling import estimate_shortfall as estimate_shortfall
    from offline_jobs.reading.books.book_file import make_book as make_book
    from offline_jobs.reading.books.book_file import read_book as read_book
    from offline_jobs.reading.dialect import Dialect as Dialect
    from offline_jobs.reading.markets.prices import read_closes as read_closes
    from offline_jobs.validation import validate as validate
    from riskcore.errors import ConflictError as ConflictError
    from riskcore.errors import InputError as InputError
    from riskcore.errors import NotFoundError as NotFoundError
    from riskcore.errors import StoreError as StoreError
    from riskcore.errors import TailwatchError as TailwatchError
    from riskcore.measures import Shortfall as Shortfall
    from riskcore.measures.root_finding import find_shortfall as find_shortfall
    from riskcore.monitor import DistributionRequest as DistributionRequest
    from riskcore.monitor import Monitor as Monitor
    from riskcore.monitor import RiskAnswer as RiskAnswer
    from riskcore.monitor import RiskRequest as RiskRequest
    from riskcore.questions import BoundaryRequest as BoundaryRequest
    from riskcore.questions import CheckRequest as CheckRequest
    from riskcore.questions import ExplainRequest as ExplainRequest
    from riskcore.questions import HedgeRequest as HedgeRequest
    from riskcore.questions import StressRequest as StressRequest
    from riskcore.questions import WhatIfRequest as WhatIfRequest
    from riskcore.questions import check as check
    from riskcore.questions import explain as explain
    from riskcore.questions import find_boundary as find_boundary
    from riskcore.questions import hedge as hedge
    from riskcore.questions import margin as margin
    from riskcore.questions import positions as positions
    from riskcore.questions import stress as stress
    from riskcore.questions import what_if as what_if
    from riskcore.reference.actions import Action as Action
    from tailwatch.client import Client as Client
    from tailwatch.client import ServiceError as ServiceError
    from tailwatch.night import close as close
    from tailwatch.night import roll as roll

_HOMES = {
    "app.settings": ["Settings"],
    "offline_jobs.reading.dialect": ["Dialect"],
    "offline_jobs.backtesting": ["backtest"],
    "tailwatch.night": ["close", "roll"],
    "offline_jobs.reading.markets.prices": ["read_closes"],
    "tailwatch.client": ["Client", "ServiceError"],
    "app": ["create_app"],
    "models_store": ["ModelCard", "Store"],
    "offline_jobs.building.build": ["build"],
    "offline_jobs.reading.books.book_file": ["make_book", "read_book"],
    "offline_jobs.cubes": ["export_cube", "import_cube"],
    "offline_jobs.estimates.estimate": ["estimate"],
    "offline_jobs.building.extend": ["extend"],
    "offline_jobs.estimates.sampling": ["estimate_exceedance", "estimate_shortfall"],
    "riskcore.measures": ["Shortfall"],
    "riskcore.measures.root_finding": ["find_shortfall"],
    "offline_jobs.validation": ["validate"],
    "riskcore.reference.actions": ["Action"],
    "riskcore.errors": [
        "ConflictError",
        "InputError",
        "NotFoundError",
        "StoreError",
        "TailwatchError",
    ],
    "riskcore.monitor": ["DistributionRequest", "Monitor", "RiskAnswer", "RiskRequest"],
    "riskcore.questions": [
        "BoundaryRequest",
        "CheckRequest",
        "ExplainRequest",
        "HedgeRequest",
        "StressRequest",
        "WhatIfRequest",
        "check",
        "explain",
        "find_boundary",
        "hedge",
        "margin",
        "positions",
        "stress",
        "what_if",
    ],
}

__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'tailwatch' has no attribute {name!r}")
