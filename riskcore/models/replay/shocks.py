"""Which shocks a scenario is made of.

Each variable of a factor has one for its move to the horizon, which serves at every time since
only its scale changes. Where earlier dates matter there is one more for each date from the first
on: the steps of a Brownian bridge back from the horizon, taken on the same dates by all variables
so that prices at different times are rightly correlated.

A value that depends on one lognormal price or fixing is looked up straight from those shocks. For
any other, the factor is stepped from the snapshot with them, and may need independent noise too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Book
from riskcore.dynamics.process import Process, Track, distinct
from riskcore.models.replay.surfaces import Surface

_STEP_WORK = 20
"""The look-ups that stepping a variable once costs as much as."""


@dataclass(frozen=True, eq=False)
class Stepping:
    """How one factor is stepped."""

    track: Track
    dates: list[float]
    """Where its steps end, the horizon last."""
    noise: range
    """The rows of its independent shocks."""


@dataclass(frozen=True, eq=False)
class ShockPlan:
    """Row i moves variable i to the horizon; the rows of noise follow, and then the bridges'."""

    correlations: list[Floats]
    """Of each run of rows. Runs are independent of one another."""
    bridges: dict[int, list[tuple[float, int]]]
    """For a variable: the date and row of each step, latest first."""
    steppings: list[Stepping]

    @cached_property
    def stepping_of(self) -> dict[Track, Stepping]:
        return {stepping.track: stepping for stepping in self.steppings}

    @property
    def rows(self) -> int:
        return sum(map(len, self.correlations))

    @property
    def work(self) -> int:
        """Roughly the look-ups that a scenario takes."""
        return self.rows + _STEP_WORK * sum(
            len(s.dates) * len(s.track.columns) for s in self.steppings
        )

    @classmethod
    def of(cls, book: Book, surfaces: list[Surface]) -> "ShockPlan":
        process, row = book.process, len(book.correlation)
        plain = {
            int(p) for surface in surfaces if is_plain(process, surface) for p in surface.members
        }
        stepped = {
            c for p, columns in enumerate(book.final_columns) if p not in plain for c in columns
        }
        steppings = []
        dates: dict[int, list[float]] = {}
        for track in process.tracks:
            if stepped.intersection(track.columns):
                ends = [*track.dates(fine=False), process.horizon]
                steppings.append(
                    Stepping(track, ends, range(row, row := row + _draws(process, track, ends)))
                )
                dates |= dict.fromkeys(track.drivers, ends[:-1])
            else:
                dates[track.drivers[0]] = distinct(
                    (t.dates[0] for t in track.trackers), process.horizon
                )

        noise = row - len(book.correlation)
        correlations = [book.correlation, *([np.eye(noise)] if noise else [])]
        bridges: dict[int, list[tuple[float, int]]] = {}
        for time in sorted({time for each in dates.values() for time in each}, reverse=True):
            drivers = sorted(driver for driver, each in dates.items() if each and each[0] <= time)
            correlations.append(book.correlation[np.ix_(drivers, drivers)])
            for driver in drivers:
                bridges.setdefault(driver, []).append((time, row))
                row += 1
        return cls(correlations, bridges, steppings)


def is_plain(process: Process, surface: Surface) -> bool:
    """Whether a surface is a curve in one lognormal price or fixing."""
    column, *others = surface.columns.tolist()
    lognormal = getattr(process.track_of[column].factor, "lognormal", None)
    return bool(lognormal) and not others and process.variables[column].kind != "average"


def _draws(process: Process, track: Track, ends: list[float]) -> int:
    """How many independent shocks a factor asks for on its way from time 0."""
    drawn: list[Floats] = []

    def draw() -> Floats:
        drawn.append(np.zeros(1))
        return drawn[-1]

    state = [process.variables[c].coordinate(process.initial[c]) for c in track.columns]
    for start, end in zip([0.0, *ends], ends, strict=False):
        state = track.advance(state, start, end, [np.zeros(1)] * len(track.drivers), draw)
    return len(drawn)
