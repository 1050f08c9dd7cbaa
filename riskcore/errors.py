"""The one exception tree. Callers map its branches to exit codes and HTTP statuses."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches

Location = tuple[str | int, ...]


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input: where it is and why."""

    location: Location
    message: str
    source: str = ""
    """The file and line, where the input came from one."""

    @property
    def field(self) -> str:
        """The location as users write it, such as ``positions[2].strike``."""
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.location)
        return "".join(steps).removeprefix(".")

    def under(self, *parents: str | int) -> "Fault":
        """The same fault, seen from an enclosing document."""
        return replace(self, location=(*parents, *self.location))

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.field, self.message) if part)


class TailwatchError(Exception):
    """Anything that Tailwatch raises on purpose."""


class InputError(TailwatchError):
    """A book, file or request is wrong. Holds every fault that was found."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))

    @classmethod
    def at(cls, field: str, message: str, source: str = "") -> "InputError":
        """An error with a single fault."""
        return cls([Fault((field,) if field else (), message, source)])


class Faults(list[Fault]):
    """Gathers faults, so that they can all be reported together."""

    @contextmanager
    def under(self, *location: str | int) -> Iterator[None]:
        """Keep the faults that the block raises, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.extend(fault.under(*location) for fault in error.faults)

    def check(self) -> None:
        """Raise what has been gathered, if anything."""
        if self:
            raise InputError(dict.fromkeys(self))


class NotFoundError(TailwatchError):
    """The named book or version does not exist."""


class ConflictError(TailwatchError):
    """What is asked contradicts what has been recorded."""


class StoreError(TailwatchError):
    """The store cannot be read or written, or what it holds is damaged."""


def choices(given: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the likeliest meaning, or what there is."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    if close := get_close_matches(given[:300].casefold(), folded, n=1, cutoff=0.75):
        return f"did you mean {folded[close[0]]!r}?"
    return f"choose from {listing(names)}" if names else "there are none"


def listing(names: Iterable[str], most: int = 12) -> str:
    """Names joined by commas, cut short if there are many."""
    items = list(names)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def counted(count: int, noun: str) -> str:
    """As in `1 stock` and `1,000 stocks`."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
