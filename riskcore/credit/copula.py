"""The multi-factor normal and Student-t copulas (Dunkel and Weber 2010, section 5.1).

Obligor i defaults if (Σ aᵢⱼ·Zⱼ + bᵢ·εᵢ) / m > rᵢ, with bᵢ² = 1 - Σ aᵢⱼ². The mixing variable m is 1
for the normal copula, and √(χ²/degrees) for the t. Like εᵢ, it is unseen until the horizon.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtr, ndtri, stdtrit

from riskcore.arrays import Floats, Integers

SCORES = np.linspace(-12, 12, 2401)
"""Where the mixing variable is tabulated."""


@dataclass(frozen=True, eq=False)
class Obligors:
    """Given normals z, obligor i defaults with probability Φ(offsetᵢ + slopesᵢ·drivers(z)).

    The drivers are z itself, but for the first, which becomes the mixing variable.
    """

    amounts: Floats
    """What each default loses; negative for a short position."""
    offsets: Floats
    slopes: Floats
    """Shape (obligors, 1 + factors)."""
    mixing: Floats
    """The mixing variable at `SCORES`. It falls, so that high is bad here too."""

    def some(self, which: Integers) -> "Obligors":
        return Obligors(self.amounts[which], self.offsets[which], self.slopes[which], self.mixing)

    def drivers(self, normals: Floats) -> Floats:
        """Both have shape (1 + factors, scenarios)."""
        drivers = normals.copy()
        drivers[0] = np.interp(normals[0], SCORES, self.mixing) if np.ptp(self.mixing) else 1.0
        return drivers

    def probabilities(self, normals: Floats) -> Floats:
        """Of default; shape (scenarios, obligors)."""
        return ndtr(self.drivers(normals).T @ self.slopes.T + self.offsets)  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class Copula:
    """A book's loans."""

    positions: Integers
    """Each one's place among the book's positions."""
    severities: Floats
    """What one unit loses in default."""
    pds: Floats
    loadings: Floats
    """Shape (loans, factors)."""
    degrees: float
    """Infinite for the normal copula."""

    def amounts(self, weights: Floats) -> Floats:
        """What each default loses a book with these weights."""
        return weights[self.positions] * self.severities

    def all_given(self, weights: Floats, levels: Floats, share_left: float) -> Obligors:
        """With the factors at `levels`, and this share of their variance still to come."""
        loadings = self.loadings / self._own[:, None]
        slopes = [-self._thresholds / self._own, math.sqrt(max(share_left, 0.0)) * loadings]
        return Obligors(
            self.amounts(weights), loadings @ levels, np.column_stack(slopes), self._mixing
        )

    def given(self, weights: Floats, levels: Floats, share_left: float) -> Obligors:
        """Those of them that are held."""
        everyone = self.all_given(weights, levels, share_left)
        return everyone.some(np.flatnonzero(everyone.amounts))

    def draw(self, finals: Floats, rng: np.random.Generator) -> Floats:
        """What one unit of each loan loses, given the factors at the horizon on each path."""
        latent = finals @ self.loadings.T + self._own * rng.standard_normal(
            (len(finals), len(self.pds))
        )
        if self.degrees < math.inf:
            latent /= np.sqrt(rng.chisquare(self.degrees, (len(finals), 1)) / self.degrees)
        return self.severities * (latent > self._thresholds)

    @cached_property
    def _own(self) -> Floats:
        return np.sqrt(1 - (self.loadings**2).sum(axis=1))  # type: ignore[no-any-return]

    @cached_property
    def _thresholds(self) -> Floats:
        return -(stdtrit(self.degrees, self.pds) if self.degrees < math.inf else ndtri(self.pds))  # type: ignore[no-any-return]

    @cached_property
    def _mixing(self) -> Floats:
        if self.degrees == math.inf:
            return np.ones_like(SCORES)
        return np.sqrt(chdtri(self.degrees, ndtr(SCORES)) / self.degrees)  # type: ignore[no-any-return]
