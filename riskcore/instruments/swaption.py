"""European and Bermudan swaptions, for a notional of 1."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics.base import Step
from riskcore.dynamics.lmm import Lmm
from riskcore.dynamics.process import matrix_root
from riskcore.errors import Fault
from riskcore.instruments.context import Context
from riskcore.instruments.regressed import RegressedPricer
from riskcore.instruments.swap import OnRates
from riskcore.pricing.llsm import Claim, ExerciseDate, Normals
from riskcore.pricing.rates import SwapCurve
from riskcore.schema import Positive


class Swaption(OnRates):
    """The right, on `expiry` or on any of the later `exercises`, to enter a swap to `end`."""

    needs_build = True

    expiry: Positive
    exercises: tuple[Positive, ...] = ()

    def times(self) -> list[tuple[str, float]]:
        return [("expiry", self.expiry), *(("exercises", time) for time in sorted(self.exercises))]

    def faults(self, context: Context) -> Iterator[Fault]:
        yield from super().faults(context)
        if min(self.exercises, default=self.expiry) < self.expiry:
            yield Fault(
                ("exercises",), f"must not be before the expiry, {self.expiry:g}, the first"
            )
        strip = context.factors.get(self.underlying)
        if isinstance(strip, Lmm) and self.expiry < strip.tenor / 2:
            yield Fault(("expiry",), "must be at least one tenor away")
        if (
            isinstance(strip, Lmm)
            and self.strike is not None
            and self.strike + strip.displacement <= 0
        ):
            yield Fault(
                ("strike",), f"needs the factor to have a displacement above {0 - self.strike:g}"
            )


class _SwaptionClaim(Claim):
    cubic = 5

    def __init__(self, position: Swaption, context: Context) -> None:
        self._strip = strip = position.strip(context)
        self._periods = position.periods(context)
        self._terms = (position.sign, position.fixed_rate(context))
        self._dates = {strip.period(time) for _, time in position.times()}
        self.initial = np.array(strip.forwards[1 : self._periods.stop])
        self.horizon = context.horizon
        self.last_time = min(position.last_time(context), context.reach)
        self.dates, self._formula = len(self._dates), context.effort.formulas
        self.dimensions = sum(len(self.initial) - reset for reset in range(max(self._dates)))

    def at_horizon(self, normals: Floats) -> Floats:
        strip, count = self._strip, len(self.initial)
        shocks = np.zeros((len(strip.forwards) - 1, len(normals)))
        shocks[:count] = matrix_root(strip.own_correlation()[:count, :count]) @ normals.T
        start = [variable.coordinate(variable.initial) for variable in strip.variables()]
        logs = strip.step(
            start, Step(0.0, self.horizon, self.horizon, list(shocks), lambda _: np.empty(0))
        )
        return np.exp(np.transpose(logs[:count])) - strip.displacement  # type: ignore[no-any-return]

    def features(self, states: Floats) -> Floats:
        return np.log(states + self._strip.displacement)

    def european(self, time: float, states: Floats) -> Floats | None:
        if not self._formula:
            return None
        strip, first = self._strip, self._periods.start
        covariance = strip.volatility.covariance(time, first * strip.tenor, self._periods)
        swap = SwapCurve.of(states[:, first - 1 :], strip.tenor)
        return strip.bond(time, states, first) * swap.option(
            *self._terms, covariance, strip.displacement
        )

    def exercise_dates(
        self, time: float, states: Floats, normals: Normals
    ) -> Iterator[ExerciseDate]:
        resets = self._strip.resets(time, states, normals)
        for period, (forwards, discount) in zip(
            range(1, max(self._dates) + 1), resets, strict=False
        ):
            if period in self._dates:
                swap = SwapCurve.of(forwards, self._strip.tenor)
                yield ExerciseDate(
                    np.maximum(swap.value(*self._terms), 0.0), discount, partial(self._shape, swap)
                )

    def _shape(self, swap: SwapCurve) -> Floats:
        """The curve's level, and its two ends."""
        return self.features(
            np.column_stack([swap.rate, swap.forwards[:, 0], swap.forwards[:, -1]])
        )


class SwaptionPricer(RegressedPricer):
    """A European by formula; a Bermudan as that, plus a fitted premium that is never negative."""

    terms = Swaption
    claim = staticmethod(_SwaptionClaim)
