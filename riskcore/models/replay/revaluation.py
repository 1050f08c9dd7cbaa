"""Valuing positions from their pricers, at the end of any span, in every scenario."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Flags, Floats, Integers, integers
from riskcore.book import Book
from riskcore.book.contract import Contract, joint_valuation, valuation_of
from riskcore.book.portfolio import Line
from riskcore.book.valuation import Valuation
from riskcore.compiled import kernel
from riskcore.dynamics.state import INSTANT
from riskcore.instruments import Context, Position
from riskcore.models.replay.deliveries import Deliveries
from riskcore.models.replay.first_order import FirstOrder, near_expiry_until
from riskcore.models.replay.lookup import Singles
from riskcore.models.replay.rates import CurveRevaluation
from riskcore.models.replay.tabulation import Tabulation
from riskcore.scenarios.endings import Endings
from riskcore.scenarios.moves import Moves

_CELLS_AT_ONCE = 2**18
_KEPT_REGIMES = 16


class FullPricing:
    """Positions that are priced in each scenario, which is right for any inputs but slow."""

    def __init__(self, positions: Sequence[Position], context: Context) -> None:
        inputs = [v for each in positions for v in each.all_inputs(context)]
        delivered = (each.underlying_name for each in positions if each.settles_in_shares())
        inputs += (
            context.equity(str(name)).price_variable for name in delivered if context.delivers
        )
        self._inputs = list(dict.fromkeys(inputs))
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
            values = self._valuation.values(moves.until, states[:, block].T, moves.shifts)
            gains = self._valuation.delivered(moves.time, moves.until, states[:, block].T)
            yield block, values if gains is None else values + gains


class InCurrency(NamedTuple):
    """How one currency's positions are valued in it."""

    valuation: Valuation
    positions: Integers
    units: Floats
    owners: Integers
    is_certain: Flags
    certain: Valuation | None
    tabulation: Tabulation | None
    on_curve: CurveRevaluation | None
    additions: list[FirstOrder | Deliveries]

    def subtract(self, losses: Floats, moves: Moves) -> None:
        if (known := self.known_values(moves)) is not None:
            losses -= known.sum()
        if self.tabulation:
            self.tabulation.subtract(losses, moves)
        if self.on_curve:
            self.on_curve.subtract(losses, moves)
        for each in self.additions:
            each.subtract(losses[None], np.zeros_like(each.owners), moves)

    def subtract_by_price(self, losses: Floats, moves: Moves) -> None:
        """If it is all tabled: what can change, with a row for each of the book's prices."""
        assert self.tabulation is not None
        self.tabulation.subtract_by_price(losses, moves)
        for each in self.additions:
            each.subtract(
                losses, moves.process.columns_of["price"].searchsorted(each.prices), moves
            )

    def known_values(self, moves: Moves) -> Floats | None:
        """By holding, what every scenario has: all of a certain one's value, or else its gap."""
        gaps = self.valuation.gaps(moves.until, moves.shifts)
        if gaps is None and not self.certain:
            return None
        values = np.zeros(len(self.units)) if gaps is None else gaps[self.positions]
        if self.certain:
            market = moves.until, moves.state[None], moves.shifts
            values[self.is_certain] = self.certain.values(*market, converted=False)[0]
        return values * self.units


class _Regime(NamedTuple):
    """How positions are valued while the same dates are before, within and after the span."""

    home: InCurrency | None
    foreign: list[InCurrency]
    exchange_rates: Endings | None
    grain: float
    full: tuple[FullPricing, Floats] | None
    """With the units of what it prices."""


class Revaluation:
    """Some of a valuation's positions, whether a book's own or new contracts.

    Each is certain, or on the fast path, or else priced in full.
    """

    def __init__(
        self,
        valuation: Valuation,
        positions: Integers,
        units: Floats,
        owners: Integers | None = None,
    ) -> None:
        """`owners` numbers the positions from 0, for `by_owner`."""
        owners = np.zeros_like(positions) if owners is None else owners
        outline, self._valuation = valuation.outline, valuation
        simple = (outline.is_constant | (outline.underlying >= 0) | outline.has_payments)[positions]
        self._positions, self._owners = positions[simple], owners[simple]
        self._units = units[simple] * outline.unit_size[self._positions]
        self._dates = sorted(set(outline.expiry[self._positions].tolist()))
        self._delivering = dict(valuation.delivering)
        self._regimes: dict[tuple[int, ...], _Regime] = {}
        self._others = positions[~simple], units[~simple]

    def subtract(self, losses: Floats, moves: Moves) -> float:
        """Take their value in each scenario off `losses`. Gives the grain of the tables read."""
        home, foreign, exchange_rates, grain, full = self._regime(moves)
        if home:
            home.subtract(losses, moves)
        if exchange_rates:
            for part, middle, change in zip(foreign, *exchange_rates.changes(moves), strict=True):
                own = np.zeros(len(losses))
                part.subtract(own, moves)
                _add_converted(losses, own, middle, change)
        if full:
            for block, values in full[0].values(moves):
                losses[block] -= values @ full[1]
        return grain

    def all_tabled(self, moves: Moves) -> InCurrency | None:
        """If tables in the book's own currency value all that a move in a factor can change."""
        home, foreign, _, _, full = self._regime(moves)
        if full or foreign or not home or home.on_curve or not home.tabulation:
            return None
        return home if home.tabulation.is_blended else None

    def by_owner(self, moves: Moves) -> Floats:
        """If it is `all_tabled`: each owner's value; shape (owners, scenarios)."""
        home, count = self._regime(moves).home, self._owners.max() + 1
        assert home is not None
        assert home.tabulation is not None
        values = np.zeros((count, len(moves.scenarios.weights)))
        if (known := home.known_values(moves)) is not None:
            values -= np.bincount(home.owners, known, count)[:, None]
        home.tabulation.subtract_by_owner(values, moves)
        for each in home.additions:
            each.subtract(values, each.owners, moves)
        return np.negative(values, out=values)

    def _regime(self, moves: Moves) -> _Regime:
        edges = moves.time + INSTANT, moves.until - INSTANT, moves.until + INSTANT
        key = tuple(
            bisect_right(dates, edge) for dates in (self._dates, moves.plan.dates) for edge in edges
        )
        if self._valuation.context.secondary:
            key += (bisect_right(self._dates, near_expiry_until(moves)),)
        regime = self._regimes.get(key)
        if regime is None:
            if len(self._regimes) >= _KEPT_REGIMES:
                self._regimes = {}
            regime = self._regimes[key] = self._new_regime(moves)
        return regime

    def _new_regime(self, moves: Moves) -> _Regime:
        valuation, outline = self._valuation, self._valuation.outline
        is_fast = np.array([self._is_blend(each, moves) for each in self._positions.tolist()], bool)
        fx = outline.fx[self._positions]
        parts = {c: self._part(is_fast & (fx == c), moves) for c in np.unique(fx[is_fast]).tolist()}
        slow = self._positions[~is_fast]
        others = [valuation.positions[n] for n in np.append(self._others[0], slow).tolist()]
        units = np.append(self._others[1], self._units[~is_fast] / outline.unit_size[slow])
        full = (FullPricing(others, valuation.context), units) if others else None
        tabulations = (part.tabulation for part in parts.values() if part.tabulation)
        grain = max((each.nodes.grain for each in tabulations), default=0.0)
        home = parts.pop(-1, None)
        exchange_rates = Endings(integers(list(parts)), moves) if parts else None
        return _Regime(home, list(parts.values()), exchange_rates, grain, full)

    def _is_blend(self, position: int, moves: Moves) -> bool:
        """False for an option that may deliver shares at a price which no stored rows give."""
        if not self._delivers(position, moves):
            return True
        outline = self._valuation.outline
        return moves.is_blend(int(outline.underlying[position]), [outline.expiry[position]])

    def _delivers(self, position: int, moves: Moves) -> bool:
        expiry = self._valuation.outline.expiry[position]
        return (
            position in self._delivering and moves.time + INSTANT < expiry < moves.until - INSTANT
        )

    def _part(self, chosen: Flags, moves: Moves) -> InCurrency:
        valuation, outline = self._valuation, self._valuation.outline
        positions, units, owners = (
            self._positions[chosen],
            self._units[chosen],
            self._owners[chosen],
        )
        expiries = outline.expiry[positions]
        certain = outline.is_constant[positions] | (expiries <= moves.time + INSTANT)
        tabled = ~certain & ~outline.has_payments[positions]
        curved = outline.is_on_curve[positions] & (expiries > moves.until + INSTANT)
        return InCurrency(
            valuation,
            positions,
            units,
            owners,
            certain,
            valuation.of_some(positions[certain]) if certain.any() else None,
            Tabulation(valuation, positions[tabled], units[tabled], owners[tabled], moves)
            if tabled.any()
            else None,
            CurveRevaluation(valuation.of_some(positions[curved]), units[curved], moves)
            if curved.any()
            else None,
            list(self._additions(positions, units, owners, moves)),
        )

    def _additions(
        self, positions: Integers, units: Floats, owners: Integers, moves: Moves
    ) -> Iterator[FirstOrder | Deliveries]:
        valuation = self._valuation
        loaded = np.array([bool(valuation.inputs[each].loadings) for each in positions.tolist()])
        if (own := loaded & (valuation.outline.expiry[positions] > moves.until + INSTANT)).any():
            yield FirstOrder(valuation, positions[own], units[own], owners[own], moves)
        held = zip(positions.tolist(), units.tolist(), owners.tolist(), strict=True)
        if due := [
            (self._delivering[n], x, owner) for n, x, owner in held if self._delivers(n, moves)
        ]:
            yield Deliveries(due, valuation.context, moves)


def revaluation_of(
    book: Book, holdings: Sequence[tuple[Line, float]], owners: Integers | None = None
) -> Revaluation:
    """Of some units of a book's positions and of new contracts, which then share their tables."""
    lines = [line for line, _ in holdings]
    held = list(dict.fromkeys(line for line in lines if isinstance(line, int)))
    contracts = tuple(dict.fromkeys(line for line in lines if isinstance(line, Contract)))
    units = np.array([units for _, units in holdings])
    if not contracts:
        return Revaluation(book.valuation, integers(lines), units, owners)
    if held:
        own = [book.positions[position] for position in held]
        valuation = valuation_of(contracts, book.context, book.process.column, own)
    else:
        valuation = joint_valuation(contracts)
    place = {line: index for index, line in enumerate((*held, *contracts))}
    return Revaluation(valuation, integers([place[line] for line in lines]), units, owners)


@kernel
def _add_converted(losses: Floats, foreign: Floats, middle: float, change: Singles) -> None:
    for n in range(len(losses)):
        losses[n] += foreign[n] * middle * change[n]
