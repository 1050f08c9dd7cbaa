"""A stock or vanilla option that a trade brings to a book."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.book import Book
from riskcore.book.profile import Profile
from riskcore.book.valuation import Valuation
from riskcore.dynamics import Variable
from riskcore.dynamics.gbm import Gbm
from riskcore.errors import Faults, InputError, choices
from riskcore.instruments import INSTRUMENTS, Context
from riskcore.instruments.base import OnUnderlying
from riskcore.schema import validate


@dataclass(frozen=True, eq=False)
class Contract:
    position: OnUnderlying
    context: Context
    inputs: tuple[Variable, ...]
    """The price or its fixing, and then the volatility if that moves."""
    valuation: Valuation

    @classmethod
    def of(cls, terms: Mapping[str, Any], profile: Profile, book: Book | None) -> "Contract":
        """Check terms, as a book would write them, against a book's factors."""
        position = cast(OnUnderlying, validate(INSTRUMENTS[terms["type"]].terms, terms))
        known = book.context.factors if book else [v.name for v in profile.variables]
        if position.underlying not in known:
            raise InputError.at(
                "underlying",
                f"{position.underlying!r} is not a factor of this version "
                f"({choices(position.underlying, known)}); to trade on a new factor, add it to "
                "the book and rebuild",
            )
        context = book.context.apart() if book else _bare_context(position, profile)
        Faults([*position.factor_faults(context), *position.faults(context)]).check()
        inputs = position.inputs(context)
        places = {variable.name: place for place, variable in enumerate(inputs)}
        return cls(position, context, inputs, Valuation([position], context, places))

    @property
    def fixing_time(self) -> float | None:
        """When it expires, if that is before the horizon."""
        return self.inputs[0].fixed_at if self.inputs[0].follows else None

    @cached_property
    def final_vol(self) -> Variable | None:
        """The volatility that its value at the horizon depends on, if any does."""
        return next(iter(self.position.final_inputs(self.context)[1:]), None)

    def values(self, time: float, prices: Floats, vols: Floats | float | None = None) -> Floats:
        """One unit's value at each price. The volatility is that of time 0 unless given."""
        states = np.empty((len(prices), len(self.inputs)))
        states[:, 0] = prices
        for variable in self.inputs[1:]:
            states[:, 1] = variable.initial if vols is None else vols
        return self.valuation.values(time, states)[:, 0]


def _bare_context(position: OnUnderlying, profile: Profile) -> Context:
    """For an imported cube: the variable as a price, with no rate and no dividend."""
    spot = next(v.initial for v in profile.variables if v.name == position.underlying)
    if spot <= 0:
        raise InputError.at("underlying", f"{position.underlying!r} is not a price: it is {spot:g}")
    if position.type != "stock" and getattr(position, "vol", None) is None:
        raise InputError.at("vol", "is required, since an imported cube has no volatilities")
    factor = Gbm(name="price", model="gbm", spot=spot, vol=1.0)
    return Context(profile.clock, profile.horizon, {position.underlying: factor})
