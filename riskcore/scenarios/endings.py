"""Where some exchange rates or zero rates are at a span's end, all in one pass."""

import math

import numpy as np
from numpy.typing import NDArray

from riskcore.arrays import Codes, Floats, Integers, integers
from riskcore.compiled import kernel
from riskcore.scenarios.blends import Blends
from riskcore.scenarios.lattice import CODE
from riskcore.scenarios.moves import Moves


class Endings:
    """For variables whose moves are blends of the stored rows."""

    def __init__(self, columns: Integers, moves: Moves) -> None:
        terms = [list(moves.price_terms(column, [math.inf])) for column in columns.tolist()]
        self._columns = columns
        self._blends = Blends.of([term for own in terms for term in own])
        self._owners = np.arange(len(terms)).repeat(integers([len(own) for own in terms]))

    def shocks(self, moves: Moves) -> NDArray[np.float32]:
        """Their standardised moves, with shape (variables, scenarios)."""
        rows, keeps, adds = moves.weights(self._blends)
        weights = keeps.astype(np.float32), (CODE * adds).astype(np.float32)
        return _blend(moves.scenarios.codes, self._owners, rows, *weights)

    def changes(self, moves: Moves) -> tuple[Floats, NDArray[np.float32]]:
        """Each price's middle value, and what it is in each scenario as a multiple of that."""
        centres, spreads = moves.scales(self._columns)
        logs = self.shocks(moves)
        logs *= spreads.astype(np.float32)[:, None]
        return np.exp(centres), np.exp(logs, out=logs)


@kernel
def _blend(
    codes: Codes,
    owners: Integers,
    rows: Integers,
    keeps: NDArray[np.float32],
    adds: NDArray[np.float32],
) -> NDArray[np.float32]:
    shocks = np.empty((owners[-1] + 1, codes.shape[1]), np.float32)
    for term in range(len(rows)):
        own, row, keep, add = shocks[owners[term]], codes[rows[term]], keeps[term], adds[term]
        if term == 0 or owners[term] != owners[term - 1]:
            for n in range(len(own)):
                own[n] = add * np.float32(row[n])
        elif add != 0 or keep != 1:
            for n in range(len(own)):
                own[n] = keep * own[n] + add * np.float32(row[n])
    return shocks
