"""The versions that this process has loaded, kept in step with the store."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from models_store import Store
from riskcore.errors import StoreError
from riskcore.monitor import Monitor

_POLL_SECONDS = 0.25
_RETRY_SECONDS = 10.0
_CACHED_VERSIONS = 16

log = logging.getLogger("tailwatch")


class Catalog:
    """A request takes one `Monitor` and keeps it, so a promotion never reaches it halfway."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._live: dict[str, Monitor] = {}
        self._failed: dict[str, tuple[int, float, str]] = {}
        self._loading = threading.Lock()
        self._numbered = lru_cache(_CACHED_VERSIONS)(self._load)

    @property
    def served(self) -> dict[str, int]:
        """The version that answers for each book."""
        return {book: monitor.version for book, monitor in self._live.copy().items()}

    @property
    def failures(self) -> dict[str, str]:
        """Why each live version that could not be loaded could not."""
        return {book: reason for book, (_, _, reason) in self._failed.copy().items()}

    def loaded(self, book: str, version: int | None = None) -> Monitor | None:
        """The live monitor, if it is the one wanted. Never blocks."""
        monitor = self._live.get(book)
        return monitor if monitor and version in (None, monitor.version) else None

    def get(self, book: str, version: int | None = None) -> Monitor:
        """The monitor of a version, or of the live one, loading it if need be."""
        if monitor := self.loaded(book, version):
            return monitor
        if version is not None:
            return self._numbered(book, version)
        self._follow(book, self.store.version(book).number)
        if monitor := self.loaded(book):
            return monitor
        raise StoreError(self.failures[book])

    def refresh(self) -> None:
        """Load each live version that is not the one being served."""
        for book, number in self.store.books().items():
            if number is not None:
                self._follow(book, number)

    @contextmanager
    def following(self) -> Iterator[None]:
        """Load the live versions, then follow promotions until the block ends."""
        self.refresh()
        stop = threading.Event()
        thread = threading.Thread(target=self._watch, args=(stop,), name="catalog", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def _watch(self, stop: threading.Event) -> None:
        reachable = True
        while not stop.wait(_POLL_SECONDS):
            try:
                self.refresh()
            except StoreError as error:
                if reachable:
                    log.error("Promotions are not being followed: %s", error)
                reachable = False
            else:
                reachable = True

    def _follow(self, book: str, number: int) -> None:
        with self._loading:
            if self.loaded(book, number):
                self._failed.pop(book, None)
                return
            failed_number, retry_at, _ = self._failed.get(book, (0, 0.0, ""))
            if failed_number == number and time.monotonic() < retry_at:
                return
            try:
                self._live[book] = self._load(book, number)
            except Exception as error:  # Whatever is wrong with one book, the others carry on.
                self._failed[book] = number, time.monotonic() + _RETRY_SECONDS, str(error)
                if failed_number != number:
                    log.error("%s", error, exc_info=not isinstance(error, StoreError))
            else:
                self._failed.pop(book, None)
                log.info("Serving version %d of %s", number, book)

    def _load(self, book: str, number: int) -> Monitor:
        monitor = self.store.load(book, number)
        monitor.warm()
        return monitor
