"""Fitting and storing replay for loans, and answering from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from riskcore.arrays import Artifact, Floats, Integers, integers
from riskcore.book import Book, Portfolio
from riskcore.book.portfolio import Line
from riskcore.credit import Copula
from riskcore.measures import Distribution, exceedance_probability
from riskcore.models.base import Ahead, FittedModel, Forecaster, Training
from riskcore.models.forecast import Change, Forecast
from riskcore.models.replay.loans.draws import Draws, affordable_counts, common_unit
from riskcore.models.replay.loans.importance import ImportanceSample
from riskcore.runner import in_turn

_RELATIVE_ERROR = 0.01
"""Wanted in a probability of 0.001."""
_MOST_SPARE = 2**16


@dataclass(frozen=True, eq=False)
class CreditReplay(FittedModel):
    book: Book
    copula: Copula
    draws: Draws
    unit: float
    """What every default's loss is a multiple of, if they are convolved; else 0."""

    @classmethod
    def fit(
        cls, training: Training, book: Book, copula: Copula, count: int | None
    ) -> "CreditReplay":
        """With the fewest scenarios that are precise enough, or the most that are affordable."""
        amounts = copula.amounts(training.profile.portfolios[None].weights)
        unit = common_unit(amounts)
        for each in [count] if count else affordable_counts(amounts, unit):
            draws = Draws.of(copula, each, training.seed, training.run, defaults=not unit)
            model = cls(book, copula, draws, unit)
            if model._precise(training):
                break
        return model

    @classmethod
    def restore(cls, book: Book, copula: Copula, artifact: Artifact) -> "CreditReplay":
        return cls(book, copula, Draws(**artifact.arrays), artifact.facts["unit"])

    def to_artifact(self) -> Artifact:
        return Artifact({"unit": self.unit}, vars(self.draws))

    def describe(self) -> dict[str, Any]:
        return {
            "scenarios": self.draws.normals.shape[1],
            "defaults": "convolved" if self.unit else "twisted",
        }

    @cached_property
    def work(self) -> int:
        amounts = self.copula.amounts(self.book.profile.portfolios[None].weights)
        lattice = np.abs(amounts).sum() / self.unit / 5 if self.unit else 0
        return int(self.draws.normals.shape[1] * len(amounts) * (4 + lattice))

    @cached_property
    def drawing(self) -> "CreditReplay":
        """The model that draws its defaults, which serves for any amounts."""
        if not self.unit:
            return self
        count = min(affordable_counts(self.copula.severities, 0.0)[-1], _MOST_SPARE)
        draws = Draws.of(self.copula, count, self.book.terms.seed, in_turn, defaults=True)
        return replace(self, draws=draws, unit=0.0)

    def forecaster(self, portfolio: Portfolio) -> "_Forecaster":
        return _Forecaster(self, portfolio, self.book.certain_loss(portfolio))

    def _precise(self, training: Training) -> bool:
        profile, errors = training.profile, []
        for portfolio in profile.portfolios.values():
            forecast = _Forecaster(self, portfolio, 0.0)
            for path, index in enumerate(np.linspace(0, len(profile.times) - 2, 6).astype(int)):
                loss = forecast(profile.times[index], training.cube.states[index, path])
                found = exceedance_probability(loss, float(loss.quantiles(0.999)))
                errors.append(found.std_error / found.value if not found.caveats else 0.0)
        return bool(np.mean(np.square(errors)) <= _RELATIVE_ERROR**2)


@dataclass(frozen=True, eq=False)
class _Forecaster(Forecaster):
    model: CreditReplay
    portfolio: Portfolio
    base: float
    """The loss if no more loans default."""

    def __call__(self, time: float, state: Floats, ahead: Ahead | None = None) -> Distribution:
        return self.forecast(None, time, state).loss

    def forecast(
        self, training: Training | None, time: float, state: Floats, ahead: Ahead | None = None
    ) -> "_Forecast":
        return _Forecast(self, time, state)


class _Forecast(Forecast):
    loss: Distribution

    def __init__(self, forecaster: _Forecaster, time: float, state: Floats) -> None:
        self._model = forecaster.model
        self._portfolio = forecaster.portfolio
        self._time = time
        self._state = state
        model, portfolio = self._model, self._portfolio
        self._everyone = model.copula.all_given(
            portfolio.weights, state, 1 - time / model.book.context.horizon
        )
        self._held = np.flatnonzero(self._everyone.amounts)
        self._sample = None
        if not len(self._held):
            self.loss = Distribution.of_sample([forecaster.base], portfolio.resolution)
            return
        self._sample = sample = ImportanceSample.of(
            self._everyone.some(self._held), model.draws.normals
        )
        losses, weights = (
            sample.convolved(model.unit)
            if model.unit
            else sample.drawn(model.draws.uniforms, self._held)
        )
        self.loss = Distribution(forecaster.base + losses, weights, portfolio.resolution)

    def after(self, change: Change) -> "_Forecast":
        weights, model = self._portfolio.weights.copy(), self._model
        np.add.at(weights, integers(change.lines), change.units)
        if model.unit:
            unit = common_unit(model.copula.amounts(weights))
            model = replace(model, unit=unit) if unit else model.drawing
        portfolio = Portfolio(
            self._portfolio.desk, weights, self._portfolio.value + change.cost, change.resolution
        )
        return model.forecaster(portfolio).forecast(None, self._time, self._state)

    def sample(self, lines: Sequence[Line]) -> tuple[Distribution, Floats]:
        if self._model.unit:
            drawing = self._model.drawing.forecaster(self._portfolio)
            return drawing.forecast(None, self._time, self._state).sample(lines)
        copula = self._model.copula
        values = np.outer(self._repaid[integers(lines)], np.ones(len(self.loss.losses)))
        rows, loans = np.nonzero(np.equal.outer(integers(lines), copula.positions))
        values[rows] -= copula.severities[loans, None] * self._defaults(loans)
        return self.loss, values

    def mean_values(self, masses: Floats) -> Floats:
        model, means = self._model, np.outer(masses.sum(axis=1), self._repaid)
        if self._sample and model.unit:
            defaults = self._sample.convolved_defaults(model.unit, masses)
        else:
            defaults = masses @ self._defaults(self._held).T
        means[:, model.copula.positions[self._held]] -= (
            defaults * model.copula.severities[self._held]
        )
        return means

    def _defaults(self, loans: Integers) -> Floats:
        if self._sample is None:  # With nothing held there is one scenario, and nothing to hedge.
            return np.zeros((len(loans), 1))
        uniforms = self._model.draws.uniforms
        return self._sample.drawn_defaults(self._everyone.some(loans), uniforms, loans)

    @property
    def _repaid(self) -> Floats:
        """One unit of each position at the horizon, if none defaults."""
        book = self._model.book
        return book.valuation.values(book.context.horizon, self._state[None])[0]  # type: ignore[no-any-return]
