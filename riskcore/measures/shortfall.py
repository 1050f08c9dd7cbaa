"""Utility-based shortfall risk: the s with E[l(loss - s)] = lambda."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskcore.errors import InputError
from riskcore.measures.distribution import Caveat, Distribution, Estimate
from riskcore.schema import LARGEST, Number, Positive, Terms

_VARIANCE_SHARE = 0.001
FEW_EFFECTIVE = 10


class Shortfall(Terms):
    """A loss function l, exp(beta·x) or (x⁺)^eta / eta, and the level its mean must come to."""

    loss: Literal["polynomial", "exponential"] = "polynomial"
    eta: Annotated[Number, Field(ge=1, le=20)] | None = None
    """The power of the polynomial loss; 2 unless given."""
    beta: Annotated[Number, Field(ge=1 / LARGEST)] | None = None
    """The exponential loss's risk aversion, per unit of money."""
    lambda_: Positive | None = Field(default=None, alias="lambda")
    """Optional only for the polynomial with eta 2: 0.001 times the loss's variance at time 0."""

    @model_validator(mode="before")
    @classmethod
    def _square_by_default(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("loss") != "exponential" and data.get("eta") is None:
            return {**data, "eta": 2.0}
        return data

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.loss == "polynomial" and self.beta is not None:
            raise ValueError("beta belongs to the exponential loss; the polynomial takes eta")
        if self.loss == "exponential" and self.eta is not None:
            raise ValueError("eta belongs to the polynomial loss; the exponential takes beta")
        if self.loss == "exponential" and self.beta is None:
            raise ValueError("the exponential loss needs beta")
        if self.lambda_ is None and self.eta != 2:
            raise ValueError("lambda is required unless the loss is polynomial with eta 2")
        return self

    def scaled_to(self, variance: float) -> "Shortfall":
        """This definition, with a missing lambda set from the loss's variance at time 0."""
        if self.lambda_ is not None:
            return self
        return self.model_copy(update={"lambda_": max(_VARIANCE_SHARE * variance, 1 / LARGEST)})


def shortfall_risk(distribution: Distribution, definition: Shortfall) -> Estimate:
    """The cash s that brings E[l(loss - s)] down to lambda.

    Its error is that of the mean of l, over the mean's slope in s.
    """
    if definition.lambda_ is None:
        raise InputError.at("lambda", "is required")
    if definition.beta is not None:
        value, error, effective = _exponential(distribution, definition.beta, definition.lambda_)
    else:
        value, error, effective = _polynomial(distribution, definition.eta or 2, definition.lambda_)
    if distribution.certain or effective >= FEW_EFFECTIVE:
        return distribution.estimate(value, error)
    message = (
        f"the shortfall rests on about {max(effective, 1):.0f} of {len(distribution.losses):,} "
        "scenarios and may be too low; a gentler loss function or a larger lambda would use more"
    )
    return distribution.estimate(value, error, (Caveat("shortfall_dominated", message),))


def _exponential(distribution: Distribution, beta: float, level: float) -> tuple[float, ...]:
    # Measured from the worst loss, no exponent is positive. Taking 1 off each term keeps the
    # digits when beta is small; when it is large they are in the terms themselves.
    exponents = beta * (distribution.losses - distribution.high)
    terms = np.exp(exponents)
    mean = distribution.average(terms)
    log_mean = math.log(mean.value)
    if mean.value > 0.999:
        log_mean = math.log1p(distribution.average(np.expm1(exponents)).value)
    value = distribution.high + (log_mean - math.log(level)) / beta
    effective = 1 / float(np.sum((distribution.weights * terms / mean.value) ** 2))
    return value, mean.std_error / (beta * mean.value), effective


def _polynomial(distribution: Distribution, eta: float, level: float) -> tuple[float, ...]:
    # Newton's method on the norm h(s) = E[((loss - s)⁺)^eta]^(1/eta). It is convex, falling and
    # nearly straight, so the steps approach the root from below after the first.
    target = (eta * level) ** (1 / eta)
    if distribution.certain:
        return distribution.high - target, 0.0, 0.0
    root = (distribution.mean.value + distribution.high) / 2
    error = effective = 0.0
    for _ in range(200):
        unit = distribution.high - root
        if unit <= 0:
            break
        excess = distribution.excess(root, eta, unit)
        moment, slope = excess.upper, excess.lower
        error = unit * excess.upper_error / (eta * slope)
        effective = excess.effective_scenarios
        step = (unit * moment ** (1 / eta) - target) * moment ** (1 - 1 / eta) / slope
        root += step
        if abs(step) <= 1e-6 * unit:  # Convergence is quadratic: what is left is about 1e-12.
            break
    return root, error, effective
