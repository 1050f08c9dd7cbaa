"""The best quantities x for a loss of base + x·effects, scenario by scenario."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from riskcore.arrays import Floats
from riskcore.measures.distribution import Distribution
from riskcore.measures.euler import tail_masses
from riskcore.measures.tail import exceedance_probability

_VAR, _CVAR = 0, 1
_HALVINGS = 24
_Test = Callable[[Floats], bool]


@dataclass(frozen=True, eq=False)
class Hedging:
    base: Distribution
    effects: Floats
    """What a quantity of 1 of each trade adds to the loss; shape (trades, scenarios)."""
    low: Floats
    high: Floats
    steps: Floats
    """What each quantity must be a multiple of, or 0."""

    def least_cvar(self, level: float) -> Floats:
        """CVaR is convex in the quantities, so the minimum that is found is the minimum."""
        best = self._minimum(_CVAR, level, self._nothing)
        return self._rounded(best, lambda x: self._measure(_CVAR, level, x)[0])

    def smallest_safe(
        self, threshold: float, probability: float, sizes: Floats, also: _Test = lambda _: True
    ) -> Floats | None:
        """The least sizes·|x| with P(loss ≥ threshold) two standard errors inside the limit.

        That is a bound on the VaR at 1 - `probability`, which is not convex. So the search starts
        from each single trade and from the least CVaR. None means that no start led to safety.
        `also` is a further test that the quantities must pass.
        """

        def is_safe(x: Floats) -> bool:
            return self.is_within(threshold, probability, x) and also(x)

        level, nothing = 1 - probability, self._nothing
        if is_safe(nothing):
            return nothing
        starts = [self._minimum(_CVAR, level, nothing)]
        for index in range(len(nothing)):
            for end in (self.low, self.high):
                ray = np.where(np.arange(len(nothing)) == index, end - nothing, 0.0)
                starts += [
                    nothing + share * ray for share in (1 / 16, 1 / 4, 1 / 2, 1) if ray.any()
                ]
        safe = [x for x in starts if is_safe(x)]
        if not safe:
            starts.sort(key=lambda x: self._measure(_VAR, level, x)[0])
            safe = [x for x in (self._minimum(_VAR, level, s) for s in starts[:3]) if is_safe(x)]
        if not safe:
            return None

        def size(x: Floats) -> float:
            return float(sizes @ np.abs(x))

        edges = sorted(
            (_edge(nothing, x, is_safe) for x in sorted(safe, key=size)[:4] + safe[:1]), key=size
        )
        for edge in edges[:1] + edges[-1:]:
            # The optimiser's bound is smooth and the test is not, so it may stop just outside.
            found = self._least_size(level, sizes, edge)
            beyond = np.clip(nothing + 1.05 * (found - nothing), self.low, self.high)
            edges.append(_edge(found, beyond if is_safe(beyond) else edge, is_safe))

        def cost(x: Floats) -> float:
            excess = exceedance_probability(self._after(x), threshold).value
            return size(x) if is_safe(x) else (1 + excess) * 1e100

        best = min(
            (self._rounded(x, cost) for x in sorted(edges, key=size)[:3] + safe[:1]), key=cost
        )
        return best if is_safe(best) else None

    def is_within(self, threshold: float, probability: float, x: Floats) -> bool:
        found = exceedance_probability(self._after(x), threshold)
        return found.value + 2 * found.std_error <= probability

    @property
    def _nothing(self) -> Floats:
        """Or the least that the bounds allow."""
        return np.clip(np.zeros(len(self.low)), self.low, self.high)

    def _after(self, x: Floats) -> Distribution:
        return replace(self.base, losses=self.base.losses + x @ self.effects)

    def _measure(self, which: int, level: float, x: Floats) -> tuple[float, Floats]:
        """VaR or CVaR, and its gradient."""
        loss = self._after(x)
        masses = tail_masses(loss, level, float(loss.quantiles(level)))[which]
        tail = np.flatnonzero(masses)
        return float(loss.losses[tail] @ masses[tail]), self.effects[:, tail] @ masses[tail]

    def _units(self) -> tuple[float, Floats]:
        """For the optimiser's scale: a loss, and how much of each trade moves that much."""
        spread = float(self.base.losses.std()) or 1.0
        sizes = np.sqrt((self.effects**2).mean(axis=1))
        return spread, spread / np.maximum(sizes, 1e-12 * spread)

    def _minimum(self, which: int, level: float, start: Floats) -> Floats:
        spread, units = self._units()
        tried = [(self._measure(which, level, start)[0], start)]

        def scaled(y: Floats) -> tuple[float, Floats]:
            x = np.clip(y * units, self.low, self.high)
            value, gradient = self._measure(which, level, x)
            tried.append((value, x))
            return value / spread, gradient * units / spread

        _solve(scaled, start / units, self.low / units, self.high / units)
        return min(tried, key=lambda pair: pair[0])[1]

    def _least_size(self, level: float, sizes: Floats, start: Floats) -> Floats:
        """At no more VaR than the start's. With purchases and sales apart, |x| is smooth."""
        spread, units = self._units()
        bound = self._measure(_VAR, level, start)[0]
        costs = np.tile(sizes * units, 2) / (sizes @ np.abs(start))

        def apart(x: Floats, y: Floats) -> Floats:
            return np.concatenate([x / units, -y / units]).clip(0)

        def joined(y: Floats) -> Floats:
            return np.clip((y[: len(units)] - y[len(units) :]) * units, self.low, self.high)

        def slope(y: Floats) -> Floats:
            gradient = self._measure(_VAR, level, joined(y))[1] * units / spread
            return np.concatenate([-gradient, gradient])

        room = {
            "type": "ineq",
            "fun": lambda y: (bound - self._measure(_VAR, level, joined(y))[0]) / spread,
            "jac": slope,
        }
        low = apart(self.low, self.high)
        high = apart(self.high, self.low)
        return joined(_solve(lambda y: (costs @ y, costs), apart(start, start), low, high, room))

    def _rounded(self, x: Floats, cost: Callable[[Floats], float]) -> Floats:
        """To the nearest steps, and then each to its better side, given the others."""
        steps = np.where(self.steps > 0, self.steps, 1.0)
        down, near, up = (
            np.where(self.steps > 0, (way(x / steps) * steps).clip(self.low, self.high), x) + 0.0
            for way in (np.floor, np.round, np.ceil)
        )
        for index in 2 * np.flatnonzero(down < up).tolist():
            here = np.arange(len(x)) == index
            near = min((np.where(here, side, near) for side in (down, up)), key=cost)
        return near


class Bound(NamedTuple):
    """The most that the probability of one loss may be, after the trades."""

    hedging: Hedging
    threshold: float
    probability: float


def smallest_within(bounds: Sequence[Bound], sizes: Floats) -> Floats | None:
    """The least sizes·|x| that keeps within them all, by a search along each of them."""
    found = []
    for bound in bounds:

        def others(x: Floats, own: Bound = bound) -> bool:
            rest = (each for each in bounds if each is not own)
            return all(b.hedging.is_within(b.threshold, b.probability, x) for b in rest)

        found.append(bound.hedging.smallest_safe(bound.threshold, bound.probability, sizes, others))
    safe = [x for x in found if x is not None]
    return min(safe, key=lambda x: float(sizes @ np.abs(x)), default=None)


def _edge(outside: Floats, inside: Floats, is_safe: _Test) -> Floats:
    """Bisect between a point that may be dangerous and one that is safe."""
    for _ in range(_HALVINGS):
        middle = (outside + inside) / 2
        outside, inside = (outside, middle) if is_safe(middle) else (middle, inside)
    return inside


def _solve(objective: Any, start: Floats, low: Floats, high: Floats, *constraints: Any) -> Floats:
    from scipy.optimize import Bounds, minimize  # Slow to import, and seldom needed.

    options = {"maxiter": 100 + 10 * len(start) if not constraints else 30, "ftol": 1e-8}
    return minimize(  # type: ignore[no-any-return]
        objective,
        start.clip(low, high),
        jac=True,
        method="SLSQP",
        bounds=Bounds(low, high),
        constraints=constraints,
        options=options,
    ).x
