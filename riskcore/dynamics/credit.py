"""A systematic credit factor: a Brownian motion from 0 with variance 1 at the horizon."""

import math
from collections.abc import Iterator

from riskcore.dynamics.base import Coordinates, Factor, Step
from riskcore.dynamics.state import Variable
from riskcore.errors import Fault


class Credit(Factor):
    """High is bad. Credit factors are independent: loans are correlated by their loadings."""

    def variables(self) -> list[Variable]:
        return [Variable(self.name, 0.0, "credit")]

    def step(self, state: Coordinates, step: Step) -> Coordinates:
        return [state[0] + math.sqrt(step.years / step.horizon) * step.shocks[0]]

    def faults(self, horizon: float) -> Iterator[Fault]:
        yield from ()
