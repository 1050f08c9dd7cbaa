"""Options on the arithmetic average of a price."""

from collections.abc import Iterator, Sequence

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.dynamics import Variable
from riskcore.dynamics.gbm import Gbm
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Average, Tracker
from riskcore.errors import Fault
from riskcore.instruments.base import Context
from riskcore.instruments.option import Option, OptionPricer
from riskcore.instruments.schedule import Schedule, expiry_faults, schedule_years
from riskcore.pricing.asian import average_option


class Asian(Option):
    """Pays on `expiry` by the mean of the prices on `fixings`."""

    factor_kinds = Gbm
    fixings: Schedule

    def faults(self, context: Context) -> Iterator[Fault]:
        return expiry_faults(self.expiry, context.clock, fixings=self.fixings)

    def trackers(self, context: Context) -> list[Tracker]:
        dates = tuple(schedule_years(self.fixings, self.expiry, context.clock).tolist())
        spot = context.equity(self.underlying).spot
        average = Variable(f"{self.id}.average", spot, "average", self.underlying, dates[0])
        return [Average(average, self.underlying, dates)]

    def inputs(self, context: Context) -> tuple[Variable, ...]:
        price, *vol = context.factors[self.underlying].variables()
        return price, self.trackers(context)[0].variable, *vol

    def final_inputs(self, context: Context) -> tuple[Variable, ...]:
        price, average, *vol = self.inputs(context)
        dates = self.trackers(context)[0].dates
        if dates[-1] <= context.horizon + INSTANT:
            return (average,)
        return (price, *vol) if dates[0] > context.horizon + INSTANT else (price, average, *vol)


class AsianPricer(OptionPricer):
    """On a fixing's date, the average already has that fixing in it."""

    terms = Asian

    def __init__(self, positions: Sequence[Asian], columns: Integers, context: Context) -> None:
        super().__init__(positions, columns, context)
        self._fixings = [schedule_years(p.fixings, p.expiry, context.clock) for p in positions]

    def values(self, time: float, states: Floats) -> Floats:
        o = self._options(time, states)
        vols = np.broadcast_to(o.vol, o.spot.shape)
        payoffs = np.empty(o.spot.shape)
        for i, fixings in enumerate(self._fixings):
            coming = fixings[fixings > time + INSTANT] - time
            share = len(coming) / len(fixings)
            wanting = o.strike[i] - (1 - share) * states[:, self._columns[i, 1]]
            if share:
                market = vols[:, i], o.rate - o.dividend[i]
                payoffs[:, i] = share * average_option(
                    o.sign[i], o.spot[:, i], wanting / share, coming, *market
                )
            else:
                payoffs[:, i] = np.maximum(-o.sign[i] * wanting, 0.0)
        discounts: Floats = np.exp(o.rate * (time - self._expiry))
        return payoffs * discounts
