"""Each position's value at the horizon, as a curve in a log price.

Where a second variable matters, a volatility or a barrier's flag, there is a curve for each of a
few levels of it. Positions with more inputs have no surface, and are read from their pricers.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from riskcore.arrays import Floats, Integers, integers
from riskcore.book import Book
from riskcore.book.valuation import Valuation, column_of
from riskcore.dynamics import Equity
from riskcore.models.replay.kernels import (
    Box,
    subtract_bilinear,
    subtract_interpolated,
)
from riskcore.pricing.curves import fit_curves
from riskcore.pricing.tables import tabulate, tabulate_levels
from riskcore.runner import Runner
from riskcore.scenarios.lattice import SIZE
from riskcore.scenarios.moves import Moves

_TOLERANCE = 1e-9
"""Of the price. A minute before the horizon, a whole day's gamma is not much more."""
_TABLE_TOLERANCE = 1e-6
"""For values that come from a table, and are no smoother than that."""

SNAPSHOT_REACH = math.log(20)
_MOVE_REACH = 8.0
_VOL_LEVELS = 16
_CHECKED_STATES = 1000
_LINE, _ACROSS, _DOWN = (np.linspace(0, 1, count) for count in (SIZE, 384, 33))


@dataclass(frozen=True, eq=False)
class Surface:
    """Positions on the same variables share their knots, so any weights add up to one surface."""

    members: Integers
    columns: Integers
    """Of the price, and of the second variable if there is one."""
    levels: Floats
    """The second variable's coordinates, at Chebyshev points."""
    knots: Floats
    coefficients: Floats
    """Shape (members, levels, pieces, ORDER)."""

    def __post_init__(self) -> None:
        # As stored ones are, so that one compilation serves all.
        for array in (self.levels, self.knots, self.coefficients):
            array.flags.writeable = False

    def weighted(self, weights: Floats) -> Floats:
        """The pieces of its members' total; shape (levels, pieces, ORDER)."""
        total: Floats = weights @ self.coefficients.reshape(len(weights), -1)
        return total.reshape(self.coefficients.shape[1:])

    @cached_property
    def price_pieces(self) -> Floats:
        """Those of the price itself on its knots, through Chebyshev points; (pieces, ORDER)."""
        order = self.coefficients.shape[-1]
        points = np.cos(np.pi * (np.arange(order) + 0.5) / order)
        logs = self.knots[:-1] + np.outer(points + 1, np.diff(self.knots) / 2)
        return np.linalg.solve(np.vander(points, increasing=True), np.exp(logs)).T.astype(float)

    def coordinates(self, moves: Moves) -> list[Floats]:
        """Of its variables in each scenario, at the horizon."""
        return [moves.at_end(moves.process.variables[column]) for column in self.columns.tolist()]

    def subtract(self, losses: Floats, pieces: Floats, coordinates: list[Floats]) -> None:
        """Take off `losses` the value in each scenario, tabulated over just the range they span."""
        x, *second = coordinates
        if second:
            ends = x.min(), x.max(), second[0].min(), second[0].max()
            subtract_bilinear(losses, *self._table(pieces, *ends), x, second[0])
            return
        low = float(x.min())
        span = max(float(np.ptp(x)), 1e-12)
        table = np.empty(len(_LINE))
        tabulate(self.knots, pieces[0], low, span, _LINE, table)
        subtract_interpolated(losses, table, x, low, span)

    def _table(self, pieces: Floats, *ends: float) -> tuple[Floats, Box]:
        """Over a range of the price, and then one of the second variable."""
        low, span = float(ends[0]), max(float(ends[1] - ends[0]), 1e-12)
        bottom, top = (float(min(max(end, self.levels[0]), self.levels[-1])) for end in ends[2:])
        height = max(top - bottom, 1e-12)
        across, down = (low, span, _ACROSS), bottom + height * _DOWN
        return tabulate_levels(self.knots, pieces, self.levels, down, *across), (
            low,
            span,
            bottom,
            height,
        )


def fit_surfaces(book: Book, positions: Iterable[int], run: Runner) -> list[Surface]:
    """For these positions: one for each set of variables that has one."""
    groups = defaultdict(list)
    for index in positions:
        columns = book.final_columns[index]
        first, *rest = [book.process.variables[column].kind for column in columns] or ["free"]
        if first in ("price", "fixing", "average") and rest in (
            [],
            ["vol"],
            ["variance"],
            ["flag"],
        ):
            groups[columns].append(index)
    return list(run("Fitting value surfaces", partial(_fit_surface, book), sorted(groups.items())))


def held_out_error(book: Book, surface: Surface, weights: Floats, states: Floats) -> float:
    """The root mean square gap, in money, between a surface and its pricers at these states."""
    process, states = book.process, states[:_CHECKED_STATES]
    positions = [book.positions[index] for index in surface.members.tolist()]
    values = Valuation(positions, book.context, process.column).values(process.horizon, states)
    gaps = values @ weights[surface.members]
    coordinates = [
        process.variables[c].coordinate(states[:, c].copy()) for c in surface.columns.tolist()
    ]
    surface.subtract(gaps, surface.weighted(weights[surface.members]), coordinates)
    return float(np.sqrt(np.mean(gaps**2)))


def _fit_surface(book: Book, group: tuple[tuple[int, ...], list[int]]) -> Surface:
    (columns, members), process, horizon = group, book.process, book.context.horizon
    price, *second = (process.variables[column] for column in columns)
    factor = process.track_of[columns[0]].factor
    assert isinstance(factor, Equity)
    positions = [book.positions[index] for index in members]
    inputs = [price, *second]
    for position in positions:
        own = (column_of(each, process.column) for each in position.inputs(book.context))
        inputs += (process.variables[column] for column in own)
    inputs = list(dict.fromkeys(inputs))
    valuation = Valuation(positions, book.context, {v.name: i for i, v in enumerate(inputs)})
    levels = np.zeros(1)
    if second:
        flag = second[0].kind == "flag"
        low, high = (0.0, 1.0) if flag else factor.vol_range(horizon)
        levels = (
            low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 2 if flag else _VOL_LEVELS))) / 2
        )

    def values(x: Floats) -> Floats:
        states = np.tile([variable.initial for variable in inputs], (len(x), len(levels), 1))
        states[..., 0] = np.exp(x)[:, None]
        for variable in second:
            states[..., 1] = variable.value(levels)
        return valuation.values(horizon, states.reshape(-1, len(inputs))).reshape(len(x), -1)

    spread = factor.total_vol * math.sqrt(horizon)
    reach = SNAPSHOT_REACH + _MOVE_REACH * spread + abs(factor.drift) * horizon
    centre = math.log(price.initial)
    kinks = np.log([kink for position in positions for kink in position.kinks()])
    # Kinks far out widen the range, since the curve is taken to be straight beyond it.
    ends = np.concatenate([[centre - reach, centre + reach], kinks - 1, kinks + 1])
    grid = np.linspace(ends.min(), ends.max(), 17)
    grid = grid[np.abs(grid[:, None] - kinks).min(axis=1, initial=1.0) > 1e-3]
    scale = np.exp(kinks).max(initial=price.initial)
    rough = second or any(book.context.tables.get(position.id) for position in positions)
    tolerance = _TABLE_TOLERANCE if rough else _TOLERANCE
    curves = fit_curves(
        values,
        np.union1d(grid, kinks),
        # The second term keeps the bound above the rounding of a very distant strike.
        lambda x: tolerance * (np.maximum(np.exp(x), price.initial) + 1e-4 * scale),
    )
    pieces = curves.coefficients.reshape(len(levels), len(members), *curves.coefficients.shape[1:])
    return Surface(
        integers(members),
        integers(columns),
        levels,
        curves.knots,
        np.ascontiguousarray(pieces.swapaxes(0, 1)),
    )
