"""The threshold and shortfall definition that a request gets unless it gives its own."""

from collections.abc import Mapping
from dataclasses import dataclass

from riskcore.arrays import Artifact
from riskcore.book import Limit
from riskcore.measures import Distribution, Shortfall, value_at_risk

DEFAULT_LEVEL = 0.99


@dataclass(frozen=True)
class Limits:
    """Mappings are by desk, with the whole book under None."""

    probability: float
    shortfall: Shortfall
    thresholds: Mapping[str | None, float]
    variances: Mapping[str | None, float]
    """Of the loss at time 0, from which a missing lambda is set."""

    @classmethod
    def settle(
        cls, limit: Limit, shortfall: Shortfall, at_start: Mapping[str | None, Distribution]
    ) -> "Limits":
        """Fill in what the book leaves open from each scope's loss distribution at time 0."""
        thresholds = {desk: value_at_risk(d, DEFAULT_LEVEL).value for desk, d in at_start.items()}
        for desk, distribution in at_start.items():
            if distribution.certain:  # A desk that holds only cash must not breach by rounding.
                thresholds[desk] += max(1e3 * distribution.resolution, 1e-9)
        if limit.loss is not None:
            thresholds[None] = limit.loss
        variances = {desk: distribution.variance for desk, distribution in at_start.items()}
        return cls(limit.probability, shortfall, thresholds, variances)

    def shortfall_for(self, desk: str | None, asked: Shortfall | None = None) -> Shortfall:
        """A complete definition: the one asked for, or else the book's."""
        return (asked or self.shortfall).scaled_to(self.variances[desk])

    def to_artifact(self) -> Artifact:
        return Artifact(
            {
                "probability": self.probability,
                "shortfall": self.shortfall.model_dump(),
                "thresholds": list(self.thresholds.items()),
                "variances": list(self.variances.items()),
            }
        )

    @classmethod
    def from_artifact(cls, artifact: Artifact) -> "Limits":
        facts = artifact.facts
        shortfall = Shortfall.model_validate(facts["shortfall"])
        return cls(
            facts["probability"], shortfall, dict(facts["thresholds"]), dict(facts["variances"])
        )
