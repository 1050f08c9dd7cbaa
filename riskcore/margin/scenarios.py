"""Margin at a span's end in every scenario.

A class's margin is a function of its price and its volatility, so it is tabulated on those. The
prices of an index's class move together, and exchange rates stay as they are.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from riskcore.arrays import Flags, Floats, Integers
from riskcore.compiled import kernel
from riskcore.dynamics import Equity
from riskcore.dynamics.state import INSTANT
from riskcore.margin.markets import Markets, price_columns
from riskcore.margin.requirements import requirement
from riskcore.margin.schedule import Schedule
from riskcore.scenarios.moves import Moves

_PRICES, _VOLS, _FINER, _MOST_OUTCOMES = 37, 4, 4, 8
_PRICE_REACH, _VOL_REACH = 5.0, 3.0
"""In standard deviations. Beyond them a table goes on in straight lines."""


def _refining(count: int) -> Floats:
    """From values at so many even nodes to a spline's at finer ones."""
    nodes = np.linspace(0, count - 1, _FINER * (count - 1) + 1)
    weights: Floats = CubicSpline(np.arange(count), np.eye(count))(nodes)
    return weights


_BY_PRICE, _BY_VOL = _refining(_PRICES), _refining(_VOLS)


class ScenarioMargin:
    """Its markets are each of a few volatilities with each of many prices."""

    def __init__(self, schedule: Schedule, moves: Moves) -> None:
        self._schedule, self._moves, lines = schedule, moves, schedule.lines
        count, self._fixings = len(schedule.points), cache(moves.log_price)
        self._places = np.zeros((2, count, len(moves.scenarios.weights)), np.float32)
        """Of each scenario among each class's finer volatilities and prices."""
        self._grids = np.tile(np.arange(_PRICES, dtype=float), (count, 1))
        states = np.tile(moves.state, (_VOLS, _PRICES, 1))
        for number, members in enumerate(schedule.members):
            if members:
                self._place_prices(number, members[0])
                self._place_vols(number, members, states)
        for column, number in zip(*price_columns(schedule, moves.time), strict=True):
            lead = moves.state[moves.process.column[schedule.members[number][0].name]]
            states[:, :, column] = self._grids[number] * (moves.state[column] / lead if lead else 1)
        states = states.reshape(_VOLS * _PRICES, -1)
        conversions = lines.conversions(lines.book.profile.named(moves.state))
        values = lines.values(moves.until, states, moves.shifts, converted=False) * conversions
        prices = states[:, schedule.price_columns] * conversions
        self._markets = Markets(schedule, moves.until, conversions, prices, values, self._gains)

        grids = self._grids.T[:, None]
        steps = (grids[1] - grids[0]) / _FINER
        at = (grids * (1 + schedule.points.T) - grids[0]) / steps
        self._cells = at.astype(np.int64).clip(0, len(_BY_PRICE) - 2)
        self._shares = at - self._cells
        """Where each price's points are among the finer prices; shape (prices, points, classes)."""

    def __call__(self, units: Floats) -> Floats:
        """The requirement in each scenario. Each outcome of exercise has tables of its own."""
        levels, outcomes = self._delivered(units)
        totals, prices = np.zeros(self._places.shape[2]), np.tile(self._grids.T, (_VOLS, 1))
        for outcome, level in enumerate(levels):
            tables = requirement(self._markets, units, level * prices if level.any() else None)
            held = np.flatnonzero(tables.any(axis=0) & (outcomes.max(axis=1) >= outcome))
            finer = _BY_VOL @ tables.T[held].reshape(-1, _VOLS, _PRICES) @ _BY_PRICE.T
            _add_tables(totals, finer.astype(np.float32), held, self._places, outcomes == outcome)
        return totals

    def _place_prices(self, number: int, factor: Equity) -> None:
        variable = factor.price_variable
        logs = self._moves.at_end(variable).astype(np.float32)
        ends = variable.value(np.array(_range(logs, _PRICE_REACH)))
        reach = np.outer(ends, 1 + self._schedule.points[number])
        low = max(reach.min(), 1e-3 * (ends[0] + variable.displacement) - variable.displacement)
        grid = self._grids[number] = np.linspace(low, max(reach.max(), low + 1e-6), _PRICES)
        step = np.float32((grid[1] - grid[0]) / _FINER)
        self._places[1, number] = (np.exp(logs) - np.float32(variable.displacement + low)) / step

    def _place_vols(self, number: int, members: list[Equity], states: Floats) -> None:
        if not (vols := [each.vol_variable for each in members if each.vol_variable]):
            return
        column, now = self._moves.process.column, self._moves.state
        coordinates = self._moves.at_end(vols[0]).astype(np.float32)
        low, high = _range(coordinates, _VOL_REACH)
        self._places[0, number] = (coordinates - low) * ((len(_BY_VOL) - 1) / (high - low))
        changes = np.linspace(low, high, _VOLS) - vols[0].coordinate(now[column[vols[0].name]])
        for each in vols:
            moved = each.value(each.coordinate(now[column[each.name]]) + changes)
            states[:, :, column[each.name]] = moved.clip(*each.bounds)[:, None]

    def _gains(self, units: Floats) -> Floats:
        totals = self._schedule.classes.sums(self._markets.values * units)
        totals = totals.reshape(_VOLS, _PRICES, -1)
        finer, classes = _BY_PRICE @ totals, np.arange(totals.shape[2])
        low, high = (finer[:, self._cells + more, classes] for more in (0, 1))
        gains: Floats = low + self._shares * (high - low) - totals[:, :, None]
        return gains.reshape(_VOLS * _PRICES, *gains.shape[2:])

    def _delivered(self, units: Floats) -> tuple[Floats, NDArray[np.int8]]:
        """The shares that exercise in the span may bring, as multiples of their class's price;
        shape (outcomes, classes). And each class's outcome in each scenario."""
        schedule, moves, expiries = self._schedule, self._moves, self._schedule.lines.expiries
        is_due = (moves.time + INSTANT < expiries) & (expiries <= moves.until + INSTANT)
        shares: dict[int, Floats] = {}
        for line in np.flatnonzero(units * is_due * schedule.delivers).tolist():
            number, sign = schedule.classes.owners[line], schedule.signs[line]
            column, lead = schedule.price_columns[line], schedule.members[number][0].name
            fixings = self._fixings(int(column), float(expiries[line]))
            size = self._markets.conversions[line] * moves.state[column]
            size *= sign * units[line] / moves.state[moves.process.column[lead]]
            is_in = sign * (fixings - np.log(schedule.strikes[line])) > 0
            shares[number] = shares.get(number, 0.0) + size * is_in
        levels = np.zeros((_MOST_OUTCOMES, len(schedule.points)))
        outcomes = np.zeros(self._places.shape[1:], np.int8)
        for number, own in shares.items():
            if len(found := np.unique(own)) > _MOST_OUTCOMES:
                found = np.linspace(found[0], found[-1], _MOST_OUTCOMES)
            levels[: len(found), number] = found
            outcomes[number] = ((found[1:] + found[:-1]) / 2).searchsorted(own)
        return levels[: outcomes.max(initial=0) + 1], outcomes


def _range(values: NDArray[np.float32], deviations: float) -> list[float]:
    middle, reach = float(values.mean()), max(deviations * float(values.std()), 1e-4)
    return [middle - reach, middle + reach]


@kernel
def _add_tables(
    totals: Floats, tables: Floats, classes: Integers, places: NDArray[np.float32], counts: Flags
) -> None:
    """Each table, read at its class's places in the scenarios where it `counts`."""
    last_row, last_column = np.float32(tables.shape[1] - 2), np.float32(tables.shape[2] - 2)
    one = np.uint32(1)
    for number in range(len(classes)):
        table, ys, xs = tables[number], places[0, classes[number]], places[1, classes[number]]
        for i in range(len(totals)):
            row = np.uint32(min(max(ys[i], np.float32(0)), last_row))
            column = np.uint32(min(max(xs[i], np.float32(0)), last_column))
            up, across = ys[i] - np.float32(row), xs[i] - np.float32(column)
            low = table[row, column] + across * (table[row, column + one] - table[row, column])
            high = table[row + one, column]
            high += across * (table[row + one, column + one] - high)
            totals[i] += max(low + up * (high - low), np.float32(0)) * counts[classes[number], i]
