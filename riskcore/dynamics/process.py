"""All of a book's factors moving together."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from riskcore.arrays import Floats, Integers
from riskcore.dynamics.base import Coordinates, Factor, Step
from riskcore.dynamics.diffusion import Diffusion
from riskcore.dynamics.dividends import Payouts
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Tracker

_MOST_STEPS = 64
_DEEPEST_FALL = math.log(0.5)


@dataclass(frozen=True, eq=False)
class Track:
    """A factor, with all that is remembered of its path."""

    factor: Factor
    drivers: list[int]
    """The columns of the factor's variables, which are also the rows of their shocks."""
    trackers: list[Tracker]
    columns: list[int]
    """The drivers, and then the trackers' columns."""
    horizon: float
    later: list[Tracker]
    """Fixings from the horizon on, which no snapshot holds."""
    payouts: Payouts | None

    @property
    def is_gaussian(self) -> bool:
        """Whether its variables are diffusions, and only fixings are remembered of its path."""
        fixings = all(each.variable.kind == "fixing" for each in self.trackers)
        return bool(self.factor.diffusions) and fixings

    def later_dates(self, reach: float, *, even: bool) -> list[float]:
        """The times from the horizon up to `reach` at which its steps must end."""
        times = [time for each in (*self.trackers, *self.later) for time in each.dates]
        longest = self.factor.longest_step(fine=False)
        if even and longest < reach - self.horizon:
            count = min(math.ceil((reach - self.horizon) / longest), _MOST_STEPS)
            times += np.linspace(self.horizon, reach, count + 1).tolist()
        return [time for time in distinct(times, reach) if time >= self.horizon - INSTANT]

    def dates(self, *, fine: bool) -> list[float]:
        """The times before the horizon at which its steps must end."""
        horizon = self.horizon
        count = min(math.ceil(horizon / self.factor.longest_step(fine=fine)), _MOST_STEPS)
        even = (horizon * step / count for step in range(1, count))
        return distinct([*even, *(t for each in self.trackers for t in each.dates)], horizon)

    def advance(
        self,
        state: Coordinates,
        start: float,
        end: float,
        shocks: list[Floats],
        draw: Callable[[], Floats],
    ) -> Coordinates:
        """The coordinates of its columns after a step. `draw` gives independent normals."""
        step = Step(start, end, self.horizon, shocks, cache(lambda _: draw()))
        count = len(self.drivers)
        moved = self.factor.step(state[:count], step)
        if self.payouts:
            moved[0] = moved[0] + self.payouts.fall(moved[0], start, end)
        remembered = zip(self.trackers, state[count:], strict=True)
        return moved + [each.update(value, state[0], moved[0], step) for each, value in remembered]


class Process:
    """A state is an array over `variables`: the factors' in order, and then the trackers'."""

    def __init__(
        self,
        factors: Sequence[Factor],
        trackers: Sequence[Tracker],
        correlation: Floats,
        horizon: float,
        payouts: Mapping[str, Payouts],
    ) -> None:
        """`payouts` has the cash dividends of the prices that have any."""
        self.correlation, self.horizon, self.payouts = correlation, horizon, payouts
        self._factors = factors
        self._later = [each for each in trackers if _is_later(each, horizon)]
        self.trackers = trackers = [each for each in trackers if not _is_later(each, horizon)]
        own = [factor.variables() for factor in factors]
        self.variables = (*(v for each in own for v in each), *(each.variable for each in trackers))
        self.column = {variable.name: i for i, variable in enumerate(self.variables)}
        self.initial = np.array([variable.initial for variable in self.variables])
        self.displacements = np.array([variable.displacement for variable in self.variables])
        self.tracks = []
        for factor, variables in zip(factors, own, strict=True):
            drivers = [self.column[variable.name] for variable in variables]
            name = variables[0].name  # A secondary factor may have the name of its underlying.
            following = [each for each in trackers if each.underlying == name]
            columns = drivers + [self.column[each.variable.name] for each in following]
            later = [each for each in self._later if each.underlying == name]
            paid = payouts.get(name)
            self.tracks.append(Track(factor, drivers, following, columns, horizon, later, paid))
        self.track_of = {column: track for track in self.tracks for column in track.columns}

    @cached_property
    def columns_of(self) -> dict[str, Integers]:
        """Those of the prices, and those of the implied volatilities."""
        kinds = np.array([variable.kind for variable in self.variables])
        return {kind: np.flatnonzero(kinds == kind) for kind in ("price", "vol")}

    @cached_property
    def mixing(self) -> Floats:
        """The matrix A with A·Aᵀ = correlation that correlates independent shocks."""
        return matrix_root(self.correlation)

    @cached_property
    def diffusion(self) -> Diffusion:
        """With arrays over the variables, which are 0 for those that are no diffusion."""
        fields = np.zeros((4, len(self.variables)))
        for track in self.tracks:
            for column, law in zip(track.drivers, track.factor.diffusions, strict=False):
                fields[:, column] = astuple(law)
        return Diffusion(*fields)

    @cached_property
    def move_correlation(self) -> Floats:
        """Of the factors' variables over a short step, which may differ from their shocks'."""
        loadings = block_diag(*(track.factor.loadings() for track in self.tracks))
        correlation: Floats = loadings @ self.correlation @ loadings.T
        return correlation

    def logs(self, state: Floats, columns: Any) -> Floats:
        """The coordinates of some prices, zero rates or volatilities, in one state or many."""
        levels: Floats = state[..., columns] + self.displacements[columns]
        return np.log(np.maximum(levels, 1e-300))

    def moved(self, state: Floats, moves: Floats, start: float = 0.0, end: float = 0.0) -> Floats:
        """A state after each row of moves in the coordinates of its first variables.

        Prices fall by the dividends between two times, and fixings after the first follow them.
        """
        states, own = np.tile(state, (len(moves), 1)), slice(moves.shape[1])
        logs = self.ex_dividend(self.logs(state, own) + moves, start, end)
        states[:, own] = np.exp(logs) - self.displacements[own]
        for column, variable in enumerate(self.variables):
            if variable.follows and variable.fixed_at > start + INSTANT:
                states[:, column] = states[:, self.column[variable.follows]]
        return states

    def ex_dividend(self, logs: Floats, start: float, end: float) -> Floats:
        """Coordinates with shape (paths, variables), less the dividends between two times."""
        logs = logs.copy() if self.payouts else logs
        for name, payouts in self.payouts.items():
            logs[:, self.column[name]] += payouts.fall(logs[:, self.column[name]], start, end)
        return logs

    def inferred_vol(
        self, column: int, vol: float, log_return: Any, years: float, since: float = 0.0
    ) -> Any:
        """An implied volatility that was `vol` at `since`, after so long and a move in its price.

        It rises by -correlation·(its own volatility) times a fall, which is what its law gives
        while the price moves at that implied volatility. It falls ever more slowly in a rally.
        """
        law, price = self.diffusion[column], self.track_of[column].drivers[0]
        change = self.correlation[column, price] * law.vol * log_return / vol
        change = np.log1p(np.maximum(change, 0.0)) + np.clip(change, _DEEPEST_FALL, 0.0)
        log = law.centre(math.log(vol), years) + change * math.exp(-law.reversion * years / 2)
        low, high = self.variables[column].bounds
        return np.exp(log).clip(100 * low, high)

    def extended(self, reach: float) -> "Process":
        """The same up to a later time, with its later fixings as its last variables."""
        trackers = [*self.trackers, *self._later]
        return Process(self._factors, trackers, self.correlation, reach, self.payouts)

    def extend(self, state: Floats) -> Floats:
        """A state of this process as one of the `extended`: a later fixing is still its price."""
        return np.append(state, state[[self.column[each.underlying] for each in self._later]])

    @cached_property
    def _dates(self) -> list[float]:
        return distinct((t for each in self.tracks for t in each.dates(fine=True)), self.horizon)

    def simulate(self, start: Floats, times: Floats, rng: np.random.Generator) -> Floats:
        """Paths from `start` (paths, variables) at times[0]; shape (times, paths, variables)."""
        paths, now = len(start), float(times[0])
        states = np.empty((len(times), len(self.variables), paths))
        states[0] = start.T
        current = [
            [self.variables[c].coordinate(start[:, c]) for c in t.columns] for t in self.tracks
        ]
        for index, stop in enumerate(times[1:].tolist(), start=1):
            for end in [*(t for t in self._dates if now + INSTANT < t < stop - INSTANT), stop]:
                if end > now:
                    shocks = self.mixing @ rng.standard_normal((len(self.mixing), paths))
                    current = [
                        track.advance(
                            state,
                            now,
                            end,
                            list(shocks[track.drivers]),
                            lambda: rng.standard_normal(paths),
                        )
                        for track, state in zip(self.tracks, current, strict=True)
                    ]
                now = end
            for track, state in zip(self.tracks, current, strict=True):
                for column, coordinate in zip(track.columns, state, strict=True):
                    states[index, column] = self.variables[column].value(coordinate)
        return states.transpose(0, 2, 1)


def _is_later(tracker: Tracker, horizon: float) -> bool:
    return tracker.variable.kind == "fixing" and tracker.variable.fixed_at >= horizon - INSTANT


def distinct(times: Iterable[float], horizon: float) -> list[float]:
    """The times strictly between 0 and the horizon, rising, with near twins made one."""
    return sorted({round(t, 11) for t in times if INSTANT < t < horizon - INSTANT})


def matrix_root(correlation: Floats) -> Floats:
    """The symmetric square root, which unlike Cholesky's exists for singular matrices too."""
    values, vectors = np.linalg.eigh(correlation)
    root: Floats = (vectors * np.sqrt(np.where(values > 1e-12, values, 0.0))) @ vectors.T
    return root
