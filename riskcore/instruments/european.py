"""European calls and puts, settled in cash."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.dynamics import Variable
from riskcore.errors import Fault
from riskcore.instruments.base import Context, OnUnderlying, Pricer
from riskcore.pricing.black_scholes import black_scholes
from riskcore.schema import Positive, Volatility, When

LONGEST_TERM = 100.0


class European(OnUnderlying):
    """The right to buy or sell one share at `strike` on `expiry`."""

    right: Literal["call", "put"]
    strike: Positive
    expiry: When
    vol: Volatility | None = None
    """This option's own implied volatility; the underlying's unless given."""

    @property
    def sign(self) -> float:
        """1 for a call, -1 for a put."""
        return 1.0 if self.right == "call" else -1.0

    def faults(self, context: Context) -> Iterator[Fault]:
        yield from super().faults(context)
        try:
            if context.clock.years(self.expiry) > LONGEST_TERM:
                yield Fault(("expiry",), f"{self.expiry} is over {LONGEST_TERM:g} years away")
        except ValueError as error:
            yield Fault(("expiry",), str(error))

    def inputs(self, context: Context) -> tuple[Variable, ...]:
        return (context.price_at(self.underlying, self.expiry),)

    def kinks(self) -> tuple[float, ...]:
        return (self.strike,)


class EuropeanPricer(Pricer):
    """Black-Scholes until expiry; after it, the payoff on the fixing, grown at the rate."""

    terms = European

    def __init__(self, positions: Sequence[European], columns: Integers, context: Context) -> None:
        factors = [context.factors[position.underlying] for position in positions]
        self._price, self._rate = columns[:, 0], context.rate
        self._sign = np.array([position.sign for position in positions])
        self._strike = np.array([position.strike for position in positions])
        self._expiry = np.array([context.clock.years(position.expiry) for position in positions])
        self._vol = np.array([p.vol or f.vol for p, f in zip(positions, factors, strict=True)])
        self._dividend = np.array([factor.dividend for factor in factors])

    def values(self, time: float, states: Floats) -> Floats:
        left = np.maximum(self._expiry - time, 0.0)
        spot = states[:, self._price]
        value = black_scholes(
            self._sign, spot, self._strike, left, self._vol, self._rate, self._dividend
        )
        growth: Floats = np.exp(self._rate * np.maximum(time - self._expiry, 0.0))
        return value * growth

    def nested(
        self, time: float, states: Floats, paths: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The mean discounted payoff, with its pathwise delta (Broadie and Glasserman 1996)."""
        left = np.maximum(self._expiry - time, 0.0)
        spread = self._vol * np.sqrt(left)
        median = states[:, self._price] * np.exp(
            (self._rate - self._dividend) * left - spread**2 / 2
        )
        payoffs, slopes = np.zeros((2, *median.shape))
        for _ in range(paths):
            # Options on one price share their draws, as they would share inner paths.
            final = median * np.exp(spread * rng.standard_normal(states.shape)[:, self._price])
            payoff = np.maximum(self._sign * (final - self._strike), 0.0)
            payoffs += payoff
            slopes += (payoff > 0) * self._sign * final
        discount = np.exp(-self._rate * (self._expiry - time)) / paths
        return payoffs * discount, slopes * discount
