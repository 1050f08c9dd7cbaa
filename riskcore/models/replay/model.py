"""Fitting and storing the replay model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from pydantic import field_validator

from riskcore.arrays import Artifact, Floats
from riskcore.book import Book, Profile, Scope
from riskcore.measures import conditional_value_at_risk, exceedance_probability, value_at_risk
from riskcore.models.base import Model, Training
from riskcore.models.replay.forecaster import ReplayForecaster
from riskcore.models.replay.scenarios import Design, Scenarios
from riskcore.models.replay.shocks import ShockPlan
from riskcore.models.replay.surfaces import Surfaces
from riskcore.schema import Count, Terms

_COUNTS = (2**14, 2**15, 2**16)
_PROBABILITY_ERROR = 0.0006
_TAIL_ERROR = 0.015
_MOST_WORK = 2**21
"""Look-ups beyond which the largest count is not tried: about a millisecond's worth."""


class ReplaySettings(Terms):
    scenarios: Count | None = None
    """Chosen by measuring the error, unless given."""

    @field_validator("scenarios")
    @classmethod
    def _power_of_two(cls, count: int | None) -> int | None:
        if count is not None and (count & (count - 1) or not 2**8 <= count <= 2**22):
            raise ValueError(f"must be a power of two from 256 to {2**22}, not {count}")
        return count


@dataclass(frozen=True, eq=False)
class Replay(Model):
    """One set of scenarios and surfaces answers at every time, on the grid or off it."""

    method = "replay"
    settings = ReplaySettings
    learns_from_cube = False

    book: Book
    surfaces: Surfaces
    scenarios: Scenarios

    @classmethod
    def fit(cls, training: Training, settings: ReplaySettings) -> Self:
        book, profile = training.require_book("methods", "replay"), training.profile
        surfaces, plan = Surfaces.fit(book, training.run), ShockPlan.of(book.market)

        def losses_of(scenarios: Scenarios) -> Floats:
            forecast = cls(book, surfaces, scenarios).forecaster(profile.scopes[None])
            return forecast(0.0, profile.initial).losses

        design = Design.plain(plan).steered(losses_of, training.seed)
        affordable = _COUNTS if _COUNTS[-1] * plan.rows <= _MOST_WORK else _COUNTS[:-1]
        for count in [settings.scenarios] if settings.scenarios else affordable:
            model = cls(book, surfaces, design.draw(count, training.seed, training.run))
            if model._precise(training):
                break
        return model

    def _precise(self, training: Training) -> bool:
        """Whether standard errors are small enough, over states taken from the cube."""
        profile, cube = training.profile, training.cube
        for scope in profile.scopes.values():
            forecast, errors = self.forecaster(scope), []
            for path, index in enumerate(np.linspace(0, len(profile.times) - 2, 8).astype(int)):
                loss = forecast(profile.times[index], cube.states[index, path])
                if not loss.certain:
                    var = value_at_risk(loss, 0.99)
                    cvar = conditional_value_at_risk(loss, 0.99, var)
                    tail = max(var.std_error, cvar.std_error) / loss.variance**0.5
                    middle = exceedance_probability(loss, float(loss.quantiles(0.8))).std_error
                    errors.append((middle / _PROBABILITY_ERROR, tail / _TAIL_ERROR))
            if errors and np.square(errors).mean(axis=0).max() > 1:
                return False
        return True

    @cached_property
    def _plan(self) -> ShockPlan:
        return ShockPlan.of(self.book.market)

    def forecaster(self, scope: Scope) -> ReplayForecaster:
        return ReplayForecaster(self.book, self._plan, self.surfaces, self.scenarios, scope)

    @property
    def work(self) -> int:
        return self.scenarios.steps.size

    def describe(self) -> dict[str, Any]:
        return {"scenarios": len(self.scenarios.weights), "shocks": self._plan.rows}

    def to_artifact(self) -> Artifact:
        drawn: dict[str, Any] = {"steps": self.scenarios.steps, "weights": self.scenarios.weights}
        return Artifact(arrays={**drawn, **self.surfaces.arrays()})

    @classmethod
    def from_artifact(cls, artifact: Artifact, profile: Profile, book: Book | None) -> Self:
        arrays = artifact.arrays
        scenarios = Scenarios(arrays["steps"], arrays["weights"])
        return cls(cast(Book, book), Surfaces.from_arrays(arrays), scenarios)
