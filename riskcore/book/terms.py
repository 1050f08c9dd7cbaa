"""The top level of a book, as it is written."""

import re
from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from riskcore.measures import Shortfall
from riskcore.schema import Count, Name, Number, Probability, Rate, Terms, When


def _book_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}", name):
        raise ValueError(
            "goes in URLs, so it must be up to 64 letters, digits, '.', '_' or '-', "
            f"starting with a letter or digit, not {name!r:.70}"
        )
    return name


def _iso_date(value: Any) -> date:
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"must be a date such as 2019-12-31, not {value!r:.40}") from None


BookName = Annotated[Name, AfterValidator(_book_name)]
Day = Annotated[date, BeforeValidator(_iso_date)]


class Limit(Terms):
    """A book is dangerous when P(loss ≥ `loss`) exceeds `probability`."""

    loss: Number | None = None
    """The 99% VaR at time 0 unless given."""
    probability: Probability = 0.05


class BookTerms(Terms):
    """Factors, correlation and positions are checked one by one, so here they are untyped."""

    name: BookName
    as_of: Day | None = None
    calendar: Name | None = None
    horizon: When
    steps: Annotated[Count, Field(le=1000)] = 10
    rate: Rate
    limit: Limit = Limit()
    shortfall: Shortfall = Shortfall()
    methods: tuple[Name, ...] = Field(default=("replay",), min_length=1)
    paths: Annotated[Count, Field(ge=100, le=10_000_000)] = 10_000
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    factors: tuple[Any, ...] = Field(min_length=1)
    correlation: Any = None
    positions: tuple[Any, ...] = Field(min_length=1)
