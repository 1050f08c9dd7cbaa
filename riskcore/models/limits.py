"""The threshold and shortfall definition that a request gets unless it gives its own."""

from collections.abc import Mapping
from dataclasses import dataclass

from riskcore.arrays import Artifact
from riskcore.book.terms import RecipeTerms
from riskcore.measures import Distribution, Shortfall, value_at_risk

DEFAULT_LEVEL = 0.99


@dataclass(frozen=True)
class Limits:
    """Mappings are by desk, with the whole book under None."""

    probability: float
    ratings: Mapping[str, float]
    shortfall: Shortfall
    thresholds: Mapping[str | None, float]
    variances: Mapping[str | None, float]
    """Of the loss at time 0, from which a missing lambda is set."""

    @classmethod
    def settle(cls, terms: RecipeTerms, at_start: Mapping[str | None, Distribution]) -> "Limits":
        """Fill in what the book leaves open from each scope's loss distribution at time 0."""
        thresholds = {desk: value_at_risk(d, DEFAULT_LEVEL).value for desk, d in at_start.items()}
        for desk, distribution in at_start.items():
            if distribution.certain:  # A desk that holds only cash must not breach by rounding.
                thresholds[desk] += max(1e3 * distribution.resolution, 1e-9)
        if terms.limit.loss is not None:
            thresholds[None] = terms.limit.loss
        variances = {desk: distribution.variance for desk, distribution in at_start.items()}
        return cls(terms.limit.probability, terms.ratings, terms.shortfall, thresholds, variances)

    def rating(self, probability: float) -> str | None:
        """The best rating whose band holds this probability, if the book has ratings."""
        return next((name for name, top in self.ratings.items() if probability <= top), None)

    def shortfall_for(self, desk: str | None, asked: Shortfall | None = None) -> Shortfall:
        """A complete definition: the one asked for, or else the book's."""
        return (asked or self.shortfall).scaled_to(self.variances[desk])

    def to_artifact(self) -> Artifact:
        return Artifact(
            {
                "probability": self.probability,
                "ratings": dict(self.ratings),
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
            facts["probability"],
            facts["ratings"],
            shortfall,
            dict(facts["thresholds"]),
            dict(facts["variances"]),
        )
