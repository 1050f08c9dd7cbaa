"""The fast path for secondary variables, which enter to first order.

A value's slope in each is found at three moves of its underlying's price, each with the volatility
that goes with it. In a scenario, that slope is read off the parabola through those. An option
that is then near its expiry has a slope only close to its strike, so it takes more moves,
and a polynomial of a higher degree.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2

from riskcore.arrays import Codes, Flags, Floats, Integers, integers
from riskcore.book.loadings import Loadings
from riskcore.book.valuation import PricerGroup, Valuation
from riskcore.compiled import kernel
from riskcore.models.replay.lookup import AT_ONCE, Singles, blend_terms, blend_weights
from riskcore.pricing.market import Market
from riskcore.scenarios.blends import Blends, Term
from riskcore.scenarios.moves import Moves

_FURTHEST, _DEGREE = 3.0, 12
"""In standard deviations of the price's move: beyond it, the slope stays as it is."""
_NODES = np.append([-2.0, 0.0, 2.0], _FURTHEST * chebpts2(_DEGREE + 1))
_FEW, _MANY = slice(3), slice(3, None)
_NEAR_EXPIRY = 2
"""In spans, from the end of the span."""
_NO_PRICE = _ITSELF = -1


def _to_polynomial(nodes: slice) -> Floats:
    """From the values at some nodes to the coefficients of the polynomial through them."""
    inverse = np.linalg.inv(np.vander(_NODES[nodes], increasing=True))
    return np.pad(inverse.T, ((0, 0), (0, _DEGREE + 1 - len(inverse)))).astype(float)


_TO_POLYNOMIAL = np.vstack([_to_polynomial(_FEW), _to_polynomial(_MANY)])


def near_expiry_until(moves: Moves) -> float:
    """An option that expires by then takes many moves."""
    return moves.until + _NEAR_EXPIRY * (moves.until - moves.time)


class _Part(NamedTuple):
    """Some of a pricer's positions, and their loadings on one input."""

    group: PricerGroup
    loadings: Loadings
    members: Integers
    units: Floats
    blocks: Integers
    rows: Integers
    """Of each loading; shape (members, loadings)."""
    nodes: slice


class FirstOrder:
    """What secondary variables add to some positions that outlive the span.

    A block is what one owner has on one price. Its first row is for that price, and holds what the
    snapshot's own secondary variables add. Each other row is for one variable's move.
    """

    def __init__(
        self,
        valuation: Valuation,
        positions: Integers,
        units: Floats,
        owners: Integers,
        moves: Moves,
    ) -> None:
        outline, process = valuation.outline, moves.process
        keys = list(zip(owners.tolist(), outline.underlying[positions].tolist(), strict=True))
        columns: dict[tuple[int, int], dict[int, None]] = defaultdict(dict)
        for key, position in zip(keys, positions.tolist(), strict=True):
            names = (each.variable.name for each in valuation.inputs[position].loadings)
            columns[key] |= dict.fromkeys(process.column[name] for name in names)
        block_of = {key: block for block, key in enumerate(columns)}
        rows = [(block_of[key], c) for key, own in columns.items() for c in (_ITSELF, *own)]
        self._row_of = {key: row for row, key in enumerate(rows)}
        self.owners, self.prices = integers(list(columns)).T.copy()
        """By block."""
        self._firsts = integers([0, *(1 + len(own) for own in columns.values())]).cumsum()
        self._columns = integers([self.prices[n] if c == _ITSELF else c for n, c in rows])
        self._is_variable = np.array([column != _ITSELF for _, column in rows])

        blocks = integers([block_of[key] for key in keys])
        is_near = outline.has_vol[positions] & (
            outline.expiry[positions] <= near_expiry_until(moves)
        )
        self._has_near = np.bincount(blocks, is_near) > 0
        self._parts = [
            part
            for own, nodes in ((~is_near, _FEW), (is_near, _MANY))
            if own.any()
            for part in self._parts_of(valuation, positions[own], units[own], blocks[own], nodes)
        ]

        tracks = [process.track_of.get(column) for column in self.prices.tolist()]
        self._vols = integers(
            [t.drivers[1] if t and len(t.drivers) > 1 else _NO_PRICE for t in tracks]
        )
        self._links = process.correlation[self.prices, self._vols] * (self._vols >= 0)
        terms: list[list[Term]] = [
            [] if column == _NO_PRICE else list(moves.price_terms(column, [math.inf]))
            for column in self._columns.tolist()
        ]
        self._blends = Blends.of([term for own in terms for term in own])
        self._starts = integers([0, *map(len, terms)]).cumsum()

    def _parts_of(
        self,
        valuation: Valuation,
        positions: Integers,
        units: Floats,
        blocks: Integers,
        nodes: slice,
    ) -> Iterator[_Part]:
        if 2 * len(positions) < len(valuation.positions):  # A pricer values all that it has.
            valuation, positions = valuation.of_some(positions), np.arange(len(positions))
        groups = valuation.outline.group[positions]
        for number in np.unique(groups).tolist():
            own, group = groups == number, valuation.groups[number]
            members = valuation.outline.member[positions[own]]
            for each in group.loadings:
                pairs = zip(blocks[own].tolist(), each.columns[members].tolist(), strict=True)
                rows = [[self._row_of.get((block, c), 0) for c in row] for block, row in pairs]
                yield _Part(group, each, members, units[own], blocks[own], integers(rows), nodes)

    def subtract(self, losses: Floats, targets: Integers, moves: Moves) -> None:
        """Take it off the row of `losses` that each block has among the `targets`."""
        variables, process = self._columns[self._is_variable], moves.process
        drifts, spreads = np.zeros((2, len(self._columns)), np.float32)
        centres, spreads[self._is_variable] = moves.scales(variables)
        drifts[self._is_variable] = centres - process.logs(moves.state, variables)
        slopes, changes = np.zeros((len(self._columns), len(_NODES))), self._at_nodes(moves)
        for part in self._parts:
            slopes[:, part.nodes] += self._slopes(part, moves, changes[:, part.nodes, part.blocks])
        blends = self._starts, *blend_weights(moves, self._blends)
        curves = (slopes @ _TO_POLYNOMIAL).astype(np.float32), self._has_near, drifts, spreads
        _subtract(losses, targets, self._firsts, moves.scenarios.codes, *blends, *curves)

    def _slopes(self, part: _Part, moves: Moves, changes: Floats) -> Floats:
        """Each row's at each of a part's nodes, where its prices and vols have these `changes`."""
        group, loadings, members, units, blocks, rows, _ = part
        count = changes.shape[1]
        states = np.tile(moves.state, (2 * count, 1))
        market = _moved(group.market(moves.until, states, moves.shifts), members, *changes)
        weights = loadings.weights[members] * units[:, None]
        if loadings.moved == "price":
            weights = weights * (loadings.scales + moves.state[loadings.columns])[members]
        gains = group.slopes(market, loadings)[:, members, None] * weights
        cells = rows * count + np.arange(count)[:, None, None]
        sums = np.bincount(cells.ravel(), gains.ravel(), len(self._columns) * count)
        slopes = sums.reshape(-1, count).astype(float)
        if not loadings.are_still(states[:1]):
            states[:, loadings.columns] = 0.0
            still = _moved(group.market(moves.until, states, moves.shifts), members, *changes)
            gains = group.pricer.values(market) - group.pricer.values(still)
            np.add.at(slopes, self._firsts[blocks], (gains[:count, members] * units).T)
        return slopes

    def _at_nodes(self, moves: Moves) -> Floats:
        """How far each block's price has moved, and its volatility's log: (2, nodes, blocks)."""
        process, found = moves.process, np.zeros((2, len(_NODES), len(self.prices)))
        for changes, columns, links in zip(
            found, (self.prices, self._vols), (1.0, self._links), strict=True
        ):
            if (own := columns >= 0).any():
                centres, spreads = moves.scales(columns[own])
                steps = np.outer(_NODES, (links * own)[own] * spreads)
                changes[:, own] = centres + steps - process.logs(moves.state, columns[own])
        found[0] = (moves.state + process.displacements)[self.prices] * np.expm1(found[0])
        return found


def _moved(market: Market, members: Integers, prices: Floats, vols: Floats) -> Market:
    """A market with each node twice over, after those moves for some of its positions."""
    if market.price.size:
        market.price[:, members] += np.vstack([prices, prices])
    if market.vol.shape == market.price.shape and market.price.size:
        market.vol[:, members] *= np.exp(np.vstack([vols, vols]))
    return market


@kernel
def _subtract(
    totals: Floats,
    targets: Integers,
    firsts: Integers,
    codes: Codes,
    starts: Integers,
    rows: Integers,
    keeps: Singles,
    adds: Singles,
    curves: Singles,
    has_near: Flags,
    drifts: Singles,
    spreads: Singles,
) -> None:
    prices, shocks, gains = np.zeros((3, AT_ONCE), np.float32)
    edge = np.float32(_FURTHEST)
    for block in range(len(targets)):
        first = firsts[block]
        for start in range(0, totals.shape[1], AT_ONCE):
            losses = totals[targets[block], start : start + AT_ONCE]
            size, prices[:], gains[:], shocks[:] = len(losses), 0, 0, 1
            terms = starts[first], starts[first + 1]
            blend_terms(prices, codes, rows, keeps, adds, *terms, start, size)
            for i in range(size):
                prices[i] = min(max(prices[i], -edge), edge)
            _add_along(gains, curves[first], has_near[block], prices, shocks)
            for row in range(first + 1, firsts[block + 1]):
                terms = starts[row], starts[row + 1]
                blend_terms(shocks, codes, rows, keeps, adds, *terms, start, size)
                drift, spread = drifts[row], spreads[row]
                for i in range(AT_ONCE):
                    move = drift + spread * shocks[i]
                    shocks[i] = move + move * move * (np.float32(1 / 2) + move * np.float32(1 / 6))
                _add_along(gains, curves[row], has_near[block], prices, shocks)
            for i in range(size):
                losses[i] -= gains[i]


@kernel
def _add_along(
    gains: Singles, curve: Singles, is_full: bool, prices: Singles, changes: Singles
) -> None:
    """Add each change times a polynomial in its price: a parabola, unless it `is_full`."""
    if not is_full:
        a, b, c = curve[0], curve[1], curve[2]
        for i in range(AT_ONCE):
            gains[i] += (a + prices[i] * (b + prices[i] * c)) * changes[i]
        return
    for i in range(AT_ONCE):
        slope = curve[_DEGREE]
        for power in range(1, _DEGREE + 1):
            slope = slope * prices[i] + curve[_DEGREE - power]
        gains[i] += slope * changes[i]
