"""Swaps and swaptions on a strip of forward rates, and the volatility of those rates.

Forward i runs from i·tenor to (i + 1)·tenor. Arrays of forwards have shape (states, forwards).
"""

from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats
from riskcore.pricing.black_scholes import black_scholes

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(48)
VolShape = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class RateVolatility:
    """Forward i has volatility scale_i·((a·τ + b)·e^(-c·τ) + d) with τ years to its reset."""

    tenor: float
    shape: VolShape
    decay: float
    """Forwards i and j have correlation e^(-decay·|i - j|·tenor)."""
    scales: Floats

    @classmethod
    def fitting(
        cls, tenor: float, shape: VolShape, decay: float, caplet_vols: Floats
    ) -> "RateVolatility":
        """Scaled so that forwards 1, 2, ... reprice their caplets exactly."""
        unit = cls(tenor, shape, decay, np.ones(len(caplet_vols) + 1))
        resets = tenor * np.arange(1, len(caplet_vols) + 1)
        squares = unit._profile(resets[:, None] * (_POINTS + 1) / 2) ** 2 @ _WEIGHTS / 2
        return cls(tenor, shape, decay, np.append(0.0, caplet_vols / np.sqrt(squares)))

    @property
    def correlation(self) -> Floats:
        resets = self.tenor * np.arange(len(self.scales))
        matrix: Floats = np.exp(-self.decay * np.abs(resets[:, None] - resets))
        return matrix

    def covariance(self, start: float, end: float, forwards: slice) -> Floats:
        """Of the logs of these displaced forwards, none of which may reset before `end`."""
        resets = self.tenor * np.arange(len(self.scales))[forwards]
        times = start + (end - start) * (_POINTS + 1) / 2
        vols = self.scales[forwards, None] * self._profile(resets[:, None] - times)
        integrals: Floats = (vols * _WEIGHTS) @ vols.T * (end - start) / 2
        return integrals * self.correlation[forwards, forwards]

    def _profile(self, years: Floats) -> Floats:
        a, b, c, d = self.shape
        return (a * years + b) * np.exp(-c * years) + d


@dataclass(frozen=True, eq=False)
class SwapCurve:
    """A swap over these forwards, valued as of its start."""

    forwards: Floats
    tenor: float
    rate: Floats
    """The par rate."""
    annuities: Floats
    """The value of 1 a year from each period to the end."""
    last_bond: Floats

    @classmethod
    def of(cls, forwards: Floats, tenor: float) -> "SwapCurve":
        bonds = 1 / np.cumprod(1 + tenor * forwards, axis=1)
        annuities = tenor * np.cumsum(bonds[:, ::-1], axis=1)[:, ::-1]
        return cls(forwards, tenor, (1 - bonds[:, -1]) / annuities[:, 0], annuities, bonds[:, -1])

    def value(self, sign: float, strike: float) -> Floats:
        """To the payer of `strike` if `sign` is 1, and to its receiver if it is -1."""
        return sign * (self.rate - strike) * self.annuities[:, 0]

    def variance(self, covariance: Floats, displacement: float) -> Floats:
        """Of the displaced par rate's log: Rebonato's formula, with Hull and White's weights."""
        bonds = self.last_bond[:, None] + self.rate[:, None] * self.annuities
        slopes = self.tenor / (1 + self.tenor * self.forwards) * bonds / self.annuities[:, :1]
        loadings = slopes * (self.forwards + displacement) / (self.rate + displacement)[:, None]
        variances: Floats = np.einsum("ij,ij->i", loadings @ covariance, loadings)
        return variances

    def option(self, sign: float, strike: float, covariance: Floats, displacement: float) -> Floats:
        """The European swaption, by Black's formula."""
        spread = np.sqrt(self.variance(covariance, displacement))
        shifted = self.rate + displacement, strike + displacement
        return self.annuities[:, 0] * black_scholes(sign, *shifted, 1.0, spread, 0.0, 0.0)
