"""What secondary variables do to the market that one pricer's positions see."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from riskcore.arrays import Floats, integers
from riskcore.dynamics.kinds import KINDS, Input
from riskcore.dynamics.secondary import Loading
from riskcore.dynamics.state import INSTANT
from riskcore.pricing.market import Market

BUMPS: dict[Input, float] = {"vol": 0.02, "price": 1e-4, "spread": 0.02}
"""For a slope in each input: in its log, or as a share of a price's scale."""


class Loadings:
    """Those on one input. Arrays have shape (positions, the most that any has)."""

    def __init__(
        self,
        moved: Input,
        own: Sequence[Sequence[Loading]],
        expiry: Floats,
        column: Mapping[str, int],
    ) -> None:
        self.moved, self._expiry = moved, expiry
        filler = next(each[0] for each in own if each)._replace(weight=0.0)
        rows = [[*each, *[filler] * (max(map(len, own)) - len(each))] for each in own]
        self.columns = integers([[column[e.variable.name] for e in row] for row in rows])
        self.weights = np.array([[each.weight for each in row] for row in rows])
        self.scales = np.array([[each.variable.displacement for each in row] for row in rows])
        self._used = np.unique(self.columns)
        self.bumps = BUMPS[moved] * self.scales[:, 0]
        """By position."""

    @classmethod
    def of(
        cls, own: Sequence[Sequence[Loading]], expiry: Floats, column: Mapping[str, int]
    ) -> list["Loadings"]:
        """From each position's: one for each input that any of them moves."""
        inputs = {KINDS[each.variable.kind].moves for row in own for each in row}
        return [
            cls(
                key,
                [[e for e in row if KINDS[e.variable.kind].moves == key] for row in own],
                expiry,
                column,
            )
            for key in BUMPS
            if key in inputs
        ]

    def are_still(self, states: Floats) -> bool:
        return not states[:, self._used].any()

    def applied(self, market: Market, states: Floats) -> Market:
        """To a market of these states. What has expired moves no more."""
        if self.are_still(states):
            return market
        values = states[:, self.columns]
        changes = (self.weights * (values if self.moved == "price" else np.log1p(values))).sum(
            axis=2
        )
        return self.changed(market, changes * (self._expiry > market.time + INSTANT))

    def changed(self, market: Market, changes: Floats) -> Market:
        """With so much added to each price, or to the log of each volatility or spread."""
        if self.moved == "price":
            return replace(market, price=market.price + changes)
        if self.moved == "vol":
            return replace(market, vol=market.vol * np.exp(changes))
        widening = 1.0 if market.widening is None else market.widening
        return replace(market, widening=widening * np.exp(changes))
