"""The value, in replay's scenarios, of a stock or option that the book was not built with."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from riskcore.arrays import Floats
from riskcore.book.contract import Contract
from riskcore.dynamics.base import Step
from riskcore.dynamics.process import Track
from riskcore.dynamics.state import INSTANT
from riskcore.errors import InputError
from riskcore.measures.distribution import BLOCKS
from riskcore.models.replay.lattice import NODES
from riskcore.models.replay.layout import Layout
from riskcore.models.replay.moves import Moves
from riskcore.pricing.tables import subtract_table
from riskcore.seeds import stream

_MOST_NEIGHBOURS = 32


class NewcomerValues:
    """For one snapshot. It remembers the path that it fills in, so that its answers agree."""

    def __init__(self, layout: Layout, moves: Moves, state: Floats) -> None:
        self._layout, self._moves, self._state = layout, moves, state
        self._process = layout.book.process
        self._filled: dict[tuple[int, float], Floats] = {}

    def subtract(self, losses: Floats, contract: Contract, units: float) -> None:
        """Take the value of so many units in each scenario off `losses`."""
        process, moves = self._process, self._moves
        price = process.column[contract.position.underlying]
        lognormal = getattr(process.track_of[price].factor, "lognormal", None)
        if lognormal and contract.fixing_time is None and contract.final_vol is None:
            logs = lognormal[0] * moves.left + lognormal[1] * math.sqrt(moves.left) * NODES
            table = contract.values(process.horizon, self._state[price] * np.exp(logs))
            subtract_table(losses, units * table, moves.steps[price])
        else:
            losses -= units * contract.values(process.horizon, *self._inputs(contract, price))

    def _inputs(self, contract: Contract, price: int) -> tuple[Floats, Floats | None]:
        """Its price or fixing in each scenario, and its volatility if that matters."""
        process, track = self._process, self._process.track_of[price]
        if (date := contract.fixing_time) is None:
            final, vol = self._stepped(track), contract.final_vol
            return np.exp(final[price]), vol.value(final[process.column[vol.name]]) if vol else None
        if (fixing := process.column.get(contract.inputs[0].name)) is not None:
            return np.exp(self._moves.at_horizon(track, self._state)[fixing]), None
        if not getattr(track.factor, "lognormal", None):
            raise _rebuild(f"an expiry before the horizon on a {track.factor.model} factor")
        return np.exp(self._log_price(price, date)), None

    def _stepped(self, track: Track) -> dict[int, Floats]:
        """A factor that the book had no need to step is taken to the horizon in one stride."""
        moves, variables = self._moves, self._process.variables
        if track in moves.plan.stepping_of:
            return moves.at_horizon(track, self._state)
        if moves.left > 2 * track.factor.longest_step(fine=False):
            raise _rebuild(f"the path of {track.factor.name}, which nothing in the book needed,")
        step = Step(
            moves.time,
            track.horizon,
            track.horizon,
            [moves.normals(driver) for driver in track.drivers],
            lambda name: self._spare(f"{track.factor.name} {name}"),
        )
        start = [variables[c].coordinate(self._state[c]) for c in track.drivers]
        return dict(zip(track.drivers, track.factor.step(start, step), strict=True))

    def _log_price(self, driver: int, date: float) -> Floats:
        moves, years = self._moves, date - self._moves.time
        if (driver, date) not in self._filled:
            self._filled[driver, date] = self._bridge(driver, date)
        walk = self._filled[driver, date] + years / math.sqrt(moves.left) * moves.normals(driver)
        drift, vol = self._layout.drift[driver], self._layout.vol[driver]
        return math.log(self._state[driver]) + drift * years + vol * walk  # type: ignore[no-any-return]

    def _bridge(self, driver: int, date: float) -> Floats:
        """W(s) - (s/T)·W(T) at a new date: its regression on those at known dates, plus noise."""
        moves, correlation = self._moves, self._process.correlation
        known = dict(self._filled)
        closest = sorted(
            moves.plan.bridges, key=lambda j: (j != driver, -abs(correlation[driver, j]))
        )
        for other in closest[:_MOST_NEIGHBOURS]:
            known |= self._around(other, date)
        rows, dates = (np.array(each) for each in zip(*known, (driver, date), strict=True))
        years = dates - moves.time
        covariance = correlation[np.ix_(rows, rows)] * (
            np.minimum.outer(years, years) - np.outer(years, years) / moves.left
        )
        slopes = np.linalg.lstsq(covariance[:-1, :-1], covariance[:-1, -1], rcond=1e-9)[0]
        left = math.sqrt(max(covariance[-1, -1] - slopes @ covariance[:-1, -1], 0.0))
        bridge = left * self._spare(f"{driver} {date}")
        for slope, values in zip(slopes, known.values(), strict=True):
            bridge += slope * values
        return bridge

    def _around(self, driver: int, date: float) -> dict[tuple[int, float], Floats]:
        """A stored bridge on each side of a date. Given those, its other dates say no more."""
        moves = self._moves
        found: list[tuple[tuple[int, float], Floats]] = []
        steps = moves.bridge(driver)
        end = next(steps)[1] / math.sqrt(moves.left)
        for when, shocks in steps:
            years = when - moves.time
            found = [*found[-1:], ((driver, when), shocks * math.sqrt(years) - years * end)]
            if when <= date + INSTANT:
                break
        return dict(found)

    def _spare(self, purpose: str) -> Floats:
        return _spare_normals(self._layout.book.terms.seed, purpose, self._moves.steps.shape[1])


@lru_cache(maxsize=64)
def _spare_normals(seed: int, purpose: str, count: int) -> Floats:
    """Independent of the stored shocks, and evenly spread within each block."""
    size = count // BLOCKS
    normals = np.tile(ndtri((np.arange(size) + 0.5) / size), (BLOCKS, 1))
    return stream(seed, f"spare {purpose}").permuted(normals, axis=1).ravel()


def _rebuild(what: str) -> InputError:
    return InputError.at(
        "position", f"{what} is not in the stored scenarios; add it to the book and rebuild"
    )
