"""Maximum likelihood for log(p / (1 - p)) = βᵀx. The first column of a design is the constant."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from riskcore.arrays import Floats
from riskcore.models.base import Solver

RIDGE = 1e-3
"""A normal prior of standard deviation 30 on each standardised slope. It moves an ordinary fit by
far less than its error, and keeps one finite where the data separate or a column never varies."""


@dataclass(frozen=True, eq=False)
class Regression:
    """Coefficients, and their covariance J⁻¹ / n (the paper's corollary 1)."""

    coefficients: Floats
    covariance: Floats


def deviance(design: Floats, events: Floats, coefficients: Floats) -> float:
    """Minus twice the log likelihood."""
    logits = design @ coefficients
    return 2 * float(np.sum(np.logaddexp(0.0, logits) - events * logits))


def null_coefficients(events: Floats, terms: int) -> Floats:
    """The constant alone, with half an event added each way so that none at all is finite."""
    coefficients = np.zeros(terms)
    coefficients[0] = np.log((events.sum() + 0.5) / (len(events) - events.sum() + 0.5))
    return coefficients


def curvature(design: Floats, events: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """The gradient of the log posterior, and the information: minus its Hessian."""
    p = expit(design @ coefficients)
    prior = np.full(len(coefficients), RIDGE)
    prior[0] = 1e-9
    weighted = design * np.sqrt(p * (1 - p))[:, None]
    return (events - p) @ design - prior * coefficients, weighted.T @ weighted + np.diag(prior)


def descend(
    design: Floats, events: Floats, start: Floats, step: Floats, penalty: float = 0.0
) -> Floats:
    """Take as much of a step as lowers the deviance plus the priors, halving until it does."""

    def cost(beta: Floats) -> float:
        prior = RIDGE * beta[1:] @ beta[1:] + 2 * penalty * np.abs(beta[1:]).sum()
        return deviance(design, events, beta) + float(prior)

    before = cost(start)
    for halvings in range(30):
        trial: Floats = start + step / 2**halvings
        if cost(trial) <= before:
            return trial
    return start


def maximum_likelihood(design: Floats, events: Floats, solver: Solver | None = None) -> Regression:
    """Where every path has the same outcome, only the constant is fitted."""
    coefficients = null_coefficients(events, design.shape[1])
    if np.ptp(events) > 0 and solver and design.shape[1] > 1:
        coefficients = solver(design, events)
    elif np.ptp(events) > 0:
        coefficients = newton(design, events, coefficients)
    information = curvature(design, events, coefficients)[1]
    return Regression(coefficients, np.linalg.inv(information).astype(np.float64))


def newton(design: Floats, events: Floats, start: Floats) -> Floats:
    """For the lasso's warm starts, and for a what-if: the service does not import scikit-learn."""
    coefficients = start
    for _ in range(100):
        gradient, information = curvature(design, events, coefficients)
        step = np.linalg.solve(information, gradient).astype(np.float64)
        if gradient @ step < 1e-6:
            return coefficients + step
        coefficients = descend(design, events, coefficients, step)
    return coefficients
