"""An instrument that a trade brings to a book, which was not built with it."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from riskcore.arrays import Floats
from riskcore.book.valuation import Valuation
from riskcore.dynamics import Variable
from riskcore.dynamics.clock import Clock
from riskcore.dynamics.gbm import Gbm
from riskcore.errors import Faults, InputError, choices
from riskcore.instruments import INSTRUMENTS, Context, Position
from riskcore.instruments.option import Option
from riskcore.schema import validate


@dataclass(frozen=True, eq=False)
class Contract:
    """Its position has no quantity. It is valued on the book's states, as a held one is."""

    position: Position
    valuation: Valuation

    @classmethod
    def of(cls, position: Position, context: Context, column: Mapping[str, int]) -> "Contract":
        """Check a position against a book's factors. `column` places the book's variables."""
        name = position.underlying_name
        if name is not None and name not in context.factors:
            raise _unknown_factor(name, list(context.factors))
        context = context.apart()
        Faults([*position.factor_faults(context), *position.faults(context)]).check()
        INSTRUMENTS[position.type].table(position, context)
        return cls(position, Valuation([position], context, column))

    @property
    def context(self) -> Context:
        return self.valuation.context

    def mark(self, time: float, state: Floats) -> float:
        """One unit's value in one of the book's states."""
        return float(self.valuation.values(time, state[None])[0, 0])


def new_position(terms: Mapping[str, Any]) -> Position:
    """From a contract's terms as a book would write them. Its id is made from those."""
    kind = terms["type"]
    if kind not in INSTRUMENTS:
        raise InputError.at("type", f"unknown type {kind!r:.40}; {choices(kind, INSTRUMENTS)}")
    if INSTRUMENTS[kind].terms.needs_build:
        raise InputError.at("type", f"a new {kind} needs a build; add it to the book and rebuild")
    if given := sorted(terms.keys() & {"quantity", "desk"}):
        raise InputError.at(given[0], "belongs to the trade, not to the position's terms")
    digest = hashlib.blake2b(json.dumps(terms, sort_keys=True).encode(), digest_size=12)
    return validate(INSTRUMENTS[kind].terms, {**terms, "id": digest.hexdigest(), "quantity": 0})


def valuation_of(
    contracts: Sequence[Contract], context: Context, column: Mapping[str, int]
) -> Valuation:
    """Of several contracts on one book together, with the tables that they have already."""
    tables = {name: table for each in contracts for name, table in each.context.tables.items()}
    shared = replace(context.apart(), tables=tables)
    return Valuation([each.position for each in contracts], shared, column)


def bare_context(
    position: Position, clock: Clock, horizon: float, variables: Sequence[Variable]
) -> Context:
    """For an imported cube: the position's variable as a price, with no rate and no dividend."""
    name, spots = position.underlying_name, {each.name: each.initial for each in variables}
    if name is None or name not in spots:
        raise _unknown_factor(str(name), list(spots))
    if spots[name] <= 0:
        raise InputError.at("underlying", f"{name!r} is not a price: it is {spots[name]:g}")
    if isinstance(position, Option) and position.vol is None:
        raise InputError.at("vol", "is required, since an imported cube has no volatilities")
    factor = Gbm(name="price", model="gbm", spot=spots[name], vol=1.0)
    return Context(clock, horizon, {name: factor.model_copy(update={"name": name})})


def _unknown_factor(name: str, known: list[str]) -> InputError:
    return InputError.at(
        "underlying",
        f"{name!r} is not a factor of this version ({choices(name, known)}); to trade on a new "
        "factor, add it to the book and rebuild",
    )
