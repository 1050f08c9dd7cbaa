"""Lasso least-squares Monte Carlo: Algorithm 1 of Chen, Sit and Wong.

Real-world states at the horizon are carried on risk-neutrally, an exercise rule is found by
backward induction, and the discounted payoffs are regressed on those states. Here each state gets
a block of Sobol paths rather than one path, and they are not the paths the rule was fitted on.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from riskcore.arrays import Flags, Floats
from riskcore.pricing.grids import PricingTable
from riskcore.pricing.polynomials import PolynomialBasis

Normals = Callable[[int], Floats]
"""Gives this many further independent normals for each path."""

_WIDENING = 1.5
"""States are spread wider than the market will be, so that a snapshot far out is still inside."""
_NORMALS_AT_ONCE = 2**20
_FEWEST_IN_THE_MONEY = 100


@dataclass(frozen=True, eq=False)
class ExerciseDate:
    """An exercise date, on every path."""

    payoff: Floats
    discount: Floats | float
    """From this date back to the paths' start."""
    features: Callable[[], Floats]
    """What the value of waiting is regressed on."""


class Claim(ABC):
    """A position to be valued by regression. States have shape (paths, its inputs)."""

    initial: Floats
    horizon: float
    last_time: float
    """The latest time at which it is valued: the horizon, or some way past it."""
    dimensions: int
    """The normals that one path takes."""
    dates: int
    """Its exercise dates after the horizon."""
    cubic: int
    """How many principal components of its features get more than a linear term."""

    @abstractmethod
    def at_horizon(self, normals: Floats) -> Floats:
        """Real-world states, from one independent normal for each input."""

    @abstractmethod
    def features(self, states: Floats) -> Floats:
        """What its value is regressed on."""

    @abstractmethod
    def exercise_dates(
        self, time: float, states: Floats, normals: Normals
    ) -> Iterator[ExerciseDate]:
        """Its exercise dates in order, on a risk-neutral path from each state."""

    def european(self, time: float, states: Floats) -> Floats | None:
        """The value if it had its first date alone, where a formula gives that: a control."""
        return None


@dataclass(frozen=True)
class Effort:
    lasso: bool = True
    states: int = 8192
    normals: int = 2**26
    """About how many to spend on the paths from all the states."""
    paths: int | None = None
    """From each state, if not as many as `normals` affords. The paper has one."""
    formulas: bool = True
    """Whether a claim's European formula may serve as its value or as a control."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """Values a claim by simulation, under an exercise rule that is fitted on first use."""

    claim: Claim
    effort: Effort
    rng: np.random.Generator

    def values(self, time: float, states: Floats, paths: int) -> Floats:
        """The mean over this many paths from each state."""
        control = self.claim.european(time, states)
        excess = self._excess(time, states, paths)
        return excess if control is None else control + excess

    def table(self) -> PricingTable:
        """Polynomials at time 0, the horizon and the claim's last time, for `read_table`."""
        claim, effort = self.claim, self.effort
        states = self._states(effort.states, _WIDENING)
        features = claim.features(states)
        paths = effort.paths or self._paths(effort.states, 1)
        basis = PolynomialBasis.of(features, claim.cubic)
        first, last = (
            basis.fit(features, self._excess(time, states, count), lasso=effort.lasso)
            for time, count in [(0.0, max(paths // 4, 1)), (claim.horizon, paths)]
        )
        # Every loss is measured from the value at time 0, so that gets a simulation of its own.
        start = np.tile(claim.initial, (256, 1))
        at_start = self._excess(0.0, start, self._paths(len(start), 2)).mean()
        first[0] += at_start - basis.evaluate(first, claim.features(start[:1]))[0]

        # Two independent estimates at fresh states: their noise drops out of the product.
        fresh = self._states(256)
        fitted = basis.evaluate(last, claim.features(fresh))
        gaps = [fitted - self._excess(claim.horizon, fresh, self._paths(256, 8)) for _ in range(2)]
        products = gaps[0] * gaps[1]
        error = np.sqrt(max(products.mean(), products.std() / 16))
        axes = np.vstack(
            [basis.centre, features.min(axis=0), features.max(axis=0), basis.whitening]
        )
        fits = [first, last]
        if claim.last_time > claim.horizon:
            later = self._excess(claim.last_time, states, max(paths // 4, 1))
            fits.append(basis.fit(features, later, lasso=effort.lasso))
        return PricingTable(axes, np.array(fits)[:, None], float(error))

    @cached_property
    def _rule(self) -> list[tuple[PolynomialBasis, Floats] | None]:
        """For each date but the last, the value of waiting where exercise would pay."""
        claim = self.claim
        if claim.dates == 1:
            return []
        count = min(
            8 * self.effort.states, 2 ** max((2**24 // claim.dimensions).bit_length() - 1, 10)
        )
        states = self._states(count)
        path = claim.exercise_dates(
            claim.horizon, states, _dealt(self._normals(claim.dimensions)(count))
        )
        *earlier, (payoff, discount, _) = [(c.payoff, c.discount, c.features()) for c in path]
        cash, rule = payoff * discount, []
        for payoff, discount, features in reversed(earlier):
            step, paying = None, payoff > 0
            if paying.sum() >= _FEWEST_IN_THE_MONEY:
                basis = PolynomialBasis.of(features[paying], features.shape[1])
                step = (
                    basis,
                    basis.fit(features[paying], (cash / discount)[paying], lasso=self.effort.lasso),
                )
                cash = np.where(
                    paying & (payoff >= basis.evaluate(step[1], features)), payoff * discount, cash
                )
            rule.append(step)
        return rule[::-1]

    def _excess(self, time: float, states: Floats, paths: int) -> Floats:
        """The mean discounted payoff from each state, less the European's if that is a control."""
        claim = self.claim
        rule = self._rule
        draw = self._normals(self.claim.dimensions)
        controlled = claim.european(time, states[:1]) is not None
        size, means = max(_NORMALS_AT_ONCE // (paths * claim.dimensions), 1), []
        for first in range(0, len(states), size):
            starts = np.repeat(states[first : first + size], paths, axis=0)
            cash = np.zeros(len(starts))
            waiting = np.ones(len(starts), dtype=bool)
            for date, exercise in enumerate(
                claim.exercise_dates(time, starts, _dealt(draw(len(starts))))
            ):
                taken = waiting & (exercise.payoff > 0)
                if date < len(rule):
                    taken &= self._beats_waiting(rule[date], exercise)
                cash += (
                    exercise.payoff * exercise.discount * (taken - float(controlled and date == 0))
                )
                waiting &= ~taken
            means.append(cash.reshape(-1, paths).mean(axis=1))
        return np.concatenate(means)

    @staticmethod
    def _beats_waiting(
        step: tuple[PolynomialBasis, Floats] | None, exercise: ExerciseDate
    ) -> Flags | bool:
        if step is None:
            return False
        basis, coefficients = step
        return exercise.payoff >= basis.evaluate(coefficients, exercise.features())

    def _states(self, count: int, width: float = 1.0) -> Floats:
        """At the horizon. Shuffled, since two Sobol sequences taken in step are not independent."""
        normals = self._normals(len(self.claim.initial))(count)
        return self.claim.at_horizon(width * self.rng.permutation(normals))

    def _paths(self, states: int, share: int) -> int:
        """A power of two for each state, out of one part in `share` of the effort."""
        affordable = self.effort.normals // (share * states * self.claim.dimensions)
        return 1 << max(min(affordable, 2**22 // states).bit_length() - 1, 0)

    def _normals(self, dimensions: int) -> Callable[[int], Floats]:
        """Successive blocks of one scrambled Sobol sequence, each block itself evenly spread."""
        from scipy.stats import qmc  # Slow to import, and a service never needs it.

        sobol = qmc.Sobol(dimensions, rng=self.rng)
        sobol.random(1)  # Scipy checks only a first draw for being a power of two.
        sobol.fast_forward(2**12 - 1)
        return lambda count: ndtri(sobol.random(count) + 2.0**-31)


def read_table(claim: Claim, table: PricingTable, time: float, states: Floats) -> Floats:
    """The value from a claim's table: never below 0, nor below its European control."""
    earlier, share = 0, time / claim.horizon
    if time > claim.horizon and len(table.values) > 2:
        earlier, share = 1, (time - claim.horizon) / (claim.last_time - claim.horizon)
    basis = PolynomialBasis(table.axes[0], table.axes[3:], claim.cubic)
    coefficients = (1 - share) * table.values[earlier, 0] + share * table.values[earlier + 1, 0]
    # Out of its range a cubic runs wild, so it is held at the edge and carried on straight.
    features = claim.features(states)
    inside = features.clip(table.axes[1], table.axes[2])
    fitted = basis.evaluate(coefficients, inside)
    beyond = (features != inside).any(axis=1)
    if beyond.any():
        nudged = inside[beyond] + 1e-4 * (features - inside)[beyond]
        fitted[beyond] += 1e4 * (basis.evaluate(coefficients, nudged) - fitted[beyond])
    control = claim.european(time, states)
    return np.maximum(fitted, 0.0) + (0.0 if control is None else control)


def _dealt(normals: Floats) -> Normals:
    used = 0

    def deal(count: int) -> Floats:
        nonlocal used
        used += count
        return normals[:, used - count : used]

    return deal
