"""A location-scale forecast by position: the same fit, made for each position on its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from riskcore.arrays import Flags, Floats, integers
from riskcore.book import Portfolio
from riskcore.book.portfolio import Line
from riskcore.measures import Distribution
from riskcore.models.base import Training
from riskcore.models.forecast import ScenarioForecast
from riskcore.models.learned.frame import coordinates
from riskcore.models.learned.paths import own_paths
from riskcore.models.location_scale.drivers import decompose, spline_basis
from riskcore.models.location_scale.moves import blend, fit_time, stops_of


class Split:
    """A cube's values, split into curves and remainders."""

    def __init__(self, training: Training, logs: Flags) -> None:
        self.training, self.logs, values = training, logs, training.cube.values
        final = training.cube.states[-1] * training.profile.used
        self.parts = parts = decompose(final, values, training.run)
        self._drivers = integers(sorted({spline.variable for spline in parts.splines}))
        self._stops = stops_of(training.profile, self._drivers, values.shape[1])
        fit = partial(fit_time, training, logs, self._drivers, parts.remainders.T, parts.shared)
        self._fit = lru_cache(maxsize=3)(fit)

    def values(self, index: int, share: float, time: float, state: Floats) -> Floats:
        """In each scenario from a snapshot; shape (positions, scenarios)."""
        fits = [self._fit(i) for i in range(index, index + 1 + bool(share))]
        times, residuals = self.training.profile.times[index:], fits[0][2]
        means, spreads = blend([fit[:2] for fit in fits], times, self._stops, time, state)
        tables = means[:, None] + spreads[:, None] * residuals.nodes
        rest = slice(len(self._drivers), None)
        values = np.take_along_axis(tables[rest], residuals.steps[rest], axis=1)
        start = coordinates(state, self.logs)
        for spline in self.parts.splines:
            row = self._drivers.searchsorted(spline.variable)
            points = start[spline.variable] + tables[row]
            basis = spline_basis(
                spline.knots, np.exp(points) if self.logs[spline.variable] else points
            )
            values[spline.positions] += (basis @ spline.heights).T[:, residuals.steps[row]]
        return values


@dataclass(eq=False)
class SplitForecast(ScenarioForecast):
    loss: Distribution
    split: Split
    portfolio: Portfolio
    snapshot: tuple[int, float, float, Floats]
    """As `Split.values` takes it."""
    fitted_losses: Floats
    """In each scenario, before any trades."""

    def values(self, lines: Sequence[Line]) -> Floats:
        values = np.empty((len(lines), len(self.loss.losses)))
        training = self.split.training
        for line, row in zip(lines, values, strict=True):
            if isinstance(line, int):
                row[:] = self._own[line]
            else:
                own, columns = own_paths(training, line)
                index, share, time, state = self.snapshot
                row[:] = Split(own, self.split.logs[columns]).values(
                    index, share, time, state[columns]
                )[0]
        return values

    def mean_values(self, masses: Floats) -> Floats:
        return masses @ self._own.T

    @cached_property
    def _own(self) -> Floats:
        """The book's positions, made to add up to the loss.

        That was fitted to the total of their remainders, so the small gap is shared among those.
        """
        values, weights = self.split.values(*self.snapshot), self.portfolio.weights
        shares = weights * (self.split.parts.remainders.var(axis=0) + 1e-12 * values.var(axis=1))
        if shares @ weights > 0:
            gap = self.portfolio.losses(values.T) - self.fitted_losses
            values += np.outer(shares / (shares @ weights), gap)
        return values
