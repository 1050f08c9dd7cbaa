"""Connections, transactions and migrations."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from models_store.tables import REVISION
from riskcore.errors import StoreError

_BUSY_SECONDS = 30


def wal_is_safe(version: tuple[int, ...]) -> bool:
    """Whether this SQLite has the fix for a race that can corrupt a write-ahead log."""
    backported = {(3, 44): 6, (3, 50): 7}.get((version[0], version[1]))
    return version >= (3, 51, 3) or (backported is not None and version[2] >= backported)


class Database:
    """A SQLite file, brought up to today's tables when it is opened."""

    def __init__(self, path: Path) -> None:
        self._path = path
        url = sa.URL.create("sqlite", database=str(path))
        self._engine = sa.create_engine(url, connect_args={"timeout": _BUSY_SECONDS})
        sa.event.listen(self._engine, "connect", _configure)
        try:
            if self._revision() != REVISION:
                self._migrate()
        except StoreError:
            self.close()
            raise

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[sa.Connection]:
        """Commits on success. A writer locks at once, as SQLite cannot wait to upgrade a lock."""
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
                yield connection
        except sa.exc.DBAPIError as error:
            raise StoreError(f"the registry {self._path} cannot be used: {error.orig}") from error

    def close(self) -> None:
        self._engine.dispose()

    def _revision(self) -> str | None:
        with self.transaction() as connection:
            if not sa.inspect(connection).has_table("alembic_version"):
                return None
            return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))  # type: ignore[no-any-return]

    def _migrate(self) -> None:
        from alembic import command, config, util  # Slow to import, and seldom needed.

        settings = config.Config()
        settings.set_main_option("script_location", "models_store:migrations")
        try:
            with self.transaction(write=True) as connection:
                settings.attributes["connection"] = connection
                command.upgrade(settings, "head")
        except util.CommandError as error:
            raise StoreError(
                f"the registry {self._path} was written by a later release; upgrade Tailwatch"
            ) from error


def _configure(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # `transaction` says when and how each one begins.
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
    if wal_is_safe(sqlite3.sqlite_version_info):
        connection.execute("PRAGMA journal_mode = WAL")
