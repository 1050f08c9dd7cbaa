"""Options on the least, the greatest or the mean of several prices."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from riskcore.arrays import Floats
from riskcore.dynamics.gbm import Gbm
from riskcore.dynamics.process import matrix_root
from riskcore.dynamics.state import INSTANT
from riskcore.errors import Fault, InputError
from riskcore.instruments.base import Inputs, Position
from riskcore.instruments.context import Context
from riskcore.instruments.lifecycle import Aged, Period
from riskcore.instruments.option import SIGNS, Right
from riskcore.instruments.regressed import RegressedPricer
from riskcore.instruments.schedule import Schedule, expiry_faults, schedule_years
from riskcore.pricing.llsm import Claim, ExerciseDate, Normals
from riskcore.schema import Name, Positive, When

_MOST_NORMALS = 20_000
_RANKED = 3


class Rainbow(Position):
    needs_build = True

    underlyings: tuple[Name, ...] = Field(min_length=1, max_length=50)
    of: Literal["min", "max", "mean"]
    right: Right
    strike: Positive
    expiry: When
    exercises: Schedule | None = None
    """European unless given."""
    relative: bool = False
    """Whether each price is taken over its spot."""

    def factor_faults(self, context: Context) -> Iterator[Fault]:
        if len(set(self.underlyings)) < len(self.underlyings):
            yield Fault(("underlyings",), "names a factor twice")
        for name in self.underlyings:
            yield from context.pairing_faults("underlyings", name, "rainbow", Gbm)
            factor = context.factors.get(name)
            if isinstance(factor, Gbm) and (
                type(factor) is not Gbm
                or factor.dividends
                or factor.currency not in (None, context.currency)
            ):
                cause = (
                    "a rainbow takes only shares in the book's currency with no cash dividends, "
                    f"and not {name}"
                )
                yield Fault(("underlyings",), cause)
            if getattr(context.factors.get(name), "implied_vol", None):
                yield Fault(
                    ("underlyings",),
                    f"rainbow on {name}, which has an implied_vol, is not supported",
                )

    def faults(self, context: Context) -> Iterator[Fault]:
        if faults := list(expiry_faults(self.expiry, context.clock, exercises=self.exercises)):
            yield from faults
        elif context.clock.years(self.expiry) <= context.horizon + INSTANT:
            yield Fault(("expiry",), "a rainbow that expires by the horizon is not supported")
        elif len(self.dates(context)) * len(self.underlyings) > _MOST_NORMALS:
            yield Fault(("exercises",), f"times the underlyings must be at most {_MOST_NORMALS:,}")

    def dates(self, context: Context) -> Floats:
        """Its exercise times after the horizon, the expiry last."""
        expiry = context.clock.years(self.expiry)
        times = schedule_years(self.exercises or 1, self.expiry, context.clock)
        return np.append(
            times[(times > context.horizon + INSTANT) & (times < expiry - INSTANT)], expiry
        )

    def inputs(self, context: Context) -> Inputs:
        prices = (context.factors[name].variables()[0] for name in self.underlyings)
        return Inputs(basket=tuple(prices))

    def expiry_time(self, context: Context) -> float:
        return context.clock.years(self.expiry)

    def last_time(self, context: Context) -> float:
        """Nearer its next exercise than this, a polynomial cannot follow its value."""
        return (context.horizon + float(self.dates(context)[0])) / 2

    def split(self, ratios: Mapping[str, float]) -> Aged:
        if ratios.keys() & set(self.underlyings):
            raise InputError.at(
                "", "a split does not say what a rainbow becomes; restate it by hand"
            )
        return Aged()

    def age(self, period: Period) -> Aged:
        expiry = self.expiry_time(period.context)
        if self.relative or period.covers(expiry):
            raise InputError.at(
                "",
                "a rainbow that is relative to its spots, or has expired, must be restated by hand",
            )
        terms: dict[str, Any] = {"expiry": period.restated(expiry, self.expiry)}
        if self.exercises:
            times = schedule_years(self.exercises, self.expiry, period.context.clock)
            terms["exercises"] = period.remaining(times) or 1
        return Aged(terms=terms, remarked=True)


class _RainbowClaim(Claim):
    cubic = 10

    def __init__(self, position: Rainbow, context: Context) -> None:
        factors = [context.equity(name) for name in position.underlyings]
        names = [v.name for factor in context.factors.values() for v in factor.variables()]
        rows = [names.index(name) for name in position.underlyings]
        self._position = position
        self._rate = context.rate
        self._times = position.dates(context)
        self._vols = np.array([factor.total_vol for factor in factors])
        self._laws = [factor.diffusions[0] for factor in factors]
        self._root = matrix_root(context.correlation[np.ix_(rows, rows)])
        self._mixing = self._root * self._vols
        self._carry = context.rate - np.array([f.dividend for f in factors]) - self._vols**2 / 2
        self.initial = np.array([factor.spot for factor in factors])
        self.horizon = context.horizon
        self.last_time = min(position.last_time(context), context.reach)
        self.dates = len(self._times)
        self.dimensions = len(self._times) * len(factors)

    def at_horizon(self, normals: Floats) -> Floats:
        shocks = zip(self._laws, (normals @ self._root).T, strict=True)
        moves = [law.step(0.0, self.horizon, each) for law, each in shocks]
        states: Floats = self.initial * np.exp(np.transpose(moves))
        return states

    def features(self, states: Floats) -> Floats:
        return np.log(states / self.initial)

    def exercise_dates(
        self, time: float, states: Floats, normals: Normals
    ) -> Iterator[ExerciseDate]:
        terms, now = self._position, time
        logs = np.log(states / self.initial if terms.relative else states).T.copy()
        for date in self._times.tolist():
            shocks = (math.sqrt(date - now) * self._mixing.T) @ normals(len(logs)).T
            logs, now = logs + shocks + (self._carry * (date - now))[:, None], date
            level = (
                np.exp(logs).mean(axis=0)
                if terms.of == "mean"
                else np.exp(getattr(logs, terms.of)(axis=0))
            )
            payoff = np.maximum(SIGNS[terms.right] * (level - terms.strike), 0.0)
            yield ExerciseDate(
                payoff, math.exp(-self._rate * (date - time)), partial(self._ranked, logs, level)
            )

    def _ranked(self, logs: Floats, level: Floats) -> Floats:
        """A polynomial cannot find the leading prices for itself, so they are put in order."""
        ranked = np.sort(logs.T, axis=1)
        leading = ranked[:, :_RANKED] if self._position.of == "min" else ranked[:, -_RANKED:]
        return np.column_stack([level, np.exp(leading)]) / self._position.strike


class RainbowPricer(RegressedPricer):
    terms = Rainbow
    claim = staticmethod(_RainbowClaim)
