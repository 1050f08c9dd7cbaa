"""Work that a running service repeats in the background."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from riskcore.errors import TailwatchError

_PARTING_SECONDS = 2
"""A task that is waiting on the outside is left behind after this. Each is safe to cut short."""

log = logging.getLogger("tailwatch")


@contextmanager
def every(seconds: float, name: str, task: Callable[[], object]) -> Iterator[None]:
    """Run a task on a thread until the block ends. A failure is logged once, and outlasted."""
    stop = threading.Event()

    def repeat() -> None:
        failing = False
        while True:
            try:
                task()
            except Exception as error:
                if not failing:
                    log.error(
                        "%s has stopped: %s",
                        name,
                        error,
                        exc_info=not isinstance(error, TailwatchError),
                    )
                failing = True
            else:
                if failing:
                    log.info("%s has resumed", name)
                failing = False
            if stop.wait(min(seconds, 10) if failing else seconds):
                return

    thread = threading.Thread(target=repeat, name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(_PARTING_SECONDS)
