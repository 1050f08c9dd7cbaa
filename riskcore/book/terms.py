"""The top level of a book, as it is written."""

import operator
from collections.abc import Collection, Iterator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from riskcore.book.carried import Carried
from riskcore.book.margin_terms import MarginTerms
from riskcore.book.rules import Rules
from riskcore.book.shocks import NamedMoves, Shock
from riskcore.dynamics import Variable
from riskcore.dynamics.earnings import Earnings
from riskcore.dynamics.history import History
from riskcore.dynamics.secondary import AnySecondary
from riskcore.errors import Fault, choices
from riskcore.measures import Shortfall
from riskcore.reference.currencies import Currency
from riskcore.reference.specifications import Specification
from riskcore.schema import (
    BookName,
    Count,
    Day,
    Name,
    Number,
    Positive,
    Probability,
    Proportion,
    Rate,
    Terms,
    When,
)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Spans = Annotated[tuple[When, ...], Field(max_length=8), BeforeValidator(_as_list)]


class Limit(Terms):
    """A book is dangerous when P(loss ≥ `loss`) exceeds `probability`, or its VaR exceeds `var`."""

    loss: Number | None = None
    """The 99% VaR at time 0 unless given."""
    probability: Probability = 0.05
    warning: Proportion = 0.7
    """The share of `probability`, or of `var`, at which the warning band begins."""
    var: Positive | None = Field(default=None, exclude_if=lambda var: var is None)
    """The most that the 99% VaR over the book's first span ahead may be."""


class DeskLimit(Terms):
    """Unless given, a desk has no `loss` and no `var`, and the rest is the book's. With only a
    `probability`, its `loss` is its own 99% VaR at time 0."""

    loss: Number | None = None
    probability: Probability | None = None
    warning: Proportion | None = None
    var: Positive | None = None


_BIAS = 0.03


class Gate(Terms):
    """The most error that a version's default method may show and still be promoted."""

    rmse: Positive = 0.1
    """In the exceedance probability."""
    tail_error: Positive = 1.0
    """In CVaR at 99%, in standard deviations of the loss."""
    var_breaches: Positive = 0.1
    """For an imported cube: the share of held-out losses above the 95% VaR."""
    bias: Positive = Field(default=_BIAS, exclude_if=lambda share: share == _BIAS)
    """For replay: the share by which its VaR and its CVaR may both be too high, or too low."""


def _rising_to_one(ratings: dict[str, float]) -> dict[str, float]:
    ceilings = sorted(ratings.values())
    if ratings and (ceilings[-1] != 1 or len(set(ceilings)) < len(ceilings)):
        raise ValueError("must give each rating a different top probability, the last of them 1")
    return dict(sorted(ratings.items(), key=lambda band: band[1]))


class BuildTerms(Terms):
    """What is fitted and how it is judged: all that an imported cube shares with a book."""

    name: BookName
    currency: Currency | None = None
    """That of every amount in an answer."""
    left_out: tuple[str, ...] = ()
    """Holdings that the book lacks, of which every answer then warns."""
    limit: Limit = Limit()
    desk_limits: dict[Name, DeskLimit] = Field(default={})
    rules: Rules = Field(default=(), exclude_if=operator.not_)
    margin: MarginTerms | None = Field(default=None, exclude_if=lambda terms: terms is None)
    """With this, or with a rule on margin, every reading has the margin and watches for a call."""
    stresses: tuple[NamedMoves, ...] = Field(default=(), max_length=100)
    stale_after: Positive = 300.0
    """The seconds after which a price in the feed is stale."""
    ratings: Annotated[dict[Name, Proportion], AfterValidator(_rising_to_one)] = Field(default={})
    """Each rating, with the highest exceedance probability that earns it."""
    shortfall: Shortfall = Shortfall()
    methods: tuple[Name, ...] = Field(default=("replay",), min_length=1)
    gate: Gate = Gate()
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1

    @property
    def taken_in(self) -> Carried:
        """What it has of the desk's record."""
        return Carried()

    @property
    def var_limits(self) -> dict[str | None, float]:
        """By desk, with the whole book's under None."""
        limits = [
            (None, self.limit.var),
            *((desk, own.var) for desk, own in self.desk_limits.items()),
        ]
        return {desk: var for desk, var in limits if var is not None}

    def var_limit_faults(self, cause: str) -> Iterator[Fault]:
        """One for each limit on VaR, where none can be kept."""
        for desk in self.var_limits:
            yield Fault(("desk_limits", desk, "var") if desk else ("limit", "var"), cause)

    def faults(
        self, desks: Collection[str], variables: Sequence[Variable], history: History | None = None
    ) -> Iterator[Fault]:
        """The desks and factors that it names, and that the book does not have."""
        for desk in self.desk_limits:
            if desk not in desks:
                yield Fault(("desk_limits", desk), f"no position has it; {choices(desk, desks)}")
        for index, rule in enumerate(self.rules if not self.taken_in.pnl_from else ()):
            if rule.desk and rule.desk not in desks:  # After a roll it may only hold nothing.
                yield Fault(
                    ("rules", index, "desk"), f"no position has it; {choices(rule.desk, desks)}"
                )
        for index, shock in enumerate(self.stresses):
            if "name" not in shock.model_fields_set:
                yield Fault(("stresses", index, "name"), "is required")
            elif any(shock.name == earlier.name for earlier in self.stresses[:index]):
                yield Fault(("stresses", index, "name"), f"duplicate: {shock.name!r}")
            own = (
                shock.faults(variables) if isinstance(shock, Shock) else shock.date_faults(history)
            )
            yield from (fault.under("stresses", index) for fault in own)


class CopulaTerms(Terms):
    """How loans' defaults are tied together."""

    family: Literal["normal", "student-t"] = "normal"
    degrees: Annotated[Number, Field(ge=1, le=1000)] | None = None

    @model_validator(mode="after")
    def _degrees_for_t(self) -> Self:
        if (self.family == "student-t") != (self.degrees is not None):
            raise ValueError("needs degrees if its family is student-t, and only then")
        return self


class BookTerms(BuildTerms):
    """Factors, correlation and positions are checked one by one, so here they are untyped."""

    as_of: Day | None = None
    calendar: Name | None = None
    horizon: When
    ahead: Spans | None = None
    """The spans that readings and reports show; one day for a dated book unless given."""
    steps: Annotated[Count, Field(le=1000)] = 10
    rate: Rate
    paths: Annotated[Count, Field(ge=100, le=10_000_000)] = 10_000
    inner_paths: Annotated[Count, Field(le=100_000)] | None = None
    """Value the cube's options by nested simulation with this many paths, not by formula."""
    lognormal: bool | None = None
    """True keeps the `roll` and `backtest` commands from giving the book a history."""
    fixed_vol: bool | None = Field(default=None, exclude_if=lambda fixed: not fixed)
    """True keeps a first option on a price from giving it a moving implied volatility."""
    nightly: bool | None = None
    """Whether it is rolled every night, so that a night with no roll is worth an alert."""
    contracts: tuple[Specification, ...] = Field(default=(), exclude_if=lambda rows: not rows)
    """Futures and index options that Tailwatch does not know by itself."""
    secondary: tuple[AnySecondary, ...] = Field(default=(), exclude_if=operator.not_)
    earnings: tuple[Earnings, ...] = Field(default=(), exclude_if=operator.not_)
    night: Annotated[Number, Field(ge=0, lt=1)] | None = None
    """For a book with a history: the share of a day's variance that comes at its opening."""
    exercise: bool | None = None
    """Whether an option that settles in shares becomes them inside a scenario."""
    carried: Carried | None = None
    copula: CopulaTerms | None = None
    factors: tuple[Any, ...] = Field(min_length=1)
    correlation: Any = None
    positions: tuple[Any, ...] = Field(min_length=1)

    @property
    def spans(self) -> tuple[str, ...]:
        """`ahead`, or its default."""
        if self.ahead is None:
            return ("1d",) if self.as_of else ()
        return self.ahead

    @property
    def taken_in(self) -> Carried:
        carried = self.carried or Carried()
        return carried.model_copy(update={"fills_to": carried.fills_to or self.as_of})
