"""The extended SSVI volatility surface (Gatheral and Jacquier 2014; Hendriks and Martini 2019).

At one expiry, the total variance at k = log(strike / forward) is

    w(k) = (theta + rho·psi·k + √((psi·k + rho·theta)² + theta²·(1 - rho²))) / 2

Here a smile is theta with the slopes of its wings, up = psi·(1 + rho) and down = psi·(1 - rho).
There is no arbitrage if psi·max(up, down) ≤ 4·theta and both slopes are under 4 at each expiry,
and if up, down and theta / psi never fall from one expiry to the next.
"""

from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats

STEEPEST_WING = 3.99
_LEAST_PSI = 1e-12


class Smiles(NamedTuple):
    """Arrays whose last axis is by expiry, rising."""

    theta: Floats
    up: Floats
    down: Floats

    @property
    def psi(self) -> Floats:
        return np.maximum((self.up + self.down) / 2, _LEAST_PSI)

    @property
    def rho(self) -> Floats:
        return (self.up - self.down) / 2 / self.psi

    def variance(self, k: Floats | float) -> Floats:
        """w(k), for one k to each expiry."""
        theta, psi, rho = self.theta, self.psi, self.rho
        root = np.sqrt((psi * k + rho * theta) ** 2 + theta**2 * (1 - rho**2))
        return (theta + rho * psi * k + root) / 2

    def without_arbitrage(self) -> "Smiles":
        """With the wings made no steeper than the conditions allow, and theta never falling."""
        theta = np.maximum.accumulate(self.theta)
        up, down = (
            np.minimum.accumulate(np.minimum(wing, STEEPEST_WING)[::-1])[::-1] for wing in self[1:]
        )
        for i in range(len(theta)):
            psi = max((up[i] + down[i]) / 2, _LEAST_PSI)
            share = min(np.sqrt(4 * theta[i] / (psi * max(up[i], down[i], _LEAST_PSI))), 1.0)
            up[i], down[i] = share * up[i], share * down[i]
        up, down = (np.minimum.accumulate(wing[::-1])[::-1] for wing in (up, down))
        for i in range(1, len(theta)):
            room = (up[i - 1] + down[i - 1]) * (theta[i] / theta[i - 1] - 1)
            rises = up[i] - up[i - 1], down[i] - down[i - 1]
            share = min(room / max(sum(rises), _LEAST_PSI), 1.0)
            up[i], down[i] = up[i - 1] + share * rises[0], down[i - 1] + share * rises[1]
        return Smiles(theta, up, down)

    def at(self, expiries: Floats, years: float) -> "Smiles":
        """The smile at any expiry. All three are linear in time, which keeps the conditions.

        Past the last expiry, only theta goes on growing.
        """
        times = np.append(0.0, expiries)
        theta, up, down = (np.interp([years], times, np.append(0.0, each)) for each in self)
        return Smiles(theta * max(years / expiries[-1], 1.0), up, down)
