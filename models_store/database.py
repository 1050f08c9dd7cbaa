"""Connections, transactions and migrations, on SQLite or PostgreSQL."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from models_store.tables import REVISION
from riskcore.errors import InputError, StoreError

URL_VARIABLE = "TAILWATCH_DATABASE_URL"
_BUSY_SECONDS = 30
_WRITERS_LOCK = "SELECT pg_advisory_xact_lock(8386654075301028723)"
# Alembic keeps the connection that it is migrating in a global, whichever database it is to.
_MIGRATING = threading.Lock()
# A server that has vanished is noticed within seconds, and not at the end of TCP's patience.
_POSTGRESQL = {
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
    "application_name": "tailwatch",
}


def wal_is_safe(version: tuple[int, ...]) -> bool:
    """Whether this SQLite has the fix for a race that can corrupt a write-ahead log."""
    backported = {(3, 44): 6, (3, 50): 7}.get((version[0], version[1]))
    return version >= (3, 51, 3) or (backported is not None and version[2] >= backported)


class Database:
    """It is brought up to today's tables when it is opened. No error names its password."""

    def __init__(self, url: str | sa.URL) -> None:
        self._engine = _engine(url)
        at, self._sqlite = self._engine.url, self._engine.name == "sqlite"
        self._name = (
            at.database if self._sqlite else f"{at.database} on {at.host or 'this machine'}"
        )
        try:
            if self._revision() != REVISION:
                self._migrate()
        except StoreError:
            self.close()
            raise

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[sa.Connection]:
        """Commits on success. Writers take turns, so each can rely on what it has just read."""
        try:
            with self._engine.begin() as connection:
                if self._sqlite:  # It cannot wait to upgrade a lock, so a writer locks at once.
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
                elif write:
                    patience = f"'{_BUSY_SECONDS}s'"
                    connection.exec_driver_sql(
                        f"SET LOCAL lock_timeout = {patience}; SET LOCAL "
                        f"idle_in_transaction_session_timeout = {patience}; {_WRITERS_LOCK}"
                    )
                yield connection
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", "every connection is busy")).splitlines()[0]
            raise StoreError(f"the registry {self._name} cannot be used: {cause}") from None

    def close(self) -> None:
        """The pool stays, so that a connection which is in use comes back to be closed later."""
        self._engine.pool.dispose()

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
            with _MIGRATING, self.transaction(write=True) as connection:
                settings.attributes["connection"] = connection
                command.upgrade(settings, "head")
        except util.CommandError as error:
            raise StoreError(
                f"the registry {self._name} was written by a later release; upgrade Tailwatch"
            ) from error


def _engine(written: str | sa.URL) -> sa.Engine:
    try:
        url = sa.make_url(written)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unknown")
    pool: dict[str, Any] = {"max_overflow": 15, "pool_timeout": 10, "hide_parameters": True}
    if url.drivername == "sqlite" and url.database not in (None, "", ":memory:"):
        engine = sa.create_engine(url, connect_args={"timeout": _BUSY_SECONDS}, **pool)
        sa.event.listen(engine, "connect", _configure)
        return engine
    if url.get_backend_name() not in ("postgresql", "postgres") or "@" in (url.host or ""):
        cause = (
            "must be postgresql://user:password@host/database, with any @ in the password as %40"
        )
        raise InputError.at(URL_VARIABLE, cause)
    url = url.set(drivername="postgresql+psycopg", query=_POSTGRESQL | dict(url.query))
    try:
        return sa.create_engine(url, pool_pre_ping=True, **pool)
    except ImportError:
        raise StoreError(
            "PostgreSQL needs Tailwatch to be installed with its postgres extra"
        ) from None


def _configure(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # `transaction` says when and how each one begins.
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
    if wal_is_safe(sqlite3.sqlite_version_info):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
        except sqlite3.OperationalError as error:
            # The switch does not wait for a writer. Either mode is sound, and the next
            # connection tries again.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
