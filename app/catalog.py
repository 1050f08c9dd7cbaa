"""The versions that this process has loaded, kept in step with the store."""

import logging
import threading
import time
from functools import lru_cache

from models_store import Store
from riskcore.errors import StoreError
from riskcore.monitor import Monitor

_RETRY_SECONDS = 10.0

log = logging.getLogger("tailwatch")


class Catalog:
    """A request takes one `Monitor` and keeps it, so a promotion never reaches it halfway.

    Besides the live versions, it keeps the `cached` that were last asked for by number.
    """

    def __init__(self, store: Store, *, warm: bool = True, cached: int = 8) -> None:
        self.store, self._warm = store, warm
        self._live: dict[str, Monitor] = {}
        self._failed: dict[str, tuple[int, float, str]] = {}
        self._loading = threading.Lock()
        self._numbered = lru_cache(cached)(lambda book, number: [self._load(book, number)])
        self._changing = threading.Lock()
        self.is_ready = False
        """Whether it has yet seen which versions are live."""
        self._changes: int | None = None
        """The journal's count of changes when the live monitors last caught up with it."""

    @property
    def served(self) -> dict[str, int]:
        """The version that answers for each book."""
        return {book: monitor.version for book, monitor in self._live.copy().items()}

    @property
    def failures(self) -> dict[str, str]:
        """Why each live version that could not be loaded could not."""
        return {book: reason for book, (_, _, reason) in self._failed.copy().items()}

    def loaded(self, book: str, version: int | None = None) -> Monitor | None:
        """The live monitor, if it is the one wanted and has every fill. Never blocks."""
        return self._held(book, version) if self._changes == self.store.journal.changes() else None

    def live(self, book: str, number: int | None, revision: int) -> Monitor:
        """For a caller who has just read the live version's number and its journal's revision."""
        if number is not None and not self._held(book, number):
            self._follow(book, number)
        if self.get(book).record.revision < revision:
            self._catch_up()
        return self.get(book)

    def get(self, book: str, version: int | None = None) -> Monitor:
        """The monitor of a version, or of the live one, loading it if need be."""
        if monitor := self.loaded(book, version):
            return monitor
        if version is not None and not self._held(book, version):
            kept = self._numbered(book, version)
            kept[0] = self.store.up_to_date(kept[0])
            return kept[0]
        if not self._held(book):
            self._follow(book, self.store.version(book).number)
        if not self._held(book):
            raise StoreError(self.failures[book])
        self._catch_up()
        return self._held(book, version) or self.get(book, version)

    def refresh(self) -> None:
        """Load each live version that is not the one being served, and read the journal."""
        for book, number in self.store.books().items():
            if number is not None:
                self._follow(book, number)
        self._catch_up()
        self.is_ready = True

    def _held(self, book: str, version: int | None = None) -> Monitor | None:
        monitor = self._live.get(book)
        return monitor if monitor and version in (None, monitor.version) else None

    def _catch_up(self) -> None:
        with self._changing:
            changes = self.store.journal.changes()
            for book, revision in self.store.journal.revisions().items():
                if (monitor := self._live.get(book)) and monitor.record.revision < revision:
                    self._live[book] = self.store.up_to_date(monitor)
            self._changes = changes

    def _follow(self, book: str, number: int) -> None:
        with self._loading:
            if self._held(book, number):
                self._failed.pop(book, None)
                return
            failed_number, retry_at, _ = self._failed.get(book, (0, 0.0, ""))
            if failed_number == number and time.monotonic() < retry_at:
                return
            try:
                monitor = self._load(book, number)
                with self._changing:
                    self._live[book] = self.store.up_to_date(monitor)
            except Exception as error:  # Whatever is wrong with one book, the others carry on.
                self._failed[book] = number, time.monotonic() + _RETRY_SECONDS, str(error)
                if failed_number != number:
                    log.error("%s", error, exc_info=not isinstance(error, StoreError))
            else:
                self._failed.pop(book, None)
                log.log(
                    logging.INFO if self._warm else logging.DEBUG,
                    "Serving version %d of %s",
                    number,
                    book,
                )

    def _load(self, book: str, number: int) -> Monitor:
        monitor = self.store.load(book, number)
        if self._warm:
            monitor.warm()
        return monitor
