"""The pricer of whatever has too many dimensions for a formula or a lattice."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any
from zlib import crc32

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.instruments.base import Context, Position, Pricer
from riskcore.pricing.grids import PricingTable
from riskcore.pricing.llsm import Claim, Simulation, read_table
from riskcore.seeds import stream


class RegressedPricer(Pricer):
    """Reads polynomials fitted by least-squares Monte Carlo, unless a formula is all it takes."""

    def __init__(self, positions: Sequence[Position], columns: Integers, context: Context) -> None:
        self._context = context
        self._claims = [self.claim(position, context) for position in positions]
        self._positions, self._columns = positions, columns

    @cached_property
    def _parts(self) -> list[tuple[str, Claim, PricingTable | None, Integers]]:
        """Put off, since nested simulation has no use for the tables."""
        return [
            (position.id, claim, self.table(position, self._context), inputs)
            for position, claim, inputs in zip(
                self._positions, self._claims, self._columns, strict=True
            )
        ]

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

    def values(self, time: float, states: Floats) -> Floats:
        values = np.empty((len(states), len(self._parts)))
        for i, (_, claim, table, inputs) in enumerate(self._parts):
            own = states[:, inputs]
            values[:, i] = (
                read_table(claim, table, time, own) if table else claim.european(time, own)
            )
        return values

    def extrapolated(self, state: Floats) -> list[str]:
        def outside(claim: Claim, table: PricingTable, inputs: Integers) -> bool:
            features = claim.features(state[None, inputs])[0]
            return bool(((features < table.axes[1]) | (features > table.axes[2])).any())

        return [
            name
            for name, claim, table, inputs in self._parts
            if table and outside(claim, table, inputs)
        ]

    def nested(
        self, time: float, states: Floats, paths: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        values = [
            Simulation(claim, self._context.effort, rng).values(time, states[:, inputs], paths)
            for claim, inputs in zip(self._claims, self._columns, strict=True)
        ]
        return np.column_stack(values), np.zeros((len(states), len(values)))
