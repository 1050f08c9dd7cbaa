"""The basis functions, and a fit on them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.models.base import Solver
from riskcore.models.learned.frame import Frame
from riskcore.models.logistic.likelihood import Regression, deviance, maximum_likelihood

Basis = Literal["auto", "linear", "quadratic", "log"]

_NO_GUIDE = np.empty(0)


def terms_of(frame: Frame, states: Floats) -> Floats:
    """1, then each score, then each centred square."""
    scores = frame.scores(states)
    squares = scores**2 - (frame.gain > 0)
    return np.concatenate([np.ones((*scores.shape[:-1], 1)), scores, squares], axis=-1)


def linear_columns(terms: Floats) -> Integers:
    """The constant and the scores."""
    return np.arange((terms.shape[1] + 1) // 2)


def _design(terms: Floats, columns: Integers, guide: Floats) -> Floats:
    """Some terms, and the cube of the logit that `guide` gives them, if there is one."""
    if not len(guide):
        return terms[..., columns]
    logits = (terms[..., columns] @ guide).clip(-12, 12)
    return np.concatenate([terms[..., columns], (logits**3 / 50)[..., None]], axis=-1)


@dataclass(frozen=True, eq=False)
class Fit(Regression):
    """A regression on some `columns` of the terms, and perhaps on a bend.

    A book's loss is near normal, and a normal's logit is not straight but close to a cubic. One
    term mends that: the cube of a first fit's logit, whose coefficients are the `guide`.
    """

    columns: Integers
    guide: Floats

    @classmethod
    def of(
        cls,
        terms: Floats,
        events: Floats,
        solver: Solver | None,
        columns: Integers,
        guide: Floats = _NO_GUIDE,
    ) -> "Fit":
        """By maximum likelihood."""
        found = maximum_likelihood(_design(terms, columns, guide), events, solver)
        return cls(found.coefficients, found.covariance, columns, guide)

    def refitted(self, terms: Floats, events: Floats, solver: Solver | None) -> "Fit":
        """The same basis, on other paths."""
        return self.of(terms, events, solver, self.columns, self.guide)

    def logit(self, terms: Floats) -> tuple[float, float]:
        """βᵀx and its variance."""
        x = _design(terms, self.columns, self.guide)
        return float(self.coefficients @ x), max(float(x @ self.covariance @ x), 1e-300)

    def deviance(self, terms: Floats, events: Floats) -> float:
        """Minus twice the log likelihood on these paths."""
        return deviance(_design(terms, self.columns, self.guide), events, self.coefficients)
