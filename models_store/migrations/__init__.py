"""Alembic migrations of the registry, applied whenever a store is opened."""
