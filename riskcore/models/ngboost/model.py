"""One boosted density for each time and portfolio."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Self

import numpy as np

from riskcore.arrays import Artifact, Flags, Floats, pack, unpack
from riskcore.book import Portfolio, Profile
from riskcore.measures import Distribution
from riskcore.models.base import Training
from riskcore.models.forecast import Change, RefittedForecast
from riskcore.models.learned.frame import Frame, lognormal_variables
from riskcore.models.learned.model import Learned, portfolio_losses
from riskcore.models.learned.paths import path_values
from riskcore.models.ngboost.additive import fit_additive, powers
from riskcore.models.ngboost.boosting import NgBoostSettings, boost
from riskcore.models.ngboost.family import DEGREES, WEIGHTS, Family, standard_outcomes, tilt_of
from riskcore.models.ngboost.forest import Forest
from riskcore.seeds import stream

_GRAIN = float(WEIGHTS.max())


@dataclass(frozen=True, eq=False)
class _Density:
    """All but the trees. Parameters are those of (loss - offset) / unit."""

    offset: float
    unit: float
    constants: Floats
    additive: Floats
    degrees: float
    tilt: float
    errors: Floats
    """Of the location, in scales, and of the log scale."""


_Fits = Callable[[int], tuple[_Density, Forest]]
"""From a time's index to one portfolio's fit."""


class NgBoost(Learned):
    """Two forests are averaged, each grown on half the paths and stopped by the other half.

    So every path is learned from, and the gap between the two measures their error.
    """

    method = "ngboost"
    settings = NgBoostSettings

    def __init__(self, artifact: Artifact, profile: Profile) -> None:
        super().__init__(artifact, profile)
        self._densities = unpack("densities", _Density, artifact.arrays)
        self._forests = unpack("forests", Forest, artifact.arrays)
        for density in self._densities:
            standard_outcomes(density.degrees, density.tilt)  # So that no request waits for it.

    @classmethod
    def fit(cls, training: Training, settings: NgBoostSettings) -> Self:
        profile, cube = training.profile, training.cube
        losses = portfolio_losses(profile, cube.values)
        logs = lognormal_variables(cube.states)
        work = partial(_fit_time, training, settings, losses, logs)
        frames, by_time = zip(
            *training.run("Fitting ngboost", work, range(len(profile.times))), strict=True
        )
        densities, forests = zip(*(fit for fits in by_time for fit in fits), strict=True)
        facts = {**settings.document(), "trees": [len(fits[0][1].roots) for fits in by_time]}
        arrays = pack("frames", frames) | pack("densities", densities) | pack("forests", forests)
        if training.book is None:
            arrays["opening_losses"] = losses
        return cls(Artifact(facts, arrays), profile)

    @property
    def work(self) -> int:
        return len(WEIGHTS)

    def _loss(self, portfolio: Portfolio, number: int, time: float, state: Floats) -> Distribution:
        def stored(index: int) -> tuple[_Density, Forest]:
            place = index * len(self._profile.portfolios) + number
            return self._densities[place], self._forests[place]

        opening = self._artifact.arrays.get("opening_losses")
        own = None if opening is None else opening[number]
        return self._distribution(stored, own, portfolio.resolution, time, state)

    def _forecast(
        self, training: Training, portfolio: Portfolio, number: int, time: float, state: Floats
    ) -> RefittedForecast:
        def refit(change: Change) -> Distribution:
            facts, values = self._artifact.facts, training.cube.values
            settings = NgBoostSettings(
                **{k: facts[k] for k in NgBoostSettings.model_fields if k in facts}
            )
            traded = path_values(training, change.lines, values)
            losses = change.applied(portfolio.losses(values), traded)[None]
            common = training, settings, losses, self._frames[0].logs
            fits = cache(lambda index: _fit_time(*common, index)[1][0])
            own = losses[0] if "opening_losses" in self._artifact.arrays else None
            return self._distribution(fits, own, change.resolution, time, state)

        return RefittedForecast(self._loss(portfolio, number, time, state), refit)

    def _distribution(
        self, fits: _Fits, opening: Floats | None, resolution: float, time: float, state: Floats
    ) -> Distribution:
        """At time 0 an imported cube's own losses, its `opening`, take the family's place."""
        location, *variances = self._interpolate(partial(self._moments, fits), time, state)
        deviation, location_error, scale_error = np.sqrt(np.maximum(variances, 0.0))
        density = fits(self._bracket(time)[0])[0]
        if opening is not None and self._bracket(time) == (0, 0) and self._frames[0].is_point:
            sample = Distribution.of_sample(opening + location - density.offset, resolution)
            return replace(sample, caveats=self._caveats(time, state))
        outcomes = standard_outcomes(density.degrees, density.tilt)
        scale = deviation * math.sqrt(1 - 2 / density.degrees)
        return Distribution(
            location + scale * outcomes,
            WEIGHTS,
            resolution,
            _GRAIN,
            self._caveats(time, state),
            location_error=location_error,
            scale_error=scale_error / deviation if deviation else 0.0,
        )

    def _moments(self, fits: _Fits, index: int, state: Floats) -> Floats:
        """The mean, the variance, and their errors as variances: all change evenly with time."""
        (density, forest), frame = fits(index), self._frames[index]
        scores = frame.scores(state, clip=True)
        # Beyond the training range only the straight part of the regression is carried on.
        trend = np.vdot(powers(scores), density.additive)
        trend += density.additive[0] @ (frame.scores(state) - scores)
        location, log_scale = density.constants + forest.total(np.append(scores, trend))
        variance = (density.unit * math.exp(log_scale)) ** 2 / (1 - 2 / density.degrees)
        return np.array(
            [
                density.offset + density.unit * (location + trend),
                variance,
                *(variance * density.errors**2),
            ]
        )


def _fit_time(
    training: Training, settings: NgBoostSettings, losses: Floats, logs: Flags, index: int
) -> tuple[Frame, list[tuple[_Density, Forest]]]:
    paths = training.cube.reaching(index)
    states = training.cube.states[index, paths]
    frame = Frame.of(states, logs, training.profile.used)
    half = stream(training.seed, "ngboost", index).permutation(len(paths)) % 2 == 0
    return frame, [
        _fit_density(frame.scores(states), each[paths], half, settings) for each in losses
    ]


def _fit_density(
    scores: Floats, losses: Floats, half: Flags, settings: NgBoostSettings
) -> tuple[_Density, Forest]:
    paths = len(losses)
    offset = float(losses.mean())
    unit = float(losses.std())
    outcomes = (losses - offset) / (unit or 1.0)
    additive = np.zeros((3, scores.shape[1]))
    trend = np.zeros(paths)
    freedom = 0.0
    if settings.start == "additive":
        additive, trend, freedom = fit_additive(scores, outcomes)
    residuals = outcomes - trend
    # Residuals of a fit to the same paths are smaller than the errors on new ones would be.
    residuals = residuals / math.sqrt(max(1 - freedom / paths, 0.01))

    families = [Family(nu) for nu in DEGREES] if settings.family == "student-t" else [Family()]
    family = min(families, key=lambda each: each.score(each.constant_fit(residuals), residuals))
    constants = family.constant_fit(residuals)
    halves, gap, standard = [], np.zeros((2, paths)), residuals
    if scores.any() and residuals.std() > 1e-6:
        features = np.column_stack([scores, trend])
        start = np.tile(constants, paths)
        halves = [boost(features, residuals, start, h, family, settings) for h in (half, ~half)]
        first, second = (each.parameters for each in halves)
        gap = (first - second) / 2
        gap[0] *= np.exp(-(first[1] + second[1]) / 2)
        # A scale that varies with the state looks like fat tails until the trees have found it.
        unseen = np.where(half, second, first)
        standard = (residuals - unseen[0]) * np.exp(-unseen[1])
        family = min(families, key=lambda each: each.score(each.constant_fit(standard), standard))
        constants[1] += family.constant_fit(standard)[1]

    tilted = settings.skew and settings.family == "normal" and residuals.std() > 1e-6
    tilt = tilt_of(standard) if tilted else 0.0
    errors = np.sqrt((gap**2).mean(axis=1) + np.array([1 + freedom, 0.5]) / paths)
    forest = Forest.of((tree, p, weight / 2) for each in halves for tree, p, weight in each.trees)
    return _Density(offset, unit, constants[:, 0], additive, family.degrees, tilt, errors), forest
