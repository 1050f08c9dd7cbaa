"""Each portfolio's limit, and the shortfall definition that a request gets by default."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from riskcore.arrays import Artifact
from riskcore.book.rules import Rule
from riskcore.book.terms import BuildTerms, DeskLimit, Limit
from riskcore.measures import Distribution, Shortfall, value_at_risk

DEFAULT_LEVEL = 0.99
RELEASE = 0.75
"""A band is left only when the use of the limit is down to this share of where it was entered."""

Band = Literal["clear", "warning", "breach"]
LimitOrigin = Literal["set", "default", "none"]


@dataclass(frozen=True)
class Limits:
    """Mappings are by desk, with the whole book under None."""

    terms: BuildTerms
    thresholds: Mapping[str | None, float]
    variances: Mapping[str | None, float]
    """Of the loss at time 0, from which a missing lambda is set."""
    unlimited: frozenset[str | None] = frozenset()
    """The desks with no limit on their loss. The threshold of each is only its VaR at time 0."""

    @classmethod
    def settle(
        cls,
        terms: BuildTerms,
        at_start: Mapping[str | None, Distribution],
        fixed: Mapping[str | None, float],
    ) -> "Limits":
        """What the book leaves open is as it was `fixed`, or else from the loss at time 0."""
        thresholds: dict[str | None, float] = {
            desk: value_at_risk(d, DEFAULT_LEVEL).value for desk, d in at_start.items()
        }
        for desk, distribution in at_start.items():
            if distribution.certain:  # A desk that holds only cash must not breach by rounding.
                thresholds[desk] += max(1e3 * distribution.resolution, 1e-9)
        thresholds |= {desk: loss for desk, loss in fixed.items() if desk in thresholds}
        given = [(None, terms.limit.loss), *((d, own.loss) for d, own in terms.desk_limits.items())]
        thresholds |= {desk: loss for desk, loss in given if loss is not None}
        variances = {desk: distribution.variance for desk, distribution in at_start.items()}
        own = terms.desk_limits.items()
        limited = {None, *fixed, *(d for d, e in own if e.loss is not None or e.probability)}
        return cls(terms, thresholds, variances, frozenset(at_start.keys() - limited))

    @cached_property
    def of(self) -> dict[str | None, Limit]:
        """Each portfolio's limit. Only an `unlimited` desk's loss is left open."""
        own = self.terms.desk_limits
        return {
            desk: self.terms.limit.model_copy(
                update=(own[desk].document() if desk in own else {})
                | {"loss": None if desk in self.unlimited else threshold}
                | {"var": self.terms.var_limits.get(desk)}
            )
            for desk, threshold in self.thresholds.items()
        }

    def changed(
        self, changes: Iterable[tuple[str | None, str, float | None, float | None]]
    ) -> "Limits":
        """With each desk's field taken from an old value to a new, if the old is what it has.

        So a limit that has since been edited in the book stays as it is written there.
        """
        limits = self
        for desk, field, old, new in changes:
            if desk not in limits.of or getattr(limits.of[desk], field) != old:
                continue
            terms, thresholds = limits.terms, dict(limits.thresholds)
            if desk is None:
                update: dict[str, Any] = {"limit": terms.limit.model_copy(update={field: new})}
            else:
                own = terms.desk_limits.get(desk, DeskLimit()).model_copy(update={field: new})
                update = {"desk_limits": terms.desk_limits | {desk: own}}
            if field == "loss" and new is not None:
                thresholds[desk] = new
            unlimited = limits.unlimited - {desk} if field == "loss" else limits.unlimited
            limits = Limits(terms.model_copy(update=update), thresholds, self.variances, unlimited)
        return limits

    def origin(self, desk: str | None) -> LimitOrigin:
        """Of a portfolio's limit on its loss."""
        if desk in self.unlimited:
            return "none"
        if desk is None:
            is_default = self.terms.limit.loss in (None, self.terms.taken_in.default_loss)
        else:
            is_default = self.terms.desk_limits.get(desk, DeskLimit()).loss is None
        return "default" if is_default else "set"

    def rating(self, probability: float) -> str | None:
        """The best rating whose band holds this probability, if the book has ratings."""
        return next((name for name, top in self.terms.ratings.items() if probability <= top), None)

    def shortfall_for(
        self, desk: str | None, asked: Shortfall | None = None, share: float = 1.0
    ) -> Shortfall:
        """A complete definition: the one asked for, or else the book's.

        A missing lambda is in proportion to the loss's span, given as a `share` of the horizon.
        """
        if asked is None and share == 1:
            return self._shortfalls[desk]
        return (asked or self.terms.shortfall).scaled_to(share * self.variances[desk])

    @cached_property
    def _shortfalls(self) -> dict[str | None, Shortfall]:
        return {desk: self.terms.shortfall.scaled_to(v) for desk, v in self.variances.items()}

    def to_artifact(self) -> Artifact:
        facts = {"thresholds": self.thresholds, "variances": self.variances}
        listed: dict[str, Any] = {key: list(each.items()) for key, each in facts.items()}
        return Artifact(listed | {"unlimited": sorted(map(str, self.unlimited))})

    @classmethod
    def from_artifact(cls, artifact: Artifact, terms: BuildTerms) -> "Limits":
        facts = artifact.facts
        unlimited = frozenset(facts.get("unlimited", ()))
        return cls(terms, dict(facts["thresholds"]), dict(facts["variances"]), unlimited)


def band_of(utilisation: float, limit: Limit | Rule) -> Band:
    """Where a figure stands, given as a share of its limit."""
    return "breach" if utilisation > 1 else "warning" if utilisation >= limit.warning else "clear"
