"""European calls and puts."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.dynamics.base import VanillaInputs
from riskcore.instruments.base import Context, Position
from riskcore.instruments.option import Option, OptionPricer
from riskcore.pricing.grids import PricingTable, TableAxes, TableSet

_TIMES, _PRICES = 9, 301


class European(Option):
    """The right to buy or sell at `strike` on `expiry`."""


class EuropeanPricer(OptionPricer):
    """The factor's formula, plus a table of whatever that leaves out."""

    terms: ClassVar[type[Position]] = European
    vol_levels: ClassVar[int] = 41

    def __init__(self, positions: Sequence[Option], columns: Integers, context: Context) -> None:
        super().__init__(positions, columns, context)
        self._formula = self._factors[0].european
        self._parameters = np.array([factor.option_parameters() for factor in self._factors]).T
        tables = [self.table(position, context) for position in positions]
        self._tabled = np.flatnonzero([table is not None for table in tables])
        self._ids = [positions[int(index)].id for index in self._tabled]
        self._tables = TableSet([table for table in tables if table]) if self._ids else None
        self._vol_ranges = np.array([table.axes[0, 1:3] for table in tables if table])

    def values(self, time: float, states: Floats) -> Floats:
        options = self._options(time, states)
        values = self._formula(options, *self._parameters)
        if self._tables:
            which = self._tabled if len(self._tabled) < len(self._strike) else slice(None)
            moneyness = options.spot[:, which] / self._strike[which]
            vols = self._vol_coordinates(states) if self._vol_variable else moneyness
            values[:, which] += self._strike[which] * self._tables.read(time, moneyness, vols)
            values = np.maximum(values, self._floor(options))
        return values * self._growth(time)

    def _floor(self, options: VanillaInputs) -> Floats | float:
        """What no interpolated value may fall below."""
        return 0.0

    def extrapolated(self, state: Floats) -> list[str]:
        if not (self._tables and self._vol_variable):
            return []
        vols, (low, high) = self._vol_coordinates(state[None])[0], self._vol_ranges.T
        return [self._ids[int(index)] for index in np.flatnonzero((vols < low) | (vols > high))]

    def _vol_coordinates(self, states: Floats) -> Any:
        vols = states[:, self._columns[self._tabled, -1]]
        return self._vol_variable.coordinate(vols) if self._vol_variable else vols

    @classmethod
    def tabulate(cls, position: Option, context: Context) -> PricingTable | None:
        expiry = context.clock.years(position.expiry)
        factor = context.equity(position.underlying)
        if expiry < 1e-6 or not cls._needs_table(position, context):
            return None
        vol = position.vol or factor.marking_vol
        spread = max(position.vol or factor.total_vol, vol, 0.02) * math.sqrt(expiry)
        last = min(context.horizon, expiry)
        # The grid is finest near the strike, on the scale of the shortest life that it must serve.
        width = spread * math.sqrt(max(1 - last / expiry, 0.1)) / 2
        axes = TableAxes(last, factor.vol_range(context.horizon), width, min(3 + 5 * spread, 12))
        vols = np.array([vol])
        if second := factor.variables()[1:]:
            vols = np.linspace(*axes.vol_range, cls.vol_levels)
            vols = vols if second[0].kind == "variance" else np.exp(vols) * vol / factor.marking_vol
        years = expiry - np.linspace(0, last, _TIMES)
        return axes.table(cls._correction(position, context, axes.logs(_PRICES), years, vols))

    @classmethod
    def _needs_table(cls, position: Option, context: Context) -> bool:
        return not context.equity(position.underlying).priced_by_formula

    @classmethod
    def _correction(
        cls, position: Any, context: Context, logs: Floats, years: Floats, vols: Floats
    ) -> Floats:
        """Per unit of strike; shape (years, vols, logs)."""
        return context.equity(position.underlying).european_correction(
            logs, years, vols, context.rate
        )

    def nested(
        self, time: float, states: Floats, paths: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The mean discounted payoff, with its pathwise delta (Broadie and Glasserman 1996)."""
        if self._tables or not self._factors[0].lognormal:
            return super().nested(time, states, paths, rng)
        o = self._options(time, states)
        spread = o.vol * np.sqrt(o.years)
        median = o.spot * np.exp((o.rate - o.dividend) * o.years - spread**2 / 2)
        payoffs, slopes = np.zeros((2, *median.shape))
        for _ in range(paths):
            # Options on one price share their draws, as they would share inner paths.
            final = median * np.exp(
                spread * rng.standard_normal(states.shape)[:, self._columns[:, 0]]
            )
            payoff = np.maximum(o.sign * (final - o.strike), 0.0)
            payoffs += payoff
            slopes += (payoff > 0) * o.sign * final
        discount = np.exp(-o.rate * (self._expiry - time)) / paths
        return payoffs * discount, slopes * discount
