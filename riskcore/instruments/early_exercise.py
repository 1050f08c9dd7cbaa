"""American and Bermudan options. They are valued with their rights, but never exercised early."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics.dividends import OVERNIGHT
from riskcore.dynamics.gbm import Gbm
from riskcore.dynamics.merton import Merton
from riskcore.errors import Fault
from riskcore.instruments.base import Position
from riskcore.instruments.context import Context
from riskcore.instruments.european import European, EuropeanPricer
from riskcore.instruments.lifecycle import Period
from riskcore.instruments.option import SIGNS, Option
from riskcore.instruments.schedule import Schedule, expiry_faults, schedule_years
from riskcore.pricing.lattice import exercise_premium


class American(European):
    """May be exercised at any time up to `expiry`."""

    factor_kinds = (Gbm, Merton)

    def exercise_times(self, context: Context) -> Floats | None:
        """In years; None for all of them."""
        return None


class Bermudan(American):
    """May be exercised on `exercises`, and on `expiry`."""

    is_listed = False

    exercises: Schedule

    def faults(self, context: Context) -> Iterator[Fault]:
        return expiry_faults(self.expiry, context.clock, exercises=self.exercises)

    def exercise_times(self, context: Context) -> Floats:
        return schedule_years(self.exercises, self.expiry, context.clock)

    def later_terms(self, period: Period) -> dict[str, Any]:
        exercises = period.remaining(self.exercise_times(period.context))
        return super().later_terms(period) | {"exercises": exercises or 1}


def carry_rates(option: Option, context: Context) -> tuple[float, float]:
    """The interest rate and the yield up to its expiry, as they are at time 0."""
    factor, expiry = context.equity(option.underlying), option.expiry_time(context)
    rate = context.rate_to(factor.quoted_in, expiry)
    return rate, rate if option.futures_link(context) else option.yield_in(context)


class AmericanPricer(EuropeanPricer):
    """The European's value, plus the worth of early exercise from a lattice."""

    terms: ClassVar[type[Position]] = American
    vol_levels = 25
    floor = 1.0

    @classmethod
    def _needs_table(cls, position: Option, context: Context) -> bool:
        # Exercise brings forward one of interest and dividends, and pays only if that is positive.
        gained, given_up = carry_rates(position, context)
        if position.right == "call":
            gained, given_up = given_up, gained
        return gained > 0 or given_up < 0 or len(position.dividends_due(context).times) > 0

    @classmethod
    def _correction(
        cls, position: American, context: Context, logs: Floats, years: Floats, vols: Floats
    ) -> Floats:
        factor = context.equity(position.underlying)
        times = position.exercise_times(context)
        exercises = None if times is None else years[0] - times
        market = *carry_rates(position, context), factor.jumps
        due = position.dividends_due(context)
        dividends = np.array([years[0] - due.times + OVERNIGHT, due.amounts / position.strike])
        sign = SIGNS[position.right]
        return exercise_premium(sign, logs, years, vols, *market, exercises, dividends)


class BermudanPricer(AmericanPricer):
    terms = Bermudan
    floor = 0.0
