"""Fitting the location-scale model, and answering from it."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from riskcore.arrays import Artifact, Flags, Floats, Integers, Steps, integers, pack, unpack
from riskcore.book import Profile, Scope
from riskcore.measures import Distribution
from riskcore.models.base import Training
from riskcore.models.learned.frame import Frame, coordinates, lognormal_variables
from riskcore.models.learned.model import Learned
from riskcore.models.location_scale.drivers import Spline, decompose, spline_basis
from riskcore.models.location_scale.moments import Moments, fit_moments
from riskcore.pricing.curves import fit_curves
from riskcore.pricing.tables import Totals
from riskcore.schema import Terms
from riskcore.seeds import stream

_MOST_SCENARIOS = 2**16
# Residuals are rounded to these: steps of 0.005 in the middle, and out to 270 for the rare jump.
_NODES = np.sinh(np.linspace(-6.3, 6.3, 2560))
_EDGES = (_NODES[1:] + _NODES[:-1]) / 2
_GRAIN = 0.002


class LocationScaleSettings(Terms):
    """It has none: every choice is made from the data."""


@dataclass(frozen=True, eq=False)
class _Residuals:
    """Standardised, on each path: a row for each driver's move, then each scope's remainder."""

    steps: Steps
    nodes: Floats
    """Just those that the steps reach."""


class LocationScale(Learned):
    method = "location-scale"
    settings = LocationScaleSettings

    def __init__(self, artifact: Artifact, profile: Profile) -> None:
        super().__init__(artifact, profile)
        self._drivers = artifact.arrays["drivers"]
        self._curves = unpack("curves", Totals, artifact.arrays)
        self._moments = unpack("moments", Moments, artifact.arrays)
        self._residuals = unpack("residuals", _Residuals, artifact.arrays)
        stops = [v.fixed_at if v.kind == "fixing" else np.inf for v in profile.variables]
        self._stops = np.append(np.array(stops)[self._drivers], [np.inf] * len(profile.scopes))

    @classmethod
    def fit(cls, training: Training, settings: LocationScaleSettings) -> Self:
        profile, cube = training.profile, training.cube
        logs, scopes = lognormal_variables(cube.states), list(profile.scopes.values())
        parts = decompose(cube.states[-1], cube.values, training.run)
        drivers = integers(sorted({spline.variable for spline in parts.splines}))
        curves = [_curves(parts.splines, drivers, logs, scope.weights) for scope in scopes]
        remainders = np.array([parts.remainders @ scope.weights for scope in scopes])
        work = partial(_fit_time, training, logs, drivers, remainders, parts.shared)
        fits = training.run("Fitting location-scale", work, range(len(profile.times)))
        frames, moments, residuals = zip(*fits, strict=True)

        spread = scopes[0].losses(cube.values).var()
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

    def _forecast(self, scope: Scope, number: int, time: float, state: Floats) -> Distribution:
        index, share = self._bracket(time)
        means, variances = self._moments[index].at(self._frames[index].scores(state, clip=True))
        if share:
            later = self._moments[index + 1].at(self._frames[index + 1].scores(state, clip=True))
            # A fixing does all its moving before it is fixed, which may be before the next time.
            start, end = self._profile.times[index : index + 2]
            shares = np.minimum((time - start) / (self._stops.clip(time, end) - start), 1.0)
            means = means + shares * (later[0] - means)
            variances = variances + shares * (later[1] - variances)

        curves, residuals = self._curves[number], self._residuals[index]
        spreads, remainder = np.sqrt(variances), len(self._drivers) + number
        table = scope.value - means[remainder] - spreads[remainder] * residuals.nodes
        losses = table.take(residuals.steps[remainder])
        columns, logs = self._drivers[curves.rows], self._frames[index].logs
        centres = coordinates(state, logs)[columns] + means[curves.rows]
        # Past its knots a curve is carried on as a price's would be, so only a price may go there.
        low, high = curves.ranges
        margin = (high - low) / 4
        centres = np.where(logs[columns], centres, centres.clip(low + margin, high - margin))
        curves.subtract(losses, residuals.steps, centres, spreads[curves.rows], residuals.nodes)
        weights = np.full(len(losses), 1 / len(losses))
        return Distribution(losses, weights, scope.resolution, _GRAIN, self._caveats(time, state))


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


def _fit_time(
    training: Training,
    logs: Flags,
    drivers: Integers,
    remainders: Floats,
    shared: Integers,
    index: int,
) -> tuple[Frame, Moments, _Residuals]:
    cube = training.cube
    # Shuffled, so that blocks of scenarios are independent whatever order the paths came in.
    paths = stream(training.seed, "location-scale").permutation(cube.reaching(index))
    states = cube.states[index, paths]
    frame = Frame.of(states, logs)
    moves = coordinates(cube.states[-1, paths], logs) - coordinates(states, logs)
    quantities = np.vstack([moves.T[drivers], remainders[:, paths]])
    moments, residuals = fit_moments(frame.scores(states), quantities, shared)
    steps = _EDGES.searchsorted(residuals[:, :_MOST_SCENARIOS])
    first, last = steps.min(), steps.max()
    return frame, moments, _Residuals((steps - first).astype(np.uint16), _NODES[first : last + 1])
