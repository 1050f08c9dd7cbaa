"""A model fitted at each monitoring time, and interpolated between them."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from riskcore.arrays import Artifact, Floats, unpack
from riskcore.book import Book, Portfolio, Profile
from riskcore.dynamics.state import INSTANT
from riskcore.measures import Caveat, Distribution, Odds
from riskcore.models.base import Ahead, Forecaster, Model, Training
from riskcore.models.forecast import Forecast
from riskcore.models.learned.frame import Frame


class Learned(Model):
    """It is made from its artifact, whose facts are its entry on the model card."""

    def __init__(self, artifact: Artifact, profile: Profile) -> None:
        self._artifact, self._profile = artifact, profile
        self._frames = unpack("frames", Frame, artifact.arrays)

    @classmethod
    def from_artifact(cls, artifact: Artifact, profile: Profile, book: Book | None) -> Self:
        return cls(artifact, profile)

    def to_artifact(self) -> Artifact:
        return self._artifact

    def describe(self) -> dict[str, Any]:
        return dict(self._artifact.facts)

    def forecaster(self, portfolio: Portfolio) -> Forecaster:
        return _Forecaster(self, portfolio, list(self._profile.portfolios).index(portfolio.desk))

    @abstractmethod
    def _loss(
        self, portfolio: Portfolio, number: int, time: float, state: Floats
    ) -> Distribution | Odds:
        """`number` is the portfolio's place among the profile's."""

    @abstractmethod
    def _forecast(
        self, training: Training, portfolio: Portfolio, number: int, time: float, state: Floats
    ) -> Forecast: ...

    def _bracket(self, time: float) -> tuple[int, float]:
        """The last fitted time not after this one, and the share of the way to the next."""
        times = self._profile.times[: len(self._frames)]
        index = max(int(times.searchsorted(time + INSTANT)) - 1, 0)
        if index == len(times) - 1 or time - times[index] <= INSTANT:
            return index, 0.0
        return index, float((time - times[index]) / (times[index + 1] - times[index]))

    def _interpolate(
        self, fit: Callable[[int, Floats], Floats], time: float, state: Floats
    ) -> Floats:
        """What `fit(index, state)` gives, taken linearly between the fitted times."""
        index, share = self._bracket(time)
        if self._frames[index].is_point and index + 1 < len(self._frames):
            # A fit to one state knows nothing of others, so it borrows the next fit's changes.
            start, later = self._profile.initial, fit(index + 1, state)
            return later + (1 - share) * (fit(index, start) - fit(index + 1, start))
        earlier = fit(index, state)
        return earlier + share * (fit(index + 1, state) - earlier) if share else earlier

    def _caveats(self, time: float, state: Floats) -> tuple[Caveat, ...]:
        index, share = self._bracket(time)
        later = share > 0 or (index == 0 and self._profile.estimated_start)
        frame = self._frames[min(index + later, len(self._frames) - 1)]
        return frame.caveats(state, self._profile.variables)


@dataclass(frozen=True, eq=False)
class _Forecaster(Forecaster):
    model: Learned
    portfolio: Portfolio
    number: int

    def __call__(
        self, time: float, state: Floats, ahead: Ahead | None = None
    ) -> Distribution | Odds:
        state = self.model._profile.projected(time, state)
        return self.model._loss(self.portfolio, self.number, time, state)

    def forecast(
        self, training: Training, time: float, state: Floats, ahead: Ahead | None = None
    ) -> Forecast:
        state = self.model._profile.projected(time, state)
        return self.model._forecast(training, self.portfolio, self.number, time, state)


def portfolio_losses(profile: Profile, values: Floats) -> Floats:
    """Each portfolio's loss on each path; shape (portfolios, paths)."""
    return np.array([portfolio.losses(values) for portfolio in profile.portfolios.values()])
