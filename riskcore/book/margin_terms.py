"""What a broker asks of an account, where that is not the regulator's least."""

from typing import Annotated, Literal

from pydantic import Field

from riskcore.schema import Name, Number, Positive, Proportion, Terms


class MarginTerms(Terms):
    account: Literal["portfolio", "reg_t"] = "portfolio"
    """Which requirement brings a call."""
    collateral: Number = 0.0
    """Equity that the book does not hold, in its money."""
    futures: dict[Name, Positive] = Field(default={}, max_length=1000)
    """For one contract, in its own currency: by its root such as `ES`, or by its position's id."""
    rates: dict[Name, Proportion] = Field(default={}, max_length=10_000)
    """House rates, as a share of the price, by underlying or by a bond's id. Each replaces the
    usual one, in both requirements."""
    stock: Proportion | None = None
    """The same for every single stock."""
    minimum: Annotated[Number, Field(ge=0)] = 37.5
    """The least portfolio margin for a contract on 100 shares."""
