"""What values positions in a market."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics import Equity
from riskcore.dynamics.state import INSTANT
from riskcore.instruments.base import Position
from riskcore.instruments.context import Context
from riskcore.pricing.grids import PricingTable
from riskcore.pricing.market import Market, MarketGrid
from riskcore.pricing.shifts import Shifts
from riskcore.pricing.zero_curve import tenor_weights

_BUMP = 1e-4
_NOTHING = np.empty(0)


class Pricer(ABC):
    """Values many positions at once, risk-neutrally. They are alike in type, inputs and currency.

    Only `values` must be written. The rest have defaults that are right, if not always quick.
    """

    terms: ClassVar[type[Position]]
    own_term: ClassVar[Literal["vol", "spread"] | None] = None
    """The shift that a position's own quote sets."""
    has_payments: ClassVar[bool] = False
    """Whether its values are its `total_payments`, discounted on a curve."""

    def __init__(self, positions: Sequence[Any], context: Context) -> None:
        self.positions, self.context = positions, context

    @abstractmethod
    def values(self, market: Market) -> Floats:
        """One unit's value, with the cash it has paid so far; shape (scenarios, positions)."""

    @cached_property
    def equities(self) -> list[Equity]:
        """Each position's underlying, if they are on prices; else none."""
        found = (self.context.factors.get(each.underlying_name or "") for each in self.positions)
        return [factor for factor in found if isinstance(factor, Equity)]

    @cached_property
    def dividends(self) -> Floats:
        """Each underlying's yield up to the position's expiry."""
        return np.array([each.yield_in(self.context) for each in self.positions if self.equities])

    @cached_property
    def expiry(self) -> Floats:
        return np.array([position.expiry_time(self.context) for position in self.positions])

    @cached_property
    def currency(self) -> str | None:
        currency: str | None = self.positions[0].currency_in(self.context)
        return currency

    @cached_property
    def cash_rate(self) -> float:
        return self.context.cash_rate(self.currency)

    @cached_property
    def tenors(self) -> Floats:
        """Of its currency's curve, in years."""
        curve = self.context.curve(self.currency)
        return curve.tenors if curve else _NOTHING

    def rates(self, time: float, zeros: Floats) -> Floats | float:
        """A market's `rate`, given the zero rates of its currency's curve in each scenario."""
        years = self.expiry - time
        return np.where(years > INSTANT, zeros @ tenor_weights(self.tenors, years), self.cash_rate)

    @cached_property
    def marking_vols(self) -> Floats:
        """Of each position's underlying at time 0."""
        return np.array([factor.marking_vol for factor in self.equities])

    def market(
        self, time: float, price: Floats, vol: Floats | None = None, path: Floats = _NOTHING
    ) -> Market:
        """One with these prices, and the rest as the book has it unless given."""
        vol = self.marking_vols if vol is None else vol
        return Market(time, self.cash_rate, price, vol, self.dividends, path, _NOTHING, _NOTHING)

    def exposed_prices(self, market: Market) -> Floats:
        """The price that each position's delta is a move of 100% in."""
        return market.price

    def vegas(self, market: Market) -> Floats:
        """The slope of each value in the position's own volatility; NaN where that is not known."""
        return np.zeros((len(market.price), len(self.positions)))

    def own_vols(self, market: Market) -> Floats:
        """Those volatilities; 0 for a position with none."""
        return np.zeros((len(market.price), len(self.positions)))

    def smoothness(self, time: float) -> Floats:
        """The change in the log price over which each value bends, per unit of volatility.

        The smoother a value is, the fewer prices it is worked out at. 0 is always safe.
        """
        return np.zeros(len(self.positions))

    def add_totals(self, grid: MarketGrid, totals: Floats) -> None:
        """Add the value of the grid's positions, whose only inputs are a price and a volatility."""
        some = self
        if not np.array_equal(grid.positions, np.arange(len(self.positions))):
            some = type(self)([self.positions[i] for i in grid.positions.tolist()], self.context)
        prices = grid.prices[grid.rows].T
        shifts = grid.shifts and grid.shifts.of_some(grid.positions)
        holdings = np.equal.outer(np.arange(len(totals)), grid.rows) * grid.units
        for level, vols in enumerate(grid.vols[grid.rows].T):
            market = some.market(grid.time, prices, np.broadcast_to(vols, prices.shape))
            market.rate = grid.rate if isinstance(grid.rate, float) else grid.rate[grid.positions]
            totals[:, level] += holdings @ some.values(market.shifted(shifts)).T

    @property
    def shift_scales(self) -> Floats | float:
        """The shift of each position that moves its own term, or the log of that, by 1."""
        return 1.0

    def total_payments(
        self, time: float, units: Floats, shifts: Shifts | None
    ) -> tuple[Floats, Floats]:
        """Of some holdings: the years to each date, and what it pays, discounted by the spreads."""
        raise NotImplementedError

    @classmethod
    def tabulate(cls, position: Any, context: Context) -> PricingTable | None:
        """The slow part of pricing a position, if it has one."""
        return None

    @classmethod
    def table(cls, position: Position, context: Context) -> PricingTable | None:
        """What `tabulate` gives, worked out only once."""
        if position.id not in context.tables:
            context.tables[position.id] = cls.tabulate(position, context)
        return context.tables[position.id]

    def extrapolated(self, market: Market) -> list[str]:
        """The ids of the positions whose tables do not reach a market of one scenario."""
        return []

    def nested(self, market: Market, paths: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Values by inner simulation, and their derivatives in the log of the position's price.

        A pricer with no simulation of its own gives its values, and a central difference.
        """
        down, up = (
            self.values(replace(market, price=market.price * (1 + bump)))
            for bump in (-_BUMP, _BUMP)
        )
        return self.values(market), (up - down) / (2 * _BUMP)
