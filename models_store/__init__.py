"""The versioned store: a registry in SQL, and artifacts in plain files."""

from models_store.cards import ModelCard, VersionSummary
from models_store.registry import Version
from models_store.store import Store

__all__ = ["ModelCard", "Store", "Version", "VersionSummary"]
