"""Each position's value at the horizon, as a curve in the log of the price that it depends on."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from riskcore.arrays import Floats, Integers, integers
from riskcore.book import Book
from riskcore.book.valuation import Valuation
from riskcore.models.base import Runner
from riskcore.pricing.curves import ORDER, Curves, fit_curves
from riskcore.pricing.tables import Totals

_TOLERANCE = 1e-9
"""Of the price. A minute before the horizon, a whole day's gamma is not much more."""

_SNAPSHOT_REACH = math.log(20)
_MOVE_REACH = 8.0


@dataclass(frozen=True, eq=False)
class Surfaces:
    """Positions on one variable share their knots, so any weights add up to one curve."""

    constants: Floats
    """The value of each position that depends on nothing; 0 for the others."""
    position_columns: Integers
    """The variable that each position depends on, or -1."""
    columns: Integers
    """The variable of each group of positions."""
    starts: Integers
    """Where each group's knots start, and lastly where they all end."""
    knots: Floats
    coefficients: Floats
    """Each group's (positions, pieces, ORDER) array, flattened, one after another."""

    @classmethod
    def fit(cls, book: Book, run: Runner) -> "Surfaces":
        position_columns = book.position_columns
        members = defaultdict(list)
        for index, column in enumerate(position_columns.tolist()):
            members[column].append(index)
        groups = sorted(item for item in members.items() if item[0] >= 0)
        fits = list(run("Fitting value surfaces", partial(_fit_group, book), groups))
        values = book.valuation.values(book.context.horizon, book.market.initial[None])[0]
        return cls(
            np.where(position_columns < 0, values, 0.0),
            position_columns,
            integers([column for column, _ in groups]),
            integers([0, *(len(fit.knots) for fit in fits)]).cumsum(),
            np.concatenate([np.empty(0), *(fit.knots for fit in fits)]),
            np.concatenate([np.empty(0), *(fit.coefficients.ravel() for fit in fits)]),
        )

    def arrays(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Surfaces":
        return cls(*(arrays[field.name] for field in fields(cls)))

    def totals(self, weights: Floats, wanted: Iterable[int]) -> Totals:
        """The curve of each wanted variable on which these weights hold anything."""
        wanted, offset = set(wanted), 0
        curves = []
        for group, column in enumerate(self.columns):
            held = weights[self.position_columns == column]
            group_knots = self.knots[self.starts[group] : self.starts[group + 1]]
            size = len(held) * (len(group_knots) - 1) * ORDER
            if column in wanted and held.any():
                total = held @ self.coefficients[offset : offset + size].reshape(len(held), -1)
                curves.append((column, group_knots, total))
            offset += size
        return Totals.of(curves)


def _fit_group(book: Book, group: tuple[int, list[int]]) -> Curves:
    column, members = group
    market, horizon = book.market, book.context.horizon
    variable = market.variables[column]
    positions = [book.positions[index] for index in members]
    valuation = Valuation(positions, book.context, {variable.name: 0})

    factor = market.column[variable.follows or variable.name]
    drift, vol = (float(each[factor]) for each in market.log_moves())
    reach = _SNAPSHOT_REACH + _MOVE_REACH * vol * math.sqrt(horizon) + abs(drift) * horizon
    centre = math.log(variable.initial)
    kinks = np.log([kink for position in positions for kink in position.kinks()])
    # Kinks far out widen the range, since the curve is taken to be straight beyond it.
    ends = np.concatenate([[centre - reach, centre + reach], kinks - 1, kinks + 1])
    grid = np.linspace(ends.min(), ends.max(), 17)
    grid = grid[np.abs(grid[:, None] - kinks).min(axis=1, initial=1.0) > 1e-3]
    scale = np.exp(kinks).max(initial=variable.initial)
    return fit_curves(
        lambda x: valuation.values(horizon, np.exp(x)[:, None]),
        np.union1d(grid, kinks),
        # The second term keeps the bound above the rounding of a very distant strike.
        lambda x: _TOLERANCE * np.maximum(np.exp(x), variable.initial) + 1e-13 * scale,
    )
