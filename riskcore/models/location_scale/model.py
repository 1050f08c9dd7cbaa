"""Fitting the location-scale model, and answering from it."""

from functools import partial
from typing import Self

import numpy as np

from riskcore.arrays import Artifact, Flags, Floats, Integers, integers, pack, unpack
from riskcore.book import Portfolio, Profile
from riskcore.measures import Distribution
from riskcore.models.base import Training
from riskcore.models.learned.frame import coordinates, lognormal_variables
from riskcore.models.learned.model import Learned
from riskcore.models.location_scale.drivers import Spline, decompose, spline_basis
from riskcore.models.location_scale.forecast import Split, SplitForecast
from riskcore.models.location_scale.moments import Moments
from riskcore.models.location_scale.moves import Residuals, blend, fit_time, stops_of
from riskcore.pricing.curves import fit_curves
from riskcore.pricing.tables import Totals
from riskcore.schema import Terms

_GRAIN = 0.002


class LocationScaleSettings(Terms):
    """It has none: every choice is made from the data."""


class LocationScale(Learned):
    method = "location-scale"
    settings = LocationScaleSettings

    def __init__(self, artifact: Artifact, profile: Profile) -> None:
        super().__init__(artifact, profile)
        self._drivers = artifact.arrays["drivers"]
        self._curves = unpack("curves", Totals, artifact.arrays)
        self._moments = unpack("moments", Moments, artifact.arrays)
        self._residuals = unpack("residuals", Residuals, artifact.arrays)
        self._stops = stops_of(profile, self._drivers, len(profile.portfolios))
        self._split: Split | None = None

    @classmethod
    def fit(cls, training: Training, settings: LocationScaleSettings) -> Self:
        profile, cube = training.profile, training.cube
        logs = lognormal_variables(cube.states)
        portfolios = list(profile.portfolios.values())
        parts = decompose(cube.states[-1] * profile.used, cube.values, training.run)
        drivers = integers(sorted({spline.variable for spline in parts.splines}))
        curves = [
            _curves(parts.splines, drivers, logs, portfolio.weights) for portfolio in portfolios
        ]
        remainders = np.array([parts.remainders @ portfolio.weights for portfolio in portfolios])
        work = partial(fit_time, training, logs, drivers, remainders, parts.shared)
        fits = training.run("Fitting location-scale", work, range(len(profile.times)))
        frames, moments, residuals = zip(*fits, strict=True)

        spread = portfolios[0].losses(cube.values).var()
        facts = {
            "drivers": [profile.variables[int(variable)].name for variable in drivers],
            "remainder_share": float(remainders[0].var() / spread) if spread else 0.0,
        }
        arrays = pack("frames", frames) | pack("curves", curves) | pack("moments", moments)
        arrays |= pack("residuals", residuals) | {"drivers": drivers}
        return cls(Artifact(facts, arrays), profile)

    @property
    def work(self) -> int:
        return self._residuals[-1].steps.size

    def _loss(self, portfolio: Portfolio, number: int, time: float, state: Floats) -> Distribution:
        index, share = self._bracket(time)
        fits = [(self._frames[i], self._moments[i]) for i in range(index, index + 1 + bool(share))]
        means, spreads = blend(fits, self._profile.times[index:], self._stops, time, state)
        curves, residuals = self._curves[number], self._residuals[index]
        remainder = len(self._drivers) + number
        table = portfolio.value - means[remainder] - spreads[remainder] * residuals.nodes
        losses = table.take(residuals.steps[remainder])
        columns, logs = self._drivers[curves.rows], self._frames[index].logs
        centres = coordinates(state, logs)[columns] + means[curves.rows]
        # Past its knots a curve is carried on as a price's would be, so only a price may go there.
        low, high = curves.ranges
        margin = (high - low) / 4
        centres = np.where(logs[columns], centres, centres.clip(low + margin, high - margin))
        curves.subtract(losses, residuals.steps, centres, spreads[curves.rows], residuals.nodes)
        weights = np.full(len(losses), 1 / len(losses))
        return Distribution(
            losses, weights, portfolio.resolution, _GRAIN, self._caveats(time, state)
        )

    def _forecast(
        self, training: Training, portfolio: Portfolio, number: int, time: float, state: Floats
    ) -> SplitForecast:
        if self._split is None:  # Only the portfolios' totals are stored.
            self._split = Split(training, self._frames[0].logs)
        loss = self._loss(portfolio, number, time, state)
        return SplitForecast(
            loss, self._split, portfolio, (*self._bracket(time), time, state), loss.losses
        )


def _curves(splines: list[Spline], drivers: Integers, logs: Flags, weights: Floats) -> Totals:
    """The weighted sum of each driver's splines, as one curve in that driver's coordinate."""
    curves = []
    for row, variable in enumerate(drivers.tolist()):
        parts = [
            (s.knots, s.heights @ weights[s.positions]) for s in splines if s.variable == variable
        ]
        if any(heights.any() for _, heights in parts):
            curves.append((row, *_curve(parts, bool(logs[variable]))))
    return Totals.of(curves)


def _curve(parts: list[tuple[Floats, Floats]], log: bool) -> tuple[Floats, Floats]:
    def values(x: Floats) -> Floats:
        levels = np.exp(x) if log else x
        return np.sum([spline_basis(k, levels) @ heights for k, heights in parts], axis=0)[:, None]  # type: ignore[no-any-return]

    knots = np.unique(np.concatenate([knots for knots, _ in parts]))
    knots = np.log(knots) if log else knots
    margin = min(np.ptp(knots), 3.0) if log else 1e3 * np.ptp(knots)
    size = np.abs(values(knots)).max()
    fitted = fit_curves(
        values,
        np.concatenate([[knots[0] - margin], knots, [knots[-1] + margin]]),
        lambda x: 1e-7 * (size + np.abs(values(x)[:, 0])) + 1e-300,
    )
    return fitted.knots, fitted.coefficients[0]
