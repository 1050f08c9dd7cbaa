"""A book's history of closes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from riskcore.arrays import Artifact, Floats, Integers


@dataclass(frozen=True, eq=False)
class History:
    """Adjusted closes, and implied volatilities, on every session up to the book's date."""

    days: Integers
    """Each session's date as a proleptic Gregorian ordinal, rising."""
    names: tuple[str, ...]
    """As in a snapshot."""
    closes: Floats
    """Shape (days, names); NaN where there is none."""

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, History)
            and self.names == other.names
            and np.array_equal(self.days, other.days)
            and np.array_equal(self.closes, other.closes, equal_nan=True)
        )

    __hash__ = None  # type: ignore[assignment]

    @cached_property
    def column(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def day(self, index: int) -> date:
        return date.fromordinal(int(self.days[index]))

    def until(self, day: date) -> "History":
        """With nothing after this day."""
        end = int(self.days.searchsorted(day.toordinal(), "right"))
        return History(self.days[:end], self.names, self.closes[:end])

    def with_column(self, name: str, days: Integers, closes: Floats) -> "History":
        """With closes on any days, in place of those that it has under this name."""
        column = np.full(len(self.days), np.nan)
        _, places, own = np.intersect1d(self.days, days, assume_unique=True, return_indices=True)
        column[places] = closes[own]
        kept = self.only([each for each in self.names if each != name])
        return History(self.days, (*kept.names, name), np.column_stack([kept.closes, column]))

    def only(self, names: Sequence[str]) -> "History":
        if len(names) == len(self.names):
            return self
        return History(self.days, tuple(names), self.closes[:, [self.column[n] for n in names]])

    def logs(self, names: list[str], most: int | None = None) -> Floats:
        """Of the last `most` days, with shape (days, names). A name that it lacks is all NaN."""
        closes = self.closes if most is None else self.closes[-most:]
        logs = np.full((len(closes), len(names)), np.nan)
        known = [place for place, name in enumerate(names) if name in self.column]
        logs[:, known] = np.log(closes[:, [self.column[names[place]] for place in known]])
        return logs

    def calm_logs(self, names: list[str], most: int, jumps: Mapping[str, Integers]) -> Floats:
        """The same, with no move on the days of each name's jumps."""
        logs = self.logs(names, most)
        for column, name in ((n, each) for n, each in enumerate(names) if each in jumps):
            moves = np.diff(logs[:, column], prepend=np.nan) * np.isin(
                self.days[-most:], jumps[name]
            )
            logs[:, column] -= np.nancumsum(moves)
        return logs

    def to_artifact(self) -> Artifact:
        return Artifact({"names": self.names}, {"days": self.days, "closes": self.closes})

    @classmethod
    def from_artifact(cls, artifact: Artifact) -> "History":
        arrays = artifact.arrays
        return cls(arrays["days"], tuple(artifact.facts["names"]), arrays["closes"])
