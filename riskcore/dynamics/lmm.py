"""The LIBOR market model of Chen, Sit and Wong's appendix B2, with a displacement.

Each forward plus the displacement is lognormal. Up to the horizon it grows at `drift`; pricing
paths beyond it follow the spot measure.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from riskcore.arrays import Floats
from riskcore.dynamics.base import Coordinates, Factor, Step
from riskcore.dynamics.calibration import Calibration
from riskcore.dynamics.state import Variable
from riskcore.errors import Fault
from riskcore.pricing.rates import RateVolatility, SwapCurve, VolShape
from riskcore.schema import Fraction, Number, Positive, Rate, Terms, Volatility

_FLAT: VolShape = (0.0, 0.0, 0.0, 1.0)
_HIGHEST = {"a": 20.0, "b": 20.0, "c": 5.0, "decay": 5.0}
_NotNegative = Annotated[Number, Field(ge=0, le=100)]


class SwaptionQuote(Terms):
    """An at-the-money Black volatility, of the displaced rate."""

    expiry: Positive
    length: Positive
    vol: Volatility


class Lmm(Factor):
    """The first forward has already been set, so the variables are `<name>.1` and up."""

    tenor: Annotated[Number, Field(ge=1 / 12, le=5)]
    forwards: tuple[Rate, ...] = Field(min_length=2, max_length=200)
    caplet_vols: tuple[Volatility, ...]
    """One for each forward but the first."""
    displacement: Annotated[Fraction, Field(ge=0, le=0.15)] = 0.0
    drift: Rate = 0.0
    shape: tuple[_NotNegative, _NotNegative, _NotNegative, Positive] | None = None
    """a, b, c and d. Unless given, calibrated to `swaption_vols`, or else flat."""
    decay: _NotNegative | None = None
    """Unless given, calibrated to `swaption_vols`."""
    swaption_vols: tuple[SwaptionQuote, ...] = ()

    @model_validator(mode="after")
    def _calibrated(self) -> Self:
        if len(self.caplet_vols) != len(self.forwards) - 1:
            raise ValueError(
                f"needs {len(self.forwards) - 1} caplet_vols: one a forward, bar the first"
            )
        lowest = min(self.forwards)
        if lowest + self.displacement <= 1e-9:
            raise ValueError(
                f"a forward of {lowest:g} cannot be lognormal; "
                f"give a displacement above {0 - lowest:g}"
            )
        for quote in self.swaption_vols:
            self.period(quote.expiry), self.period(quote.expiry + quote.length)
        if self.decay is None and not self.swaption_vols:
            raise ValueError(
                "needs a decay for its correlations, or swaption_vols to calibrate one"
            )
        if self.swaption_vols and None in (self.shape, self.decay):
            # Kept in the terms, so that a stored book never depends on an optimiser again.
            self.__dict__["shape"], self.__dict__["decay"] = self._calibrate()
        return self

    def period(self, time: float) -> int:
        """The number of the forward that starts at this time. Raises `ValueError` if none does."""
        index = round(time / self.tenor)
        if not math.isclose(index * self.tenor, time, abs_tol=1e-4) or index > len(self.forwards):
            last = self.tenor * len(self.forwards)
            raise ValueError(
                f"{time:g} must be a multiple of the tenor, {self.tenor:g}, up to {last:g}"
            )
        return index

    @cached_property
    def volatility(self) -> RateVolatility:
        return self._volatility(self.shape or _FLAT, self.decay or 0.0)

    def model_vols(self, volatility: RateVolatility) -> Floats:
        """The volatility that the model gives each of `swaption_vols`."""
        vols = []
        for quote in self.swaption_vols:
            span = slice(self.period(quote.expiry), self.period(quote.expiry + quote.length))
            swap = SwapCurve.of(np.array([self.forwards[span]]), self.tenor)
            variance = swap.variance(
                volatility.covariance(0.0, quote.expiry, span), self.displacement
            )
            vols.append(math.sqrt(variance[0] / quote.expiry))
        return np.array(vols)

    def calibration(self) -> Calibration | None:
        if not self.swaption_vols:
            return None
        errors = self.model_vols(self.volatility) - [quote.vol for quote in self.swaption_vols]
        worst = int(np.abs(errors).argmax())
        values = zip(_HIGHEST.items(), [*(self.shape or _FLAT)[:3], self.decay or 0], strict=True)
        return Calibration(
            self.name,
            len(errors),
            float(np.sqrt(np.mean(errors**2))),
            float(errors[worst]),
            "the {0.expiry:g}y into {0.length:g}y swaption".format(self.swaption_vols[worst]),
            tuple(name for (name, most), value in values if min(value, abs(most - value)) < 1e-3),
        )

    def variables(self) -> list[Variable]:
        return [
            Variable(f"{self.name}.{i}", forward, "rate", displacement=self.displacement)
            for i, forward in enumerate(self.forwards[1:], start=1)
        ]

    def own_correlation(self) -> Floats:
        return self.volatility.correlation[1:, 1:]

    def faults(self, horizon: float) -> Iterator[Fault]:
        if horizon >= self.tenor:
            yield Fault(
                ("tenor",), "must be longer than the horizon, so that no rate resets before it"
            )

    def step(self, state: Coordinates, step: Step) -> Coordinates:
        variances = self.volatility.covariance(step.start, step.end, slice(1, None)).diagonal()
        return [
            log + self.drift * step.years - variance / 2 + math.sqrt(variance) * shock
            for log, variance, shock in zip(state, variances, step.shocks, strict=True)
        ]

    def bond(self, time: float, moving: Floats, period: int) -> Floats:
        """The value of 1 paid at the start of a period, given the forwards from the first on."""
        stub = (1 + self.tenor * self.forwards[0]) ** (time / self.tenor - min(period, 1))
        bonds: Floats = stub / np.prod(1 + self.tenor * moving[:, : max(period - 1, 0)], axis=1)
        return bonds

    def resets(
        self, time: float, moving: Floats, normals: Callable[[int], Floats]
    ) -> Iterator[tuple[Floats, Floats]]:
        """At each reset from the first: the forwards from there on, and the discount to `time`.

        Steps are predictor-corrector (Hunter, Jäckel and Joshi 2001). `normals(k)` gives k
        independent normals for each path.
        """
        discount = self.bond(time, moving, 1)
        logs = np.log(moving + self.displacement)
        for period in range(1, moving.shape[1] + 1):
            span = slice(period, period + logs.shape[1])
            covariance = self.volatility.covariance(time, period * self.tenor, span)
            values, vectors = np.linalg.eigh(covariance)
            mixing = (vectors * np.sqrt(values.clip(0)))[:, ::-1]  # The largest factor first.
            moved = logs + normals(len(values)) @ mixing.T - covariance.diagonal() / 2
            guess = self._spot_drift(logs, covariance)
            logs = moved + (guess + self._spot_drift(moved + guess, covariance)) / 2
            forwards = np.exp(logs) - self.displacement
            yield forwards, discount
            discount = discount / (1 + self.tenor * forwards[:, 0])
            time, logs = period * self.tenor, logs[:, 1:]

    def _spot_drift(self, logs: Floats, covariance: Floats) -> Floats:
        shifted = self.tenor * np.exp(logs.clip(max=50))
        return shifted / (1 + shifted - self.tenor * self.displacement) @ np.triu(covariance)  # type: ignore[no-any-return]

    def _volatility(self, shape: VolShape, decay: float) -> RateVolatility:
        return RateVolatility.fitting(self.tenor, shape, decay, np.array(self.caplet_vols))

    def _calibrate(self) -> tuple[VolShape, float]:
        """Least squares over whichever of shape and decay is missing. The caplets set the level."""
        from scipy.optimize import least_squares

        def parameters(x: Floats) -> tuple[VolShape, float]:
            a, b, c, decay = x.tolist()
            return self.shape or (a, b, c, 1.0), decay if self.decay is None else self.decay

        quoted = np.array([quote.vol for quote in self.swaption_vols])
        start = np.array([0.5, 0.3, 0.7, 0.1])

        def misfit(x: Floats) -> Floats:
            # The faint pull to the start settles what few quotes leave open.
            return np.append(
                self.model_vols(self._volatility(*parameters(x))) - quoted, 1e-4 * (x - start)
            )

        return parameters(least_squares(misfit, start, bounds=(0, [*_HIGHEST.values()])).x.round(6))
