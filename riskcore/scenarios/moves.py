"""Turning the stored shocks into moves from a snapshot."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.dynamics import Variable
from riskcore.dynamics.base import Step
from riskcore.dynamics.process import Track
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Tracker
from riskcore.errors import InputError
from riskcore.scenarios.blends import BRIDGE, END, RESIDUAL, Blends, Term, gaussian_weights
from riskcore.scenarios.bridge import Bridge
from riskcore.scenarios.plan import ShockPlan
from riskcore.scenarios.stored import Scenarios

_KEPT_TRACKS = 64


class Moves:
    """The scenarios as they run from a state at `time` to `until`, both in years.

    What it gives are coordinates, such as log prices, with shape (scenarios,).
    """

    def __init__(
        self, plan: ShockPlan, scenarios: Scenarios, time: float, until: float, state: Floats
    ) -> None:
        self.plan, self.scenarios, self.process = plan, scenarios, plan.process
        self.time, self.until, self.state = time, until, state
        self._bridge = Bridge(plan, scenarios, time, until)
        self._stepped: dict[Track, tuple[dict[int, Floats], dict[float, Floats]]] = {}

    def of_some(self, chosen: Integers) -> "Moves":
        return type(self)(self.plan, self.scenarios.some(chosen), self.time, self.until, self.state)

    def from_state(self, state: Floats) -> "Moves":
        return type(self)(self.plan, self.scenarios, self.time, self.until, state)

    def scales(self, columns: Integers, dates: Floats | float = math.inf) -> tuple[Floats, Floats]:
        """The centres and spreads that make blends into the logs of these prices or volatilities.

        Each is at its date, or at the span's end if that is sooner.
        """
        law, years = self.process.diffusion[columns], np.minimum(dates, self.until) - self.time
        return law.centre(np.log(np.maximum(self.state[columns], 1e-300)), years), law.spread(years)

    def is_blend(self, driver: int, dates: list[float]) -> bool:
        """Whether a factor's moves to the span's end, and its price at these dates, are blends."""
        track = self.process.track_of[driver]
        if track in self.plan.steppings or not track.factor.diffusions:
            return False
        known = [date for date, _ in self._bridge.steps(driver)]
        return all(any(abs(date - each) <= INSTANT for each in known) for date in dates)

    def price_terms(self, driver: int, earliest: float) -> Iterator[Term]:
        """A price's blend at the span's end, and then at each date back to the earliest."""
        yield Term(driver, driver, END)
        later = math.inf
        for date, row in self._bridge.steps(driver):
            if date >= earliest - INSTANT:
                yield Term(driver, row, BRIDGE, date, later)
                later = date

    def vol_terms(self, driver: int) -> list[Term]:
        """A volatility's blend at the span's end."""
        if driver not in self.plan.residuals:
            self._check_one_stride(self.process.track_of[driver])
            return [Term(driver, driver, END, is_vol=True)]
        terms = [
            *self.price_terms(driver, 0.0),
            Term(driver, self.plan.residuals[driver], RESIDUAL),
        ]
        return [term._replace(is_vol=True) for term in terms]

    def weights(self, blends: Blends) -> tuple[Floats, Floats]:
        """For each term: what the blend so far is kept by, and what its row is added by."""
        return gaussian_weights(blends, self.process.diffusion.reversion, self.time, self.until)

    def at_end(self, variable: Variable, tracker: Tracker | None = None) -> Floats:
        """Any variable at the span's end. One that the book has no need of takes its tracker."""
        process, column = self.process, self.process.column.get(variable.name)
        if variable.kind == "fixing" and (
            column is None or variable.fixed_at > self.time + INSTANT
        ):
            return self.log_price(process.column[str(variable.follows)], variable.fixed_at)
        if column is None:
            assert tracker is not None
            return self._tracked(tracker)
        if variable.kind == "fixing":
            return np.full(len(self.scenarios.weights), math.log(self.state[column]))
        track = process.track_of[column]
        if track in self.plan.steppings or not track.factor.diffusions:
            return self._step(track)[0][column]
        if variable.kind == "price":
            return self.log_price(column, self.until)
        return self._blended(column, self.vol_terms(column))

    def log_price(self, driver: int, date: float) -> Floats:
        """At a date, or at the nearer end of the span if that is outside it."""
        track = self.process.track_of[driver]
        if date <= self.time + INSTANT:
            return np.full(len(self.scenarios.weights), math.log(self.state[driver]))
        if date >= self.until - INSTANT:
            date = self.until
        if track in self.plan.steppings or not track.factor.diffusions:
            path = self._step(track)[1]
            if round(date, 11) in path:
                return path[round(date, 11)]
            if not track.factor.diffusions:
                raise _rebuild(f"an expiry inside the span on a {track.factor.model} factor")
        centre, spread = self.scales(np.array([driver]), date)
        return centre + spread * self._bridge.shocks(driver, date)

    def _blended(self, column: int, terms: list[Term]) -> Floats:
        shocks, blends = np.zeros(len(self.scenarios.weights)), Blends.of(terms)
        for row, keep, add in zip(blends.rows, *self.weights(blends), strict=True):
            self.scenarios.blend(shocks, keep, add, row)
        centre, spread = self.scales(np.array([column]))
        return centre + spread * shocks

    def _tracked(self, tracker: Tracker) -> Floats:
        """What a tracker that begins at the snapshot remembers by the span's end."""
        driver = self.process.column[tracker.underlying]
        start, before = self.time, self.log_price(driver, self.time)
        value = before if tracker.variable.follows else np.zeros(len(before))
        for end in self._ends(tracker.dates):
            noise = partial(self._spare, f"{tracker.underlying} {end}")
            step = Step(start, end, self.process.horizon, [], noise)
            after = self.log_price(driver, end)
            value = tracker.update(value, before, after, step)
            start, before = end, after
        return value

    def _step(self, track: Track) -> tuple[dict[int, Floats], dict[float, Floats]]:
        """Its columns at the span's end, and its first variable at the end of each step."""
        if track not in self._stepped:
            if len(self._stepped) >= _KEPT_TRACKS:
                del self._stepped[next(iter(self._stepped))]
            self._stepped[track] = self._run_steps(track)
        return self._stepped[track]

    def _run_steps(self, track: Track) -> tuple[dict[int, Floats], dict[float, Floats]]:
        if stepping := self.plan.steppings.get(track):
            ends = self._ends(stepping.dates)
            noise = map(self.scenarios.shocks, stepping.noise)
        else:  # Nothing in the book is on it, so it has no rows but its own.
            self._check_one_stride(track)
            ends = [self.until]
            noise = map(partial(self._spare, track.factor.name), count())
        increments = [self._increments(driver, ends) for driver in track.drivers]
        current = [self.process.variables[c].coordinate(self.state[c]) for c in track.columns]
        path = {}
        for start, end, *shocks in zip([self.time, *ends], ends, *increments, strict=False):
            current = track.advance(current, start, end, shocks, noise.__next__)
            path[round(end, 11)] = current[0]
        size = len(self.scenarios.weights)
        filled = (each if np.ndim(each) else np.full(size, each) for each in current)
        return dict(zip(track.columns, filled, strict=True)), path

    def _ends(self, dates: tuple[float, ...] | list[float]) -> list[float]:
        inside = (date for date in dates if self.time + INSTANT < date < self.until - INSTANT)
        return [*inside, self.until]

    def _increments(self, driver: int, ends: list[float]) -> list[Floats]:
        """The standard normal shock of each step."""
        if len(ends) == 1:
            return [self.scenarios.shocks(driver)]
        walk = {
            date: shocks * math.sqrt(date - self.time)
            for date, shocks in self._bridge.walk_back(driver)
            if date in ends
        }
        spans = zip([self.time, *ends], ends, strict=False)
        return [(walk[end] - walk.get(start, 0.0)) / math.sqrt(end - start) for start, end in spans]

    def _check_one_stride(self, track: Track) -> None:
        if self.until - self.time > 2 * track.factor.longest_step(fine=False):
            raise _rebuild(f"the path of {track.factor.name}, which nothing in the book needed,")

    def _spare(self, owner: str, name: object) -> Floats:
        return self.scenarios.spare(self.plan.seed, f"{owner} {name}")


def _rebuild(what: str) -> InputError:
    return InputError.at(
        "position", f"{what} is not in the stored scenarios; add it to the book and rebuild"
    )
