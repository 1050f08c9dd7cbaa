"""All of a book's factors moving together."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats, integers
from riskcore.dynamics.base import Dynamics, Factor
from riskcore.dynamics.state import INSTANT, Variable


class Market:
    """A state is an array over `variables`: the factors' prices in order, then the fixings."""

    def __init__(
        self,
        factors: Sequence[Factor],
        dynamics: Mapping[str, type[Dynamics]],
        correlation: Floats,
        fixings: Sequence[Variable],
    ) -> None:
        self.factors = tuple(factors)
        self.correlation = correlation
        self.variables = (*(v for factor in factors for v in factor.variables()), *fixings)
        self.column = {variable.name: i for i, variable in enumerate(self.variables)}
        self.initial = np.array([variable.initial for variable in self.variables])
        self.fixings = tuple(
            (self.column[v.name], self.column[v.follows], v.fixed_at) for v in fixings if v.follows
        )
        """For each fixing: its column, the column it follows, and when it stops."""
        self._laws = []
        for model in dict.fromkeys(factor.model for factor in factors):
            columns = [i for i, factor in enumerate(factors) if factor.model == model]
            self._laws.append((dynamics[model]([factors[i] for i in columns]), integers(columns)))

    @cached_property
    def mixing(self) -> Floats:
        """The matrix A with A·Aᵀ = correlation that correlates independent shocks."""
        return matrix_root(self.correlation)

    def log_moves(self) -> tuple[Floats, Floats]:
        """The drift and volatility a year of each factor's log price."""
        drift, vol = np.empty((2, len(self.factors)))
        for law, columns in self._laws:
            drift[columns], vol[columns] = law.log_moves()
        return drift, vol

    def simulate(self, start: Floats, times: Floats, rng: np.random.Generator) -> Floats:
        """Paths from `start` (paths, variables) at times[0]; shape (times, paths, variables)."""
        states = np.empty((len(times), *start.shape))
        states[0] = start
        state, now = states[0].copy(), times[0]
        fixing_times = sorted({time for _, _, time in self.fixings})
        for index, stop in enumerate(times[1:], start=1):
            for time in [*(t for t in fixing_times if now + INSTANT < t < stop - INSTANT), stop]:
                self._step(state, now, time, rng)
                now = time
            states[index] = state
        return states

    def _step(self, state: Floats, now: float, time: float, rng: np.random.Generator) -> None:
        shocks = rng.standard_normal((len(state), len(self.factors))) @ self.mixing.T
        for law, columns in self._laws:
            state[:, columns] = law.step(state[:, columns], time - now, shocks[:, columns])
        for column, price, fixed_at in self.fixings:
            if time <= fixed_at + INSTANT:
                state[:, column] = state[:, price]


def matrix_root(correlation: Floats) -> Floats:
    """The symmetric square root, which unlike Cholesky's exists for singular matrices too."""
    values, vectors = np.linalg.eigh(correlation)
    root: Floats = (vectors * np.sqrt(np.where(values > 1e-12, values, 0.0))) @ vectors.T
    return root
