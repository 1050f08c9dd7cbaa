"""Publishing, promoting, checking and loading versions."""

import os
import platform
import shutil
import uuid
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa

from models_store import registry
from models_store.artifacts import FORMAT, find_damage, read_artifacts, write_artifacts
from models_store.database import Database
from models_store.events import Events
from models_store.feeds import Feeds
from models_store.registry import Version
from models_store.reports import Reports
from riskcore.errors import InputError, NotFoundError, StoreError, choices, listing
from riskcore.models.fitted import Fitted
from riskcore.monitor import Monitor, Validation

_LIBRARIES = ("tailwatch", "numpy", "scipy", "numba", "lightgbm")
_LARGEST_NUMBER = 2**31


class Store:
    """A folder of versions: `path`, else `TAILWATCH_STORE`, else `./tailwatch-store`.

    A version's files are written first and its registry row last, so it appears whole or not at
    all. With `create` false, a store that does not exist is an error rather than made.
    """

    def __init__(self, path: str | Path | None = None, *, create: bool = True) -> None:
        self.path = Path(path or os.environ.get("TAILWATCH_STORE") or "tailwatch-store").absolute()
        database = self.path / "registry.sqlite"
        try:
            if not create and not database.exists():
                raise NotFoundError(
                    f"there is no store at {self.path}; `tailwatch build` makes one"
                )
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(f"cannot keep a store at {self.path}: {error.strerror}") from error
        self._database = Database(database)
        self.feeds = Feeds(self._database)
        self.events = Events(self._database)
        self.reports = Reports(self._database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def books(self) -> dict[str, int | None]:
        """Every book's name, with the number of its live version if it has one."""
        with self._database.transaction() as connection:
            return registry.live_numbers(connection)

    def versions(self, book: str | None = None) -> list[Version]:
        """One book's versions, or every book's, oldest first."""
        with self._database.transaction() as connection:
            if book is not None:
                _live_number(connection, book)
            return registry.find_versions(connection, book)

    def version(self, book: str, number: int | None = None) -> Version:
        """One version's record; the live one's unless a number is given."""
        with self._database.transaction() as connection:
            return _find(connection, book, number)

    def publish(
        self, fitted: Fitted, card: Mapping[str, Any], *, promote: bool, parent: int | None = None
    ) -> Version:
        """Store a new version of the book."""
        book, folder = fitted.profile.name, self._folder(uuid.uuid4().hex)
        libraries = {name: metadata.version(name) for name in _LIBRARIES}
        try:
            files = write_artifacts(folder, fitted.to_artifacts())
            with self._database.transaction(write=True) as connection:
                number = registry.add_version(
                    connection,
                    book,
                    parent=parent,
                    seed=fitted.recipe.terms.seed,
                    format=FORMAT,
                    folder=folder.name,
                    files=files,
                    libraries={"python": platform.python_version(), **libraries},
                    card=card,
                )
                if promote:
                    registry.set_live(connection, book, number, "promote")
        except (OSError, StoreError) as error:
            shutil.rmtree(folder, ignore_errors=True)
            raise StoreError(f"nothing was published to {self.path}: {error}") from error
        return self.version(book, number)

    def promote(self, book: str, number: int) -> Version:
        """Make a version live, if its files are sound."""
        self._require_sound(self.version(book, number))
        with self._database.transaction(write=True) as connection:
            registry.set_live(connection, book, number, "promote")
            return _find(connection, book, number)

    def rollback(self, book: str) -> Version:
        """Undo the last promotion that has not been undone."""
        with self._database.transaction(write=True) as connection:
            _live_number(connection, book)
            number = registry.previously_live(connection, book)
            if number is None:
                raise InputError.at("", f"{book} has had no earlier live version to go back to")
            self._require_sound(_find(connection, book, number))
            registry.set_live(connection, book, number, "rollback")
            return _find(connection, book, number)

    def verify(self, version: Version) -> list[str]:
        """Everything that is wrong with a version's files; nothing if it is sound."""
        if version.format > FORMAT:
            return [f"it is in format {version.format}, from a later release; upgrade Tailwatch"]
        return list(find_damage(self._folder(version.folder), version.files))

    def load(self, book: str, number: int | None = None) -> Monitor:
        """Check a version and make it ready to answer; the live one unless a number is given."""
        version = self.version(book, number)
        self._require_sound(version)
        artifacts = read_artifacts(self._folder(version.folder), version.files)
        scores = version.card.get("validation")
        validation = Validation.model_validate(scores) if scores else None
        return Monitor(Fitted.from_artifacts(artifacts), version.number, validation)

    def _folder(self, name: str) -> Path:
        return self.path / "artifacts" / name

    def _require_sound(self, version: Version) -> None:
        if damage := self.verify(version):
            raise StoreError(
                f"version {version.number} of {version.book} cannot be used: {listing(damage, 3)}"
            )


def _live_number(connection: sa.Connection, book: str) -> int | None:
    live = registry.live_numbers(connection)
    if book not in live:
        raise NotFoundError(f"no book is named {book!r:.80}; {choices(book, live)}")
    return live[book]


def _find(connection: sa.Connection, book: str, number: int | None) -> Version:
    live = _live_number(connection, book)
    number = live if number is None else number
    if number is None:
        raise NotFoundError(f"{book} has no live version; promote one, or ask for one by number")
    found = registry.find_versions(connection, book, number) if 0 < number < _LARGEST_NUMBER else []
    if not found:
        numbers = listing(str(each.number) for each in registry.find_versions(connection, book))
        raise NotFoundError(f"{book} has no version {number}; it has {numbers}")
    return found[0]
