"""Filtered history: past days' joint returns, each divided by its volatility then.

It is the method of Barone-Adesi, Giannopoulos and Vosper (1999), with the correlation filtered too,
and the days smoothed so that the tail goes on past the worst of them.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from riskcore.arrays import Codes, Flags, Floats, Integers
from riskcore.dynamics.diffusion import Diffusion
from riskcore.dynamics.earnings import NO_JUMPS, Jumps
from riskcore.dynamics.garch import filter_variances, step_paths, variances_after
from riskcore.dynamics.history import History
from riskcore.dynamics.kinds import KINDS, price_name
from riskcore.dynamics.residuals import (
    at_current_correlation,
    borrowed,
    day_sizes,
    expected_missing,
    precision,
    synchronised,
)
from riskcore.dynamics.state import INSTANT, Variable
from riskcore.seeds import stream

WINDOW = 1250
"""The most days that scenarios are drawn from."""
FILTERED_CLOSES = WINDOW + 251
"""The filter starts a year before them."""
FEWEST_DAYS = 250
"""With fewer days of returns than this, a history is too short to draw from."""
FEWEST_OWN_RETURNS = 60
"""A variable with fewer has no filter of its own, and borrows all of its days."""

_LARGEST_RESIDUAL = 20.0
_BANDWIDTH = 0.25
"""The weight of a second day, taken with either sign, beside the day that is drawn."""
_STRETCH = 0.08
"""The standard deviation of the log of a factor that a whole drawn day is multiplied by."""
_CODES_A_DEVIATION = 1024
_RIDGE = 1e-4
_OWN_LINK = -0.3
"""The correlation with its stock of a volatility's own part, beside its stand-in's."""
_LEAST_POOL, _STRIDE = 1024, 389

Columns = Integers | slice
ALL = slice(None)


def is_enough(history: History, prices: list[str]) -> bool:
    """Whether scenarios can be drawn from it for these prices."""
    known = np.isfinite(np.diff(history.logs(prices, FILTERED_CLOSES), axis=0))
    return bool(
        (known & (known.sum(axis=0) >= FEWEST_OWN_RETURNS)).any(axis=1).sum() >= FEWEST_DAYS
    )


class DayDraws(NamedTuple):
    """One day's randomness for some paths. The first two have shape (2, paths)."""

    days: Integers
    weights: Floats
    codes: Codes
    """All of it in 16 bits: the day, the second day with its sign, and the stretch's normal."""

    @classmethod
    def around(
        cls, days: Integers, normals: Floats, count: int, rng: np.random.Generator
    ) -> "DayDraws":
        """Smooth some days, of `count` in all. It keeps their means and covariances."""
        return cls._of(days, rng.integers(2 * count, size=len(days)), normals)

    @classmethod
    def decoded(cls, codes: Codes) -> "DayDraws":
        days, seconds, normals = codes.astype(np.int64)
        return cls._of(days, seconds, normals / _CODES_A_DEVIATION)

    @classmethod
    def _of(cls, days: Integers, seconds: Integers, normals: Floats) -> "DayDraws":
        stretch, sides = np.exp(_STRETCH * normals - _STRETCH**2), 2 * (seconds & 1) - 1
        weights = [math.sqrt(1 - _BANDWIDTH**2) * stretch, _BANDWIDTH * sides * stretch]
        codes = np.array([days, seconds, np.rint(normals * _CODES_A_DEVIATION)], np.int16)
        return cls(np.array([days, seconds >> 1]), np.array(weights), codes)


@dataclass(frozen=True, eq=False)
class FilteredHistory:
    """The law of a book's prices, zero rates and implied volatilities. Arrays are by those."""

    history: History
    variables: Sequence[Variable]
    diffusion: Diffusion
    """What the book says of each: a price's drift and today's volatility; a volatility's law."""
    correlation: Floats
    """For what the history lacks."""
    days_a_year: int
    seed: int
    closing: Mapping[str, float]
    """The hours by which each foreign market's price closes after the book."""
    night: float = 0.0
    """The share of a day's variance that comes at its opening."""
    jumps: Jumps = NO_JUMPS
    past_jumps: Mapping[str, Integers] = field(default_factory=dict)
    """The days whose moves are left out, as ordinals."""
    own_shares: Mapping[str, float] = field(default_factory=dict)
    """For each implied volatility whose history is a stand-in's: as `ImpliedVol.own`."""

    @cached_property
    def names(self) -> list[str]:
        return [each.name for each in self.variables]

    @cached_property
    def is_filtered(self) -> Flags:
        return np.array([KINDS[each.kind].is_filtered for each in self.variables])

    @cached_property
    def is_price(self) -> Flags:
        """Whether each is a price or a zero rate."""
        return np.array([KINDS[e.kind].is_filtered and not e.is_secondary for e in self.variables])

    @cached_property
    def is_invented(self) -> Flags:
        """Whether each is neither of those, and has no history."""
        return ~self.is_price & ~self._has_own

    def days_to(self, years: Any) -> Any:
        """The days' worth of variance from time 0 to these times."""
        days = years * self.days_a_year
        if not self.night:
            return days
        whole = np.floor(days + INSTANT)
        is_open = days - whole > INSTANT * self.days_a_year
        return whole + is_open * (self.night + (1 - self.night) * (days - whole))

    @cached_property
    def is_share(self) -> Flags:
        return np.array([each.is_share for each in self.variables])

    @cached_property
    def variances(self) -> Floats:
        """Of the first day's move."""
        variances: Floats = self.diffusion.spread(1 / self.days_a_year) ** 2
        return variances

    @cached_property
    def drifts(self) -> Floats:
        """Each price's expected growth rate a year; 0 for a volatility."""
        return np.where(self.is_filtered, self.diffusion.drift + self.diffusion.vol**2 / 2, 0.0)

    @cached_property
    def long_runs(self) -> Floats:
        """The daily variances that prices' revert to."""
        return np.where(self.is_filtered & self._has_own, self._filter[1], self.variances)

    @cached_property
    def past_variances(self) -> Floats:
        """Of each day of `past`, as it stood the night before; shape (days, variables)."""
        own = self._filter[0][:-1][self._usable]
        return np.where(self.is_filtered & self._has_own & np.isfinite(own), own, self.variances)

    @cached_property
    def past(self) -> Floats:
        """Each day's standardised moves, with one draw of what is invented; (days, variables)."""
        past, rng = self._explained.copy(), stream(self.seed, "invented past")
        noise = self.noise(rng, len(past))[: len(past)]
        past[:, self.noisy] += day_sizes(past[:, self.is_price])[:, None] * noise
        return past

    @cached_property
    def _explained(self) -> Floats:
        """The same with only the part of each invented move that the rest imply."""
        logs, memory = self._logs, np.exp(-self.diffusion.reversion / self.days_a_year)
        moves = np.where(self._has_own, logs[1:] - memory * logs[:-1], np.nan)
        for name in self.past_jumps.keys() & set(self.names):
            days = self.history.days[-len(moves) :]
            moves[np.isin(days, self.past_jumps[name]), self.names.index(name)] = np.nan
        moves = moves[self._usable]
        residuals = moves / np.sqrt(self.past_variances)
        for column in np.flatnonzero(~self.is_filtered & self._has_own).tolist():
            own = moves[:, column]
            residuals[:, column] = (own - np.nanmean(own)) / max(np.nanstd(own), 1e-300)
        residuals = residuals.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        hours = np.array([self.closing.get(name, 0.0) for name in self.names])
        residuals = synchronised(residuals, hours, self.is_share)
        rng = stream(self.seed, "borrowing")
        for known in map(np.flatnonzero, (self.is_price, ~self.is_invented)):
            among = self.correlation[np.ix_(known, known)]
            residuals[:, known] = borrowed(residuals[:, known], among, rng)
        if self.is_invented.any():
            expected = expected_missing(residuals, self.is_invented, self._precision)
            residuals[:, self.is_invented] = expected
        for column, (of_its_history, of_its_price, _) in self._mixes.items():
            price = residuals[:, self.names.index(price_name(self.names[column]))]
            residuals[:, column] = of_its_history * residuals[:, column] + of_its_price * price
        return residuals

    @cached_property
    def noisy(self) -> Integers:
        """The variables that have a part which no day of the history gives."""
        return np.union1d(np.flatnonzero(self.is_invented), list(self._mixes)).astype(np.int64)

    def noise(self, rng: np.random.Generator, paths: int, order: Integers | None = None) -> Floats:
        """A pool of that part, for so many paths; shape (pool, noisy variables).

        With them in another `order`, the first ones get the numbers that they would alone.
        """
        root = self._noise_root if order is None else self._root_for(order)
        return rng.standard_normal((len(root), max(paths, _LEAST_POOL))).T @ root.T

    @cached_property
    def _noise_root(self) -> Floats:
        return self._root_for(self.noisy)

    def _root_for(self, order: Integers) -> Floats:
        covariance, is_invented = np.zeros((len(order), len(order))), self.is_invented[order]
        if is_invented.any():
            among = np.ix_(order[is_invented], order[is_invented])
            covariance[np.ix_(is_invented, is_invented)] = np.linalg.inv(self._precision[among])
        for place in np.flatnonzero(~is_invented).tolist():
            covariance[place, place] = self._mixes[order[place]][2] ** 2 + 1e-12
        return np.linalg.cholesky(covariance).astype(float)

    @cached_property
    def _precision(self) -> Floats:
        return precision(self.correlation)

    @cached_property
    def _mixes(self) -> dict[int, Floats]:
        """For a volatility with a stand-in: the weights of that, of its price, and of noise."""
        mixes: dict[int, Floats] = {}
        for name, share in self.own_shares.items():
            column, price = self.names.index(name), self.names.index(price_name(name))
            link = _OWN_LINK * self.is_share[price]
            weights = np.sqrt([1 - share, share, share]) * [1, link, math.sqrt(1 - link**2)]
            size = math.sqrt(1 + 2 * weights[0] * weights[1] * self.correlation[column, price])
            mixes |= {column: weights / size} if share and self._has_own[column] else {}
        return mixes

    @cached_property
    def residuals(self) -> Floats:
        """The days that scenarios are drawn from."""
        return self.residuals_before(len(self._explained))

    @cached_property
    def sample_days(self) -> int:
        """How many those are."""
        return min(int(self._usable.sum()), WINDOW)

    def residuals_before(self, end: int) -> Floats:
        """Those that would have been drawn from on the eve of one day of `past`."""
        return self._as_of_now(self._explained[max(end - WINDOW, 0) : end])

    def residuals_beside(self, old: "FilteredHistory") -> Floats:
        """Of the variables that an older law lacks, on its days; shape (days, those).

        Each depends on the old law's residuals as it does on this law's for the same variables.
        """
        own = self._as_of_now(self._explained[old._usable[self._usable]][-WINDOW:])
        shared = [self.names.index(name) for name in old.names]
        new = [column for column, name in enumerate(self.names) if name not in old.names]
        found, change = own[:, new], old.residuals - own[:, shared]
        given = own[:, shared][:, old.is_price]
        gram = given.T @ given + _RIDGE * len(given) * np.eye(given.shape[1])
        beside: Floats = found + change[:, old.is_price] @ np.linalg.solve(gram, given.T @ found)
        return beside

    def _as_of_now(self, window: Floats) -> Floats:
        window = at_current_correlation(window - window.mean(axis=0), np.flatnonzero(self.is_share))
        centred: Floats = window - window.mean(axis=0)
        return centred

    @cached_property
    def borrowing(self) -> dict[str, int]:
        """The variables that lack some of those days, with how many they lack."""
        missing = np.isnan(np.diff(self._logs, axis=0)) | ~self._has_own
        counts = missing[self._usable][-WINDOW:].sum(axis=0).tolist()
        return {name: count for name, count in zip(self.names, counts, strict=True) if count}

    def variances_at(self, years: float, moves: Floats) -> Floats:
        """Of a day's move, once the coordinates have moved so far since time 0."""
        days = float(self.days_to(years))
        if len(self.jumps.times):  # Most of a move over earnings is their jump.
            usual = self.variances * days + 1e-300
            jumped = self.jumps.between(np.arange(len(moves)), 0.0, years)[1]
            moves = moves * np.sqrt(usual / (usual + jumped))
        after = variances_after(self.variances, self.long_runs, moves, days, self.is_share)
        return np.where(self.is_price, after, self.variances)

    def days_of(self, residuals: Floats, rng: np.random.Generator, paths: int) -> "Days":
        """Some residuals, made ready for so many paths to step through."""
        sizes = day_sizes(residuals[:, self.is_price])
        return Days(self, ALL, residuals, sizes, self.noisy, self.noise(rng, paths))

    @cached_property
    def _logs(self) -> Floats:
        return self.history.calm_logs(self.names, FILTERED_CLOSES, self.past_jumps)

    @cached_property
    def _filter(self) -> tuple[Floats, Floats]:
        return filter_variances(self._logs, self.is_share)

    @cached_property
    def _has_own(self) -> Flags:
        counts = np.isfinite(np.diff(self._logs, axis=0)).sum(axis=0)
        has_own: Flags = counts >= FEWEST_OWN_RETURNS
        return has_own

    @cached_property
    def _usable(self) -> Flags:
        """The days on which some price has a return of its own."""
        known = np.isfinite(np.diff(self._logs, axis=0)) & self._has_own & self.is_price
        return np.asarray(known.any(axis=1))


@dataclass(frozen=True, eq=False)
class Days:
    """What some of a law's variables draw their moves from."""

    law: FilteredHistory
    columns: Columns
    residuals: Floats
    """Shape (days, columns)."""
    sizes: Floats
    """How large each day's moves were, which invented ones then are too."""
    noisy: Integers
    """Places among the columns."""
    pool: Floats
    """Shape (pool, noisy)."""

    def step(self, draws: DayDraws, variances: Floats, number: int) -> Floats:
        """A day's moves before any drift; shape (paths, columns). It moves `variances` on.

        Each `number` takes other noise from the pool.
        """
        law, columns = self.law, self.columns
        kinds = law.long_runs[columns], law.is_filtered[columns], law.is_share[columns]
        places = np.full(variances.shape[1], -1)
        places[self.noisy] = np.arange(len(self.noisy))
        noise = self.sizes, np.ascontiguousarray(self.pool), places, number * _STRIDE
        return step_paths(self.residuals, draws.days, draws.weights, *noise, variances, *kinds)
