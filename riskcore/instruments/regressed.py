"""The pricer of whatever has too many dimensions for a formula or a lattice."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any
from zlib import crc32

import numpy as np

from riskcore.arrays import Floats
from riskcore.instruments.base import Position
from riskcore.instruments.context import Context
from riskcore.instruments.pricer import Pricer
from riskcore.pricing.grids import PricingTable
from riskcore.pricing.llsm import Claim, Simulation, read_table
from riskcore.pricing.market import Market
from riskcore.seeds import stream


class RegressedPricer(Pricer):
    """Reads polynomials fitted by least-squares Monte Carlo, unless a formula is all it takes."""

    def __init__(self, positions: Sequence[Position], context: Context) -> None:
        super().__init__(positions, context)
        self._claims = [self.claim(position, context) for position in positions]

    @cached_property
    def _tables(self) -> list[PricingTable | None]:
        """Put off, since nested simulation has no use for them."""
        return [self.table(position, self.context) for position in self.positions]

    @staticmethod
    @abstractmethod
    def claim(position: Any, context: Context) -> Claim: ...

    @classmethod
    def tabulate(cls, position: Position, context: Context) -> PricingTable | None:
        claim = cls.claim(position, context)
        if claim.dates == 1 and claim.european(0.0, claim.initial[None]) is not None:
            return None
        # Seeded by the terms alone, so that a long and a short of one contract cancel exactly.
        terms = position.model_dump_json(exclude={"id", "quantity", "multiplier", "desk"})
        return Simulation(
            claim, context.effort, stream(context.seed, "llsm", crc32(terms.encode()))
        ).table()

    def values(self, market: Market) -> Floats:
        values = np.empty(market.basket.shape[:2])
        for i, (claim, table) in enumerate(zip(self._claims, self._tables, strict=True)):
            if table:
                values[:, i] = read_table(claim, table, market.time, market.basket[:, i])
            else:
                values[:, i] = claim.european(market.time, market.basket[:, i])
        return values

    def vegas(self, market: Market) -> Floats:
        """Its table was fitted at fixed volatilities."""
        return np.full((len(market.price), len(self.positions)), np.nan)

    def extrapolated(self, market: Market) -> list[str]:
        beyond = []
        for i, (claim, table) in enumerate(zip(self._claims, self._tables, strict=True)):
            features = claim.features(market.basket[:, i])[0]
            if table and ((features < table.axes[1]) | (features > table.axes[2])).any():
                beyond.append(self.positions[i].id)
        return beyond

    def nested(self, market: Market, paths: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        values = np.empty(market.basket.shape[:2])
        for i, claim in enumerate(self._claims):
            simulation = Simulation(claim, self.context.effort, rng)
            values[:, i] = simulation.values(market.time, market.basket[:, i], paths)
        return values, np.zeros_like(values)
