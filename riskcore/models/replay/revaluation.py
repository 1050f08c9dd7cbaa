"""Valuing positions from their pricers, at the end of any span, in every scenario."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.book.valuation import Valuation
from riskcore.dynamics.state import INSTANT
from riskcore.instruments import Context, Position
from riskcore.models.replay.tabulation import Tabulation
from riskcore.scenarios.moves import Moves

_CELLS_AT_ONCE = 2**18
_KEPT_REGIMES = 16


class FullPricing:
    """Positions that are priced in each scenario, which is right for any inputs but slow."""

    def __init__(self, positions: Sequence[Position], context: Context) -> None:
        self._inputs = list(dict.fromkeys(v for each in positions for v in each.inputs(context)))
        self._trackers = {t.variable: t for each in positions for t in each.trackers(context)}
        places = {variable.name: place for place, variable in enumerate(self._inputs)}
        self._valuation = Valuation(positions, context, places)

    def values(self, moves: Moves) -> Iterator[tuple[slice, Floats]]:
        """Blocks of scenarios, each with one unit's values; shape (scenarios, positions)."""
        states = np.empty((len(self._inputs), len(moves.scenarios.weights)))
        for variable, row in zip(self._inputs, states, strict=True):
            known = self._valuation.context.remembered.get(variable.name)
            row[:] = variable.value(moves.at_end(variable, self._trackers.get(variable), known))
        size = min(max(_CELLS_AT_ONCE // len(self._valuation.positions), 64), 4096)
        for first in range(0, states.shape[1], size):
            block = slice(first, first + size)
            yield block, self._valuation.values(moves.until, states[:, block].T)


class _Regime(NamedTuple):
    """How positions are valued while the same dates are before, within and after the span."""

    certain: Valuation | None
    certain_units: Floats
    tabulation: Tabulation | None


class Revaluation:
    """Some of a valuation's positions, whether a book's own or new contracts.

    Each is certain, or on the fast path's tables, or else priced in full. A version from before
    there was a fast path keeps to full pricing, and so to the answers that it has given.
    """

    def __init__(self, valuation: Valuation, positions: Integers, units: Floats) -> None:
        outline, self._valuation = valuation.outline, valuation
        simple = outline.is_constant[positions]
        if valuation.context.longest_span:
            simple = simple | (outline.underlying[positions] >= 0)
        self._positions, self._units = positions[simple], units[simple]
        self._expiries = outline.expiry[self._positions]
        self._dates = sorted(set(self._expiries.tolist()))
        self._regimes: dict[tuple[int, ...], _Regime] = {}
        others = [valuation.positions[index] for index in positions[~simple].tolist()]
        self._full = FullPricing(others, valuation.context) if others else None
        self._full_units = units[~simple]

    def subtract(self, losses: Floats, moves: Moves) -> float:
        """Take their value in each scenario off `losses`. Gives the grain of the tables read."""
        certain, units, tabulation = self._regime(moves)
        if certain:
            losses -= certain.values(moves.until, moves.state[None])[0] @ units
        if tabulation:
            tabulation.subtract(losses, moves)
        if self._full:
            for block, values in self._full.values(moves):
                losses[block] -= values @ self._full_units
        return tabulation.nodes.grain if tabulation else 0.0

    def _regime(self, moves: Moves) -> _Regime:
        edges = moves.time + INSTANT, moves.until - INSTANT, moves.until + INSTANT
        key = tuple(
            bisect_right(dates, edge) for dates in (self._dates, moves.plan.dates) for edge in edges
        )
        regime = self._regimes.get(key)
        if regime is None:
            if len(self._regimes) >= _KEPT_REGIMES:
                self._regimes = {}
            regime = self._regimes[key] = self._new_regime(moves)
        return regime

    def _new_regime(self, moves: Moves) -> _Regime:
        valuation, positions, units = self._valuation, self._positions, self._units
        certain = valuation.outline.is_constant[positions] | (
            self._expiries <= moves.time + INSTANT
        )
        return _Regime(
            valuation.of_some(positions[certain]) if certain.any() else None,
            units[certain],
            None
            if certain.all()
            else Tabulation(valuation, positions[~certain], units[~certain], moves),
        )
