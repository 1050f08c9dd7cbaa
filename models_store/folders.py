"""The folders of artifacts, and the clearing up after a writer that did not finish.

While a folder is being written or removed, it has a mark beside it and its writer holds a lock. A
mark with no lock is debris. No other folder is ever removed, so a process that is pointed at the
wrong registry cannot take the right one's versions for strays.
"""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from riskcore.errors import StoreError

_MARK = ".unsettled"


class Folders:
    def __init__(self, root: Path, is_registered: Callable[[str], bool]) -> None:
        self._root, self._is_registered = root, is_registered

    def path(self, name: str) -> Path:
        return self._root / name

    @contextmanager
    def unsettled(self, name: str) -> Iterator[Path]:
        """Afterwards the folder stays if the registry names it, and otherwise goes."""
        self._root.mkdir(parents=True, exist_ok=True)
        with self._locked(name, timeout=30):
            self.path(name + _MARK).touch()
            try:
                yield self.path(name)
            finally:
                with suppress(StoreError, OSError):  # Then it is left for `clear_debris`.
                    self._settle(name)

    def clear_debris(self) -> int:
        """Gives the number of folders removed."""
        removed = 0
        for mark in self._root.glob(f"*{_MARK}"):
            with suppress(OSError), self._locked(mark.stem, timeout=0):
                removed += self._settle(mark.stem)
        return removed

    @contextmanager
    def _locked(self, name: str, timeout: float) -> Iterator[None]:
        lock = FileLock(self.path(f"{name}.lock"))
        lock.acquire(timeout)
        try:
            yield
        finally:
            lock.release()
            with suppress(OSError):
                Path(lock.lock_file).unlink()

    def _settle(self, name: str) -> bool:
        if stray := self.path(name).exists() and not self._is_registered(name):
            shutil.rmtree(self.path(name))
        self.path(name + _MARK).unlink(missing_ok=True)
        return stray
