"""Limits on other figures than the chance of a loss."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from riskcore.schema import PERCENT, Day, Name, Positive, Proportion, Terms

Measure = Literal[
    "loss",
    "delta",
    "gamma",
    "vega",
    "dv01",
    "gross",
    "var",
    "cvar",
    "stress",
    "margin",
    "margin_call",
]
ON_MARGIN = ("margin", "margin_call")
CALL = "margin-call"
"""The id of the rule that margin must not exceed equity, which no book may give another."""
_MOST_RULES = 1000

Most = Annotated[Positive, PERCENT]


class Raised(Terms):
    max: Most
    until: Day
    """The last trading day on which it holds."""


class Rule(Terms):
    id: Name
    measure: Measure
    max: Most
    """In the book's money, but a probability for `margin_call`. A Greek may have either sign."""
    desk: Name | None = None
    """The whole book unless given."""
    per: Literal["underlying"] | None = None
    """It is then a limit on each underlying's figure."""
    shock: Name | None = None
    """For `stress`: the name of a shock."""
    warning: Proportion = 0.7
    """The share of `max` at which it warns."""
    raised: Raised | None = None

    @model_validator(mode="after")
    def _fits_its_measure(self) -> Self:
        if (self.measure == "stress") != (self.shock is not None):
            raise ValueError("needs a shock if its measure is stress, and only then")
        if self.raised and self.raised.max <= self.max:
            raise ValueError(f"must be raised to more than its max of {self.max:.10g}")
        if self.measure == "margin_call" and (self.per or (self.raised or self).max >= 1):
            raise ValueError("is on a chance of a call, so its max is under 1, and it has no per")
        return self

    def max_on(self, day: date | None) -> float:
        """An undated book has no day, and stays raised."""
        return (
            self.raised.max if self.raised and (day or date.min) <= self.raised.until else self.max
        )


def _with_own_ids(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
    taken = {CALL}
    for rule in rules:
        if rule.id in taken:
            raise ValueError(f"cannot have another rule with the id {rule.id!r}")
        taken.add(rule.id)
    return rules


Rules = Annotated[tuple[Rule, ...], Field(max_length=_MOST_RULES), AfterValidator(_with_own_ids)]
