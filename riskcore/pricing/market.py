"""What pricers read. A market knows nothing of positions' terms, nor of how it came about."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.pricing.shifts import Shifts


@dataclass(eq=False, slots=True)
class Market:
    """The market at one time, as each of a pricer's positions sees it.

    Arrays have shape (scenarios, positions), or broadcast to it. What a position does not ask for
    in its `Inputs` is empty.
    """

    time: float
    """In years since time 0."""
    rate: Any
    """Continuously compounded, a year: the zero rate to each expiry, and after it that of cash."""
    price: Floats
    """The underlying's price; after an expiry, its price then."""
    vol: Floats
    """The volatility at which the underlying's options are marked."""
    dividend: Floats
    """The underlying's continuous yield."""
    path: Floats
    """What is remembered of the path: an average so far, or 1 for a touched barrier."""
    basket: Floats
    """Several prices or rates, with shape (scenarios, positions, members)."""
    curve: Floats
    """Zero rates, with shape (scenarios, tenors)."""
    shifts: Shifts | None = None
    """From the positions' own quotes. `vol` has its part of them already."""
    widening: Floats | None = None
    """What each position's credit spread is multiplied by."""

    def shifted(self, shifts: Shifts | None) -> "Market":
        """For a market that has none yet."""
        if shifts is None:
            return self
        vol = self.vol * np.exp(shifts.vol) if self.vol.size else self.vol
        return replace(self, vol=vol, shifts=shifts)

    def discount(self, maturity: Floats | float) -> Floats:
        """The value now of 1 paid at each maturity. What has been paid has grown since."""
        discounts: Floats = np.exp(self.rate * (self.time - np.asarray(maturity)))
        return discounts


@dataclass(eq=False, slots=True)
class MarketGrid:
    """Every pairing of some prices and volatilities, a row for each underlying, and some of a
    pricer's positions to add up on it. Totals have shape (rows, vols, prices)."""

    time: float
    rate: Floats | float
    """One for all, or one for each of the pricer's positions."""
    log_prices: Floats
    """Shape (rows, prices), rising along a row."""
    prices: Floats
    vols: Floats
    """Shape (rows, vols)."""
    positions: Integers
    """Places among the pricer's own."""
    rows: Integers
    """The row that each of those is on."""
    units: Floats
    """How much of each is held."""
    shifts: Shifts | None = None
    """For all of the pricer's positions. `vols` does not have them."""
