"""One forecast opened up by position, for what-ifs, explanations and hedges."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.contract import Contract
from riskcore.errors import InputError
from riskcore.measures import Distribution
from riskcore.measures.odds import Odds

Line = int | Contract
"""Something to trade: a position by its place in the book, or a new one."""


@dataclass(frozen=True, eq=False)
class Change:
    """Trades, as what they do to the loss: it rises by `cost`, less units times final values."""

    lines: Sequence[Line]
    units: Floats
    cost: float
    """What is paid, grown to the horizon."""
    resolution: float
    """The rounding error to expect in the loss afterwards."""
    threshold: float
    """For a model that is fitted to one."""

    def applied(self, losses: Floats, values: Floats) -> Floats:
        """The losses afterwards, given each line's values, shape (lines, scenarios)."""
        return losses + self.cost - self.units @ values


class Forecast(ABC):
    """What a model cannot do by position, it says by None or by an `InputError`."""

    loss: Distribution | Odds

    @abstractmethod
    def after(self, change: Change) -> Distribution | Odds:
        """The forecast with the trades done, from the same scenarios."""

    def sample(self, lines: Sequence[Line]) -> tuple[Distribution, Floats]:
        """Scenarios of the loss, and one unit of each line in them; shape (lines, scenarios)."""
        raise InputError.at(
            "method",
            "a hedge needs each position's value by scenario: ask replay or location-scale",
        )

    def mean_values(self, masses: Floats) -> Floats | None:
        """One unit of each position at the horizon, averaged by each row of `masses`.

        Those have shape (averages, scenarios), and the result (averages, positions).
        """
        return None

    def shifts(
        self, masses: Floats, states: Mapping[int, tuple[Floats, Floats]]
    ) -> dict[int, Floats]:
        """How those averages of the loss change from one state to another, the masses held still.

        Each pair of states differs in one factor, whose column is its key. Any may be left out.
        """
        return {}


class ScenarioForecast(Forecast):
    """An outlook in which every position has a value in every scenario."""

    loss: Distribution

    @abstractmethod
    def values(self, lines: Sequence[Line]) -> Floats:
        """One unit of each at the horizon; shape (lines, scenarios)."""

    def after(self, change: Change) -> Distribution:
        losses = change.applied(self.loss.losses, self.values(change.lines))
        return replace(self.loss, losses=losses, resolution=change.resolution)

    def sample(self, lines: Sequence[Line]) -> tuple[Distribution, Floats]:
        return self.loss, self.values(lines)


@dataclass(eq=False)
class KnownForecast(ScenarioForecast):
    """At the horizon, where each value is its mark."""

    loss: Distribution
    marks: Floats
    mark_of: Callable[[Line], float]

    def values(self, lines: Sequence[Line]) -> Floats:
        return np.array([self.mark_of(line) for line in lines]).reshape(-1, 1)

    def mean_values(self, masses: Floats) -> Floats:
        return masses * self.marks


@dataclass(eq=False)
class RefittedForecast(Forecast):
    """For a model of the total loss, which learns it again from the cube's paths."""

    loss: Distribution | Odds
    refit: Callable[[Change], Distribution | Odds]

    def after(self, change: Change) -> Distribution | Odds:
        return self.refit(change)
