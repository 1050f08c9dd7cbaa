"""The basis functions, and the choice among them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.models.learned.frame import Frame
from riskcore.models.logistic.lasso import cross_validated_lasso
from riskcore.models.logistic.likelihood import Regression, deviance, maximum_likelihood

Basis = Literal["auto", "linear", "quadratic", "log"]

_NO_GUIDE = np.empty(0)
_TERM_COST = 2.0
"""Akaike's: the fall in deviance that a term must bring."""
_PICKED_COST = 6.0
"""The same for a square picked because it looked good, as the best of several always does."""


def terms_of(frame: Frame, states: Floats) -> Floats:
    """1, then each score, then each centred square."""
    scores = frame.scores(states)
    squares = scores**2 - (frame.gain > 0)
    return np.concatenate([np.ones((*scores.shape[:-1], 1)), scores, squares], axis=-1)


def _design(terms: Floats, columns: Integers, guide: Floats) -> Floats:
    """Some terms, and the cube of the logit that `guide` gives them, if there is one."""
    if not len(guide):
        return terms[..., columns]
    logits = (terms[..., columns] @ guide).clip(-12, 12)
    return np.concatenate([terms[..., columns], (logits**3 / 50)[..., None]], axis=-1)


@dataclass(frozen=True, eq=False)
class Fit(Regression):
    """A regression on some `columns` of the terms, and perhaps on a bend.

    A book's loss is near normal, and a normal's logit is not straight but close to a cubic. That
    misfit is most of the plain model's error late in the horizon, and one term mends it: the cube
    of a first fit's logit, whose coefficients are the `guide`.
    """

    columns: Integers
    guide: Floats

    @classmethod
    def of(
        cls, terms: Floats, events: Floats, columns: Integers, guide: Floats = _NO_GUIDE
    ) -> "Fit":
        """By maximum likelihood."""
        found = maximum_likelihood(_design(terms, columns, guide), events)
        return cls(found.coefficients, found.covariance, columns, guide)

    def refitted(self, terms: Floats, events: Floats) -> "Fit":
        """The same basis, on other paths."""
        return self.of(terms, events, self.columns, self.guide)

    def logit(self, terms: Floats) -> tuple[float, float]:
        """βᵀx and its variance."""
        x = _design(terms, self.columns, self.guide)
        return float(self.coefficients @ x), max(float(x @ self.covariance @ x), 1e-300)


def choose_fit(
    terms: Floats, events: Floats, basis: Basis, lasso: bool, rng: np.random.Generator
) -> Fit:
    """Where the states or the outcomes are all alike, there is only a constant to fit."""
    if not terms[:, 1:].any() or np.ptp(events) == 0:
        return Fit.of(terms, events, np.arange(1))
    linear, quadratic = np.arange((terms.shape[1] + 1) // 2), np.arange(terms.shape[1])
    columns = quadratic if basis in ("auto", "quadratic") else linear
    if lasso:
        found = cross_validated_lasso(terms[:, columns], events, rng)
        return Fit(found.coefficients, found.covariance, columns, _NO_GUIDE)
    full = Fit.of(terms, events, columns)
    if basis != "auto":
        return full

    def misfit(fit: Fit) -> float:
        return deviance(_design(terms, fit.columns, fit.guide), events, fit.coefficients)

    evident = np.flatnonzero(full.coefficients**2 > _PICKED_COST * full.covariance.diagonal())
    best = Fit.of(terms, events, np.union1d(linear, evident))
    picked, squares = len(best.columns) - len(linear), len(quadratic) - len(linear)
    if misfit(full) + _PICKED_COST + _TERM_COST * squares < misfit(best) + _PICKED_COST * picked:
        best = full
    bent = Fit.of(terms, events, best.columns, best.coefficients)
    # Bent the other way, the probability would turn back at the extremes.
    return bent if bent.coefficients[-1] > 0 and misfit(bent) + _TERM_COST < misfit(best) else best
