"""How well a version's methods did on data that they were not fitted on."""

from typing import Literal

from pydantic import Field

from riskcore.book import Gate
from riskcore.schema import Answer


class Scores(Answer):
    """One method at one time, or over all of them. What does not apply is null."""

    time: float | None
    snapshots: int
    rmse: float | None = None
    """Of the exceedance probability, against brute force."""
    correct_classification: float | None = None
    """The share of snapshots given brute force's status."""
    var_error: float | None = None
    """Like the next two: a root mean square at 99%, in standard deviations of the loss."""
    cvar_error: float | None = None
    shortfall_error: float | None = None
    probability_noise: float | None = None
    """The part of `rmse` to expect from brute force's own sampling error."""
    tail_noise: float | None = None
    """The same for the errors of VaR and CVaR."""
    var_bias: float | None = None
    """The share by which VaR is too high over all the snapshots, measured from the mean loss."""
    cvar_bias: float | None = None
    bias_noise: float | None = None
    """The standard error of those, from both sides' sampling."""
    pricing_bias: float | None = None
    """That of CVaR against full pricing on replay's own scenarios."""
    pricing_noise: float | None = None
    """CVaR's own standard error on those scenarios, as a share."""
    calibration_error: float | None = None
    """On held-out paths: the gap between stated probabilities and how often the loss came."""
    brier_skill: float | None = None
    """The share of the outcomes' variance that the probabilities explain."""
    var_breaches_95: float | None = None
    """The share of held-out losses above the 95% VaR."""
    var_breaches_99: float | None = None


class MethodScores(Answer):
    overall: Scores
    by_time: list[Scores]
    points: list[tuple[float, float]]
    """Stated probabilities, each with brute force's or with the frequency observed."""
    failures: list[str]
    """Each way in which the method fails the gate."""


class AheadScores(Answer):
    """Replay's risk from now over one span. Its probabilities are of a one-in-ten loss."""

    ahead: float
    """In years."""
    span: str
    """As it could be asked for, such as `1d`."""
    overall: Scores


class RecentBacktest(Answer):
    """Today's positions on each day of the last year, against the 99% VaR of the night before."""

    days: int
    exceptions: int
    traffic_light: Literal["green", "yellow", "red"]


class ShortfallCheck(Answer):
    """The served shortfall at time 0, beside Polyak-Ruppert root finding on fresh draws."""

    served: float
    root: float
    std_error: float
    """Of their difference."""
    agrees: bool
    """Whether they are within four of those."""


class Validation(Answer):
    """The scores on a model card."""

    against: Literal["brute force", "held-out paths"]
    desk: str | None
    threshold: float
    scenarios: int | None
    """Brute force's, for each snapshot."""
    gate: Gate
    passed: bool
    """Whether the default method passes the gate."""
    methods: dict[str, MethodScores]
    ahead: list[AheadScores] = Field(default=[])
    """For each of the book's spans, or else for its horizon. A failure counts as replay's."""
    backtest: RecentBacktest | None = None
    """Null without two years of history. It is no part of the gate, but a red light warns."""
    shortfall_check: ShortfallCheck | None = None
    """Null for an imported cube, and where too few draws reach the root to find it."""
