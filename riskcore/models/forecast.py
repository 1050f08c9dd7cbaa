"""One forecast opened up by position, for what-ifs, explanations and hedges."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.portfolio import Line
from riskcore.errors import InputError
from riskcore.measures import Distribution
from riskcore.measures.odds import Odds


@dataclass(frozen=True, eq=False)
class Change:
    """Trades, as what they do to the loss: it rises by `cost`, less units times final values."""

    lines: Sequence[Line]
    units: Floats
    cost: float
    """What is paid, grown to the span's end; less any part of the loss that is already made."""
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
    def after(self, change: Change) -> "Forecast":
        """The forecast with the trades done, from the same scenarios."""

    def sample(self, lines: Sequence[Line]) -> tuple[Distribution, Floats]:
        """Scenarios of the loss, and one unit of each line in them; shape (lines, scenarios)."""
        raise InputError.at(
            "method",
            "a hedge needs each position's value by scenario: ask replay or location-scale",
        )

    def mean_values(self, masses: Floats) -> Floats | None:
        """One unit of each position at the span's end, averaged by each row of `masses`.

        Those have shape (averages, scenarios), and the result (averages, positions).
        """
        return None

    def mean_values_of(self, lines: Sequence[Line], masses: Floats) -> Floats:
        """The same for any lines, by a model that has it for positions; shape (averages, lines)."""
        return masses @ self.sample(lines)[1].T if lines else np.empty((len(masses), 0))

    def shifts(
        self, masses: Floats, states: Mapping[int, tuple[Floats, Floats]]
    ) -> dict[int, Floats]:
        """How those averages of the loss change from one state to another, the masses held still.

        Each pair of states differs in one factor, whose column is its key. Any may be left out.
        The loss is that from time 0, and before any `Change`.
        """
        return {}


@dataclass(eq=False)
class ScenarioForecast(Forecast):
    """A forecast in which every position has a value in every scenario."""

    loss: Distribution

    @abstractmethod
    def values(self, lines: Sequence[Line]) -> Floats:
        """One unit of each at the span's end; shape (lines, scenarios)."""

    def after(self, change: Change) -> "ScenarioForecast":
        losses = change.applied(self.loss.losses, self.values(change.lines))
        return replace(self, loss=replace(self.loss, losses=losses, resolution=change.resolution))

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

    def after(self, change: Change) -> "RefittedForecast":
        return replace(self, loss=self.refit(change))
