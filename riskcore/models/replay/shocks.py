"""Which shocks a scenario is made of.

Each factor has one for its move to the horizon, which serves at every time since only its scale
changes. A factor with a fixing has more, one for each fixing time from its first on: they are the
steps of a Brownian bridge back from the horizon, taken on the same dates by all factors so that
prices fixed at different times are rightly correlated.
"""

from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics import Market
from riskcore.dynamics.state import INSTANT


@dataclass(frozen=True)
class Stop:
    """One step of a factor's bridge."""

    time: float
    row: int
    """Of its shock."""
    column: int | None
    """Of the fixing taken here, if this factor has one."""


@dataclass(frozen=True, eq=False)
class ShockPlan:
    """Row i of the shocks moves factor i to the horizon; the bridges' rows follow."""

    correlations: list[Floats]
    """Of each run of rows. Runs are independent of one another."""
    bridges: dict[int, list[Stop]]
    """By factor, latest first."""

    @property
    def rows(self) -> int:
        return sum(map(len, self.correlations))

    @classmethod
    def of(cls, market: Market) -> "ShockPlan":
        fixings = {(price, at): column for column, price, at in market.fixings if at > INSTANT}
        correlations, row = [market.correlation], len(market.factors)
        bridges: dict[int, list[Stop]] = {}
        for time in sorted({at for _, at in fixings}, reverse=True):
            factors = sorted({price for price, at in fixings if at <= time})
            correlations.append(market.correlation[np.ix_(factors, factors)])
            for factor in factors:
                bridges.setdefault(factor, []).append(Stop(time, row, fixings.get((factor, time))))
                row += 1
        return cls(correlations, bridges)
