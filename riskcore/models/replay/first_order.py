"""The fast path for secondary variables, which enter to first order.

A value's slope in each is found at three moves of its underlying's price, each with the volatility
that goes with it. In a scenario, that slope is read off the parabola through those.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Codes, Floats, Integers, integers
from riskcore.book.loadings import Loadings
from riskcore.book.valuation import PricerGroup, Valuation
from riskcore.compiled import kernel
from riskcore.models.replay.lookup import AT_ONCE, Singles, blend_terms
from riskcore.pricing.market import Market
from riskcore.scenarios.blends import Blends, Term
from riskcore.scenarios.lattice import CODE
from riskcore.scenarios.moves import Moves

_NODES, _FURTHEST = np.array([-2.0, 0.0, 2.0]), 3.0
"""In standard deviations of the price's move. Beyond the furthest, the slope stays as it is."""
_TO_PARABOLA = np.linalg.inv(np.vander(_NODES, increasing=True))
_NO_PRICE = _ITSELF = -1


class _Part(NamedTuple):
    """Some of a pricer's positions, and their loadings on one input."""

    group: PricerGroup
    loadings: Loadings
    members: Integers
    units: Floats
    blocks: Integers
    rows: Integers
    """Of each loading; shape (members, loadings)."""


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
        rows = [(key, column) for key, own in columns.items() for column in (_ITSELF, *own)]
        row_of, block_of = ({key: n for n, key in enumerate(each)} for each in (rows, columns))
        self.owners, self.prices = integers(list(columns)).T.copy()
        """By block."""
        self._firsts = integers([*(row_of[key, _ITSELF] for key in columns), len(rows)])
        self._columns = integers([key[1] if c == _ITSELF else c for key, c in rows])
        self._is_variable = np.array([column != _ITSELF for _, column in rows])
        self._parts = []
        for number in np.unique(outline.group[positions]).tolist():
            own, group = outline.group[positions] == number, valuation.groups[number]
            members, their_keys = (
                outline.member[positions[own]],
                [keys[n] for n in own.nonzero()[0]],
            )
            blocks = integers([block_of[key] for key in their_keys])
            for each in group.loadings:
                pairs = zip(their_keys, each.columns[members].tolist(), strict=True)
                loaded = integers([[row_of.get((key, c), 0) for c in own] for key, own in pairs])
                self._parts.append(_Part(group, each, members, units[own], blocks, loaded))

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

    def subtract(self, losses: Floats, targets: Integers, moves: Moves) -> None:
        """Take it off the row of `losses` that each block has among the `targets`."""
        values, spreads = np.zeros((len(self._columns), len(_NODES))), np.zeros(len(self._columns))
        variables, process = self._columns[self._is_variable], moves.process
        centres, spreads[self._is_variable] = moves.scales(variables)
        drifts = np.zeros(len(self._columns))
        drifts[self._is_variable] = centres - process.logs(moves.state, variables)
        prices, vols = self._at_nodes(moves)
        for group, loadings, members, units, blocks, rows in self._parts:
            states = np.tile(moves.state, (2 * len(_NODES), 1))
            market = _moved(
                group.market(moves.until, states, moves.shifts),
                members,
                prices[:, blocks],
                vols[:, blocks],
            )
            slopes = group.slopes(market, loadings)[:, members] * units
            weights = loadings.weights[members]
            if loadings.moved == "price":
                weights = weights * (loadings.scales + moves.state[loadings.columns])[members]
            for node, own in enumerate(slopes):
                values[:, node] += np.bincount(
                    rows.ravel(), (weights * own[:, None]).ravel(), len(values)
                )
            if not loadings.are_still(states[:1]):
                states[:, loadings.columns] = 0.0
                still = _moved(
                    group.market(moves.until, states, moves.shifts),
                    members,
                    prices[:, blocks],
                    vols[:, blocks],
                )
                gains = (group.pricer.values(market) - group.pricer.values(still))[
                    : len(_NODES), members
                ]
                np.add.at(values, self._firsts[blocks], (gains * units).T)
        rows, keeps, adds = moves.weights(self._blends)
        blends = self._starts, rows, keeps.astype(np.float32), (CODE * adds).astype(np.float32)
        scales = (each.astype(np.float32) for each in (values @ _TO_PARABOLA.T, drifts, spreads))
        _subtract(losses, targets, self._firsts, moves.scenarios.codes, *blends, *scales)

    def _at_nodes(self, moves: Moves) -> tuple[Floats, Floats]:
        """How far each block's price has moved, and its volatility's log; shape (nodes, blocks)."""
        process, found = moves.process, np.zeros((2, len(_NODES), len(self.prices)))
        for changes, columns, links in zip(
            found, (self.prices, self._vols), (1.0, self._links), strict=True
        ):
            if (own := columns >= 0).any():
                centres, spreads = moves.scales(columns[own])
                steps = np.outer(_NODES, (links * own)[own] * spreads)
                changes[:, own] = centres + steps - process.logs(moves.state, columns[own])
        return (moves.state + process.displacements)[self.prices] * np.expm1(found[0]), found[1]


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
    parabolas: Singles,
    drifts: Singles,
    spreads: Singles,
) -> None:
    prices, shocks, gains = np.zeros((3, AT_ONCE), np.float32)
    one, half, sixth, edge = (
        np.float32(1),
        np.float32(1 / 2),
        np.float32(1 / 6),
        np.float32(_FURTHEST),
    )
    for block in range(len(targets)):
        first = firsts[block]
        for start in range(0, totals.shape[1], AT_ONCE):
            losses = totals[targets[block], start : start + AT_ONCE]
            size, (a, b, c) = len(losses), parabolas[first]
            prices[:] = 0
            blend_terms(
                prices, codes, rows, keeps, adds, starts[first], starts[first + 1], start, size
            )
            for i in range(size):
                z = prices[i] = min(max(prices[i], -edge), edge)
                gains[i] = a + z * (b + z * c)
            for row in range(first + 1, firsts[block + 1]):
                blend_terms(
                    shocks, codes, rows, keeps, adds, starts[row], starts[row + 1], start, size
                )
                (a, b, c), drift, spread = parabolas[row], drifts[row], spreads[row]
                for i in range(size):
                    z, move = prices[i], drift + spread * shocks[i]
                    gains[i] += (a + z * (b + z * c)) * move * (one + move * (half + move * sixth))
            for i in range(size):
                losses[i] -= gains[i]
