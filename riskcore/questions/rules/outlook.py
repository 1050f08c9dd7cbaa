"""One portfolio's loss over one span, with any multiple of some trades."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from riskcore.arrays import Floats
from riskcore.book.portfolio import Fill
from riskcore.errors import InputError
from riskcore.measures import Distribution, Odds
from riskcore.models.forecast import Forecast, ScenarioForecast
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.query import ResolvedRequest


@dataclass(eq=False)
class Outlook:
    monitor: Monitor
    query: ResolvedRequest
    fills: Sequence[Fill]
    """Those of the trades that are its desk's."""

    @cached_property
    def forecast(self) -> Forecast:
        return self.monitor.forecast(self.query)

    @cached_property
    def traded(self) -> Forecast:
        return self._after(self.fills)

    def loss(self, size: float) -> Distribution | Odds:
        if not (size and self.fills):
            return self.forecast.loss
        if size == 1:
            return self.traded.loss
        before, after = self.forecast, self.traded
        if isinstance(before, ScenarioForecast) and isinstance(after, ScenarioForecast):
            return replace(after.loss, losses=before.loss.losses + size * self._effect)
        return self._after(
            [replace(e, units=size * e.units, cost=size * e.cost) for e in self.fills]
        ).loss

    def distribution(self, size: float) -> Distribution:
        if isinstance(loss := self.loss(size), Odds):
            raise InputError.at("method", f"{self.query.method} gives only probabilities")
        return loss

    @cached_property
    def _effect(self) -> Floats:
        return self.distribution(1).losses - self.distribution(0).losses

    def _after(self, fills: Sequence[Fill]) -> Forecast:
        return self.forecast.after(self.query.with_fills(fills).change(fills))
