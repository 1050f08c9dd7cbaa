"""Exponential twisting of defaults, and a shift of the factors' mean (Glasserman and Li 2005).

Twisting by θ turns a default probability p into p·e^(θv) / (1 + p·(e^(θv) - 1)), for an amount v.
The likelihood ratio is e^(ψ - θL), with ψ = Σ log(1 + p·(e^(θv) - 1)).
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from riskcore.arrays import Floats
from riskcore.compiled import kernel
from riskcore.credit.copula import SCORES, Obligors

_MOST_TWIST = 10.0
"""The largest θ·v: a default's odds are never raised by more than e to this."""


@kernel
def _aim(
    amounts: Floats,
    offsets: Floats,
    slopes: Floats,
    scores: Floats,
    mixing: Floats,
    most: float,
    rate: float,
    shift: Floats,
) -> tuple[float, Floats, float]:
    count, size = slopes.shape
    pull = np.zeros(size)
    chances, densities = np.empty(count), np.empty(count)
    theta, mean = most / 64, 0.0
    for round_ in range(14):
        at = min(max((shift[0] - scores[0]) / (scores[1] - scores[0]), 0.0), len(scores) - 1.001)
        change = mixing[int(at) + 1] - mixing[int(at)]
        for i in range(count):
            x = offsets[i] + slopes[i, 0] * (mixing[int(at)] + (at - int(at)) * change)
            for j in range(1, size):
                x += slopes[i, j] * shift[j]
            chances[i] = math.erfc(-x / math.sqrt(2)) / 2
            densities[i] = math.exp(-x * x / 2) / math.sqrt(2 * math.pi)
        for _ in range(6 if round_ == 0 else 2):
            entropy = mean = moved = 0.0
            for j in range(size):
                pull[j] = 0.0
            for i in range(count):
                lift = math.expm1(theta * amounts[i])
                norm = 1 + chances[i] * lift
                mean += amounts[i] * chances[i] * (lift + 1) / norm
                entropy -= math.log(norm)
                for j in range(size):
                    pull[j] += lift / norm * densities[i] * slopes[i, j]
            pull[0] *= change / (scores[1] - scores[0])
            entropy += theta * mean
            for j in range(size):
                moved += pull[j] * pull[j] / 2
            # The entropy grows as θ² at first, and faster later; the small power allows for that.
            scale = (rate / max(entropy + moved, 1e-12)) ** 0.3
            theta = min(theta * min(max(scale, 0.2), 3.0), most)
        # The shift takes whatever entropy the twist leaves.
        room = math.sqrt(max(rate - entropy, 0.0) / max(moved, 1e-200))
        for j in range(size):
            shift[j] += 0.6 * (room * pull[j] - shift[j])
    return theta, shift, mean


def aim(obligors: Obligors, rarity: float) -> tuple[float, Floats, float]:
    """The twist and mean shift that centre on the worst loss as rare as `rarity` normal deviations,
    and that loss. They solve shift = ∇ψ with a relative entropy of rarity² / 2."""
    o, most = obligors, _MOST_TWIST / np.abs(obligors.amounts).max()
    # Where loans are strongly correlated ψ is flat at 0, so the search starts far out.
    start = o.amounts @ o.slopes
    start[0] *= np.gradient(o.mixing, SCORES)[len(SCORES) // 2] if np.ptp(o.mixing) else 0.0
    start *= rarity / (np.linalg.norm(start) or 1.0)
    return _aim(o.amounts, o.offsets, o.slopes, SCORES, o.mixing, float(most), rarity**2 / 2, start)


@kernel
def _twisted(
    amounts: Floats, chances: Floats, uniforms: Floats, target: float, most: float
) -> Floats:
    """Each scenario's loss and log likelihood ratio, with its own θ, at which ψ' = target."""
    found = np.zeros((2, len(chances)))
    for n in range(len(chances)):
        p, theta, low, high = chances[n], 0.0, 0.0, most
        for _ in range(30):  # Newton's method on log ψ', kept within a bracket.
            mean = variance = 0.0
            for i in range(len(amounts)):
                odds = p[i] * math.exp(theta * amounts[i])
                q = odds / (1 - p[i] + odds)
                mean += amounts[i] * q
                variance += amounts[i] * amounts[i] * q * (1 - q)
            if (theta == 0 and mean >= target) or (mean - target) ** 2 <= 0.01 * variance:
                break
            low, high = (theta, high) if mean < target else (low, theta)
            step = mean * math.log(target / mean) if mean > 0 and target > 0 else target - mean
            theta += step / (variance + 1e-300)
            if not low < theta < high:
                theta = (low + high) / 2
        for i in range(len(amounts)):
            odds = p[i] * math.exp(theta * amounts[i])
            found[1, n] += math.log(1 - p[i] + odds)
            if uniforms[n, i] * (1 - p[i] + odds) < odds:
                found[0, n] += amounts[i]
        found[1, n] -= theta * found[0, n]
    return found


@dataclass(frozen=True, eq=False)
class TwistedSampler:
    """Draws losses with their likelihood ratios. Until it is aimed, the draws are plain."""

    obligors: Obligors
    base: float = 0.0
    """The part of the loss that is certain."""
    target: float = -math.inf
    shift: Floats = field(default_factory=lambda: np.zeros(0))
    stratified: bool = False
    """Along the shift. The draws of one call are then not independent of one another."""

    def aimed_at(self, loss: float) -> "TwistedSampler":
        """One whose draws gather around this loss."""
        low, high = 0.0, 9.0
        for _ in range(10):
            rarity = (low + high) / 2
            _, shift, reached = aim(self.obligors, rarity)
            low, high = (rarity, high) if reached < loss - self.base else (low, rarity)
        return TwistedSampler(self.obligors, self.base, loss - self.base, shift, self.stratified)

    def __call__(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        amounts = self.obligors.amounts
        normals = rng.standard_normal((self.obligors.slopes.shape[1], count))
        logs = np.zeros(count)
        if length := float(np.linalg.norm(self.shift)):
            along = self.shift / length
            if self.stratified:
                strata = ndtri((np.arange(count) + rng.uniform(1e-12, 1, count)) / count)
                normals += np.outer(along, strata - along @ normals)
            logs = -length * (along @ normals) - length**2 / 2
            normals += self.shift[:, None]
        losses, size = np.empty(count), max(2**20 // len(amounts), 1)
        for first in range(0, count, size):
            part = slice(first, first + size)
            chances = self.obligors.probabilities(normals[:, part])
            most = _MOST_TWIST / np.abs(amounts).max()
            losses[part], ratios = _twisted(
                amounts, chances, rng.random(chances.shape), self.target, most
            )
            logs[part] += ratios
        return self.base + losses, np.exp(logs)
