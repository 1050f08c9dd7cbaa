"""What is answered. Money is in the book's currency, and losses are positive."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from riskcore.measures import Caveat, Distribution, Shortfall
from riskcore.models.limits import Band, LimitOrigin
from riskcore.schema import Answer


class StandardErrors(Answer):
    """The sampling error of each figure. It does not cover a wrong volatility or correlation."""

    exceedance_probability: float
    var: float | None = None
    cvar: float | None = None
    shortfall: float | None = None
    expected_loss: float | None = None


class HistoryError(Answer):
    """One standard deviation of what another sample of as many days would make each figure."""

    var: float
    cvar: float


class VarLimit(Answer):
    """The 99% VaR over the book's first span, beside the most that it may be."""

    ahead: float
    """That span, in years."""
    var: float
    limit: float
    utilisation: float
    """The VaR as a share of the limit."""


Breach = Literal["probability", "var"]


class RiskAnswer(Answer):
    """The risk of the loss at the horizon, or over a span `ahead`, given the snapshot."""

    book: str
    version: int
    method: str
    desk: str | None
    time: float
    """In years since time 0."""
    ahead: float | None = None
    """The span asked for, in years; null for the loss from time 0 to the horizon."""
    until: float | None = None
    """When the loss is taken, in years since time 0. Null only in what earlier releases stored."""
    threshold: float
    loss_limit: LimitOrigin = "set"
    """Whether someone set that threshold, or it is a default. A desk with `none` is never in breach
    of it, and its threshold is only its 99% VaR at time 0."""
    exceedance_probability: float
    """P(loss ≥ threshold)."""
    status: Literal["safe", "dangerous"]
    """Dangerous if that probability exceeds the limit's, or the VaR exceeds `var_limit`."""
    breaches: list[Breach] = Field(default=[])
    """Which of those two it is."""
    var_limit: VarLimit | None = None
    """Null if the book or desk has no limit on its VaR."""
    limit_probability: float | None = None
    """Like the next two, it is null only on the model card of a version in format 1."""
    utilisation: float | None = None
    """The probability as a share of the limit's."""
    band: Band | None = None
    """`warning` from the limit's warning share, and `breach` when dangerous."""
    rating: str | None = None
    """The band that the probability falls in, if the book has ratings."""
    level: float
    var: float | None = None
    cvar: float | None = None
    shortfall: float | None = None
    shortfall_definition: Shortfall | None = None
    expected_loss: float | None = None
    current_loss: float | None
    """The loss so far, marked at the snapshot. Null for a cube with values at its horizon alone."""
    std_error: StandardErrors
    history_error: HistoryError | None = None
    """Null unless replay answered from the book's history."""
    warnings: list[Caveat]

    @property
    def worst_utilisation(self) -> float:
        """Of the limit that it is nearer to."""
        return max(self.utilisation or 0.0, self.var_limit.utilisation if self.var_limit else 0.0)


class Quantile(Answer):
    level: float
    loss: float


class Histogram(Answer):
    """It spans the 0.01% to the 99.99% quantile; the end bars take in what lies beyond."""

    edges: list[float]
    probabilities: list[float]

    @classmethod
    def of(cls, distributions: Sequence[Distribution], bins: int) -> list["Histogram"]:
        """One for each, all with the same edges."""
        ends = np.array([each.quantiles([0.0001, 0.9999]) for each in distributions])
        low, high = ends.min(), ends.max()
        spread = high - low > max(distributions[-1].resolution, 1e-9 * abs(high))
        edges = np.linspace(low, high, bins + 1 if spread else 2)
        bars = (
            np.bincount(
                edges[1:-1].searchsorted(each.losses, "right"), each.weights, len(edges) - 1
            )
            for each in distributions
        )
        return [cls(edges=edges.tolist(), probabilities=each.tolist()) for each in bars]


class DistributionAnswer(RiskAnswer):
    """A risk answer, with the distribution that it was read from."""

    quantiles: list[Quantile]
    histogram: Histogram


class Difference(Answer):
    """One risk answer less another. What either lacks is null."""

    exceedance_probability: float
    var: float | None
    cvar: float | None
    shortfall: float | None
    expected_loss: float | None
    current_loss: float | None

    @classmethod
    def of(cls, before: RiskAnswer, after: RiskAnswer) -> "Difference":
        pairs = ((name, getattr(before, name), getattr(after, name)) for name in cls.model_fields)
        return cls.model_validate({n: None if None in (a, b) else b - a for n, a, b in pairs})
