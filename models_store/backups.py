"""Backing up a store while it is in use, and restoring one on either kind of database.

A backup is a store's folder with a SQLite registry, whatever database it came from.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from models_store import audit, registry
from models_store.artifacts import find_damage, sync
from models_store.database import Database
from models_store.registry import Version
from models_store.tables import metadata
from riskcore.errors import InputError, StoreError, listing

_REGISTRY = "registry.sqlite"
_PAGE = 2000
_TRIES = 5


def back_up(database: Database, store: Path, folder: Path) -> list[Version]:
    """The folder appears whole or not at all. A damaged version is copied as it is."""
    with _failing_as(f"no backup was made at {folder}"):
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError.at("", "already exists; back up to a new folder", str(folder))
        folder.parent.mkdir(parents=True, exist_ok=True)
        for _ in range(_TRIES):
            with tempfile.TemporaryDirectory(".partial", f"{folder.name}.", folder.parent) as work:
                (partial := Path(work) / "store").mkdir()
                _copy_registry(database, partial / _REGISTRY)
                with _opened(partial / _REGISTRY) as copy:
                    versions = _versions(copy)
                damaged = [each for each in versions if _copy_version(each, store, partial)]
                if {v.folder for v in damaged} - {v.folder for v in _versions(database)}:
                    continue  # It was pruned in the meantime.
                sync([partial / _REGISTRY, partial])
                with suppress(FileNotFoundError):
                    folder.rmdir()
                partial.rename(folder)
                sync([folder.parent])
                return versions
    raise StoreError(f"no backup was made at {folder}: versions kept being pruned")


def restore(folder: Path, database: Database, store: Path) -> list[Version]:
    """The registry is filled last, in one transaction, so a restore that fails can be run again."""
    if not (folder / _REGISTRY).is_file():
        raise InputError.at("", f"is not a backup: it has no {_REGISTRY}", str(folder))
    with database.transaction() as connection:
        _require_empty(connection, store)
    with _failing_as(f"nothing was restored to {store}"), tempfile.TemporaryDirectory() as work:
        # Opening a registry migrates it, and the backup is to stay as it is.
        for file in folder.glob(f"{_REGISTRY}*"):
            shutil.copyfile(file, Path(work) / file.name)
        with _opened(Path(work) / _REGISTRY) as source:
            versions = _versions(source)
            for version in versions:
                if (damage := _copy_version(version, folder, store)) and version.live:
                    cause = f"version {version.number} of {version.book} is live, and damaged"
                    raise StoreError(f"nothing was restored: {cause}: {listing(damage, 3)}")
            with database.transaction(write=True, long=True) as connection:
                _require_empty(connection, store)
                _copy_rows(source, connection)
                audit.record(connection, None, "restore", None, f"from {folder.absolute()}")
    return versions


@contextmanager
def _failing_as(outcome: str) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise StoreError(f"{outcome}: {error}") from error


def _opened(file: Path) -> closing[Database]:
    return closing(Database(sa.URL.create("sqlite", database=str(file))))


def _versions(database: Database) -> list[Version]:
    with database.transaction() as connection:
        return registry.find_versions(connection)


def _require_empty(connection: sa.Connection, store: Path) -> None:
    if any(connection.execute(table.select().limit(1)).first() for table in metadata.sorted_tables):
        cause = "is in use; restore into a new folder, or an empty database"
        raise InputError.at("", cause, str(store))


def _copy_registry(database: Database, file: Path) -> None:
    if not database.is_sqlite:
        with _opened(file) as copy, copy.transaction(write=True) as connection:
            _copy_rows(database, connection)
        return
    # Page by page is quickest, which matters since writers may be waiting.
    with database.transaction() as connection, closing(sqlite3.connect(file)) as target:
        registry.live_numbers(connection)  # A read takes the lock, and waits for it if need be.
        driver: Any = connection.connection.driver_connection
        driver.backup(target)


def _copy_rows(source: Database, target: sa.Connection) -> None:
    with source.transaction(long=True) as connection:
        for table in metadata.sorted_tables:
            rows = connection.execute(table.select().execution_options(yield_per=_PAGE))
            for page in rows.mappings().partitions():
                target.execute(table.insert(), [dict(row) for row in page])
            if target.dialect.name == "postgresql" and table.autoincrement_column is not None:
                counter = sa.func.pg_get_serial_sequence(table.name, "id")
                target.execute(sa.select(sa.func.setval(counter, sa.func.max(table.c.id))))


def _copy_version(version: Version, source: Path, target: Path) -> list[str]:
    """Gives whatever is wrong with the copy."""
    old, new = (each / "artifacts" / Path(version.folder).name for each in (source, target))
    if not list(find_damage(new, version.files)):
        return []
    new.mkdir(parents=True, exist_ok=True)
    for name in version.files:
        with suppress(FileNotFoundError):
            shutil.copyfile(old / Path(name).name, new / Path(name).name)
    sync([*new.iterdir(), new, new.parent])
    return list(find_damage(new, version.files))
