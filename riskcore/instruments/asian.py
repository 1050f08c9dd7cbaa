"""Options on the arithmetic average of a price."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics import Variable
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Average, Tracker
from riskcore.errors import Fault
from riskcore.instruments.base import Inputs
from riskcore.instruments.context import Context
from riskcore.instruments.lifecycle import Aged, CashFlow, Period
from riskcore.instruments.option import OptionPricer, PathOption
from riskcore.instruments.schedule import Schedule, expiry_faults, schedule_years
from riskcore.pricing.asian import average_option
from riskcore.pricing.market import Market

_NO_STRIKE = 1e-9
"""As a share of the old strike, for an average that is already sure to be above it."""


class Asian(PathOption):
    """Pays on `expiry` by the mean of the prices on `fixings`."""

    is_on_curve = False

    fixings: Schedule

    def faults(self, context: Context) -> Iterator[Fault]:
        return expiry_faults(self.expiry, context.clock, fixings=self.fixings)

    def trackers(self, context: Context) -> list[Tracker]:
        dates = tuple(schedule_years(self.fixings, self.expiry, context.clock).tolist())
        spot = context.equity(self.underlying).spot
        average = Variable(f"{self.id}.average", spot, "average", self.underlying, dates[0])
        return [Average(average, self.underlying, dates)]

    def inputs(self, context: Context) -> Inputs:
        factor = context.equity(self.underlying)
        return Inputs(
            factor.variables()[0], self.trackers(context)[0].variable, factor.vol_variable
        )

    def inputs_at(self, time: float, context: Context) -> Inputs:
        inputs, dates = self.inputs(context), self.trackers(context)[0].dates
        if dates[-1] <= time + INSTANT:
            return Inputs(path=inputs.path)
        return replace(inputs, path=None) if dates[0] > time + INSTANT else inputs

    def age(self, period: Period) -> Aged:
        """With a share s of its fixings to come, it is s options on their mean, struck anew."""
        times = schedule_years(self.fixings, self.expiry, period.context.clock)
        fixed = [period.close(self.underlying, time) for time in times if period.covers(time)]
        expiry, share = self.expiry_time(period.context), 1 - len(fixed) / len(times)
        if not share:
            payoff = period.value(self, expiry, fixed[-1], sum(fixed) / len(fixed))
            return Aged.paid(expiry, payoff, "has had its last fixing")
        wanting = self.strike - sum(fixed) / len(times)
        terms = self.later_terms(period) | {
            "strike": max(wanting / share, _NO_STRIKE * self.strike),
            "fixings": period.remaining(times),
        }
        if self.right == "call" and wanting < 0:
            return Aged(
                share, terms, (CashFlow(expiry, -wanting, "is sure of part of its payoff"),)
            )
        return Aged(share, terms)


class AsianPricer(OptionPricer):
    """On a fixing's date, the average already has that fixing in it."""

    terms = Asian

    def __init__(self, positions: Sequence[Asian], context: Context) -> None:
        super().__init__(positions, context)
        self._fixings = [schedule_years(p.fixings, p.expiry, context.clock) for p in positions]

    def values(self, market: Market) -> Floats:
        o, time = self.vanilla_inputs(market), market.time
        vols = np.broadcast_to(o.vol, o.spot.shape)
        payoffs = np.empty(o.spot.shape)
        for i, fixings in enumerate(self._fixings):
            coming = fixings[fixings > time + INSTANT] - time
            share = len(coming) / len(fixings)
            wanting = o.strike[i] - (1 - share) * market.path[:, i]
            if share:
                moves = vols[:, i], o.rate - o.dividend[i]
                payoffs[:, i] = share * average_option(
                    o.sign[i], o.spot[:, i], wanting / share, coming, *moves
                )
            else:
                payoffs[:, i] = np.maximum(-o.sign[i] * wanting, 0.0)
        return payoffs * market.discount(self.expiry)
