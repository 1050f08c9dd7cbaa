"""What margin needs to know of some markets at one time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics.state import INSTANT
from riskcore.margin.schedule import Schedule
from riskcore.pricing.shifts import ShiftTable


class Markets(NamedTuple):
    """Amounts are in the book's money, and arrays have shape (markets, lines)."""

    schedule: Schedule
    time: float
    conversions: Floats
    prices: Floats
    """Of each one's underlying."""
    values: Floats
    """Of one unit."""
    gains: Callable[[Floats], Floats]
    """From units by line to each class's gain at each point; shape (markets, points, classes)."""


def markets_at(schedule: Schedule, time: float, states: Floats, shifts: ShiftTable) -> Markets:
    """By pricing every point in every state. Exchange rates are those of the first."""
    lines, points = schedule.lines, np.pad(schedule.points, ((0, 0), (1, 0)))
    moved = np.repeat(states[:, None], points.shape[1], axis=1)
    columns, owners = price_columns(schedule, time)
    moved[:, :, columns] *= np.maximum(1 + points[owners].T, 1e-6)
    conversions = lines.conversions(lines.book.profile.named(states[0]))
    values = lines.values(time, moved.reshape(-1, states.shape[1]), shifts, converted=False)
    values = values.reshape(len(states), points.shape[1], -1) * conversions
    changes = values[:, 1:] - values[:, :1]
    prices = states[:, schedule.price_columns] * conversions

    def gains(units: Floats) -> Floats:
        return schedule.classes.sums(changes * units)

    return Markets(schedule, time, conversions, prices, values[:, 0], gains)


def price_columns(schedule: Schedule, time: float) -> tuple[list[int], list[int]]:
    """Those of a state that move with a class, each with that class: its prices, and their
    fixings that are still to come."""
    owner = {each.name: number for number, own in enumerate(schedule.members) for each in own}
    variables = enumerate(schedule.lines.book.process.variables)
    moving = (
        (n, v.follows or v.name)
        for n, v in variables
        if not v.follows or v.fixed_at > time + INSTANT
    )
    found = {column: owner[name] for column, name in moving if name in owner}
    return list(found), list(found.values())
