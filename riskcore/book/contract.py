"""An instrument that a trade brings to a book, which was not built with it."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

from riskcore.arrays import Floats
from riskcore.book.valuation import Valuation
from riskcore.dynamics import Variable
from riskcore.dynamics.clock import Clock
from riskcore.dynamics.gbm import Gbm
from riskcore.errors import Faults, InputError, choices
from riskcore.instruments import INSTRUMENTS, Context, Inputs, Position
from riskcore.instruments.option import Option
from riskcore.instruments.schedule import schedule_years
from riskcore.pricing.shifts import NO_SHIFTS, ShiftTable
from riskcore.reference.bonds import issuer_of
from riskcore.schema import validate

ContractTerms = dict[str, Any]
"""A position as a book writes it, less its id, quantity and desk."""
_MARKS = ("vol", "price", "spread", "future_price")


@dataclass(frozen=True, eq=False)
class Contract:
    """Its position has no quantity. It is valued on the book's states, as a held one is."""

    position: Position
    context: Context
    column: Mapping[str, int]

    @classmethod
    def of(cls, position: Position, context: Context, column: Mapping[str, int]) -> "Contract":
        """Check a position against a book's factors. `column` places the book's variables."""
        name = position.underlying_name
        if name is not None and name not in context.factors:
            raise _unknown_factor(name, list(context.factors))
        context = context.apart()
        Faults([*position.factor_faults(context), *position.faults(context)]).check()
        INSTRUMENTS[position.type].table(position, context)
        return cls(position, context, column)

    @cached_property
    def inputs(self) -> Inputs:
        return self.position.all_inputs(self.context)

    @cached_property
    def valuation(self) -> Valuation:
        return Valuation([self.position], self.context, self.column)

    def remembering(self, known: Mapping[str, float]) -> "Contract":
        """With these of its fixings, averages and flags, now that it has been held for a while."""
        return replace(self, context=replace(self.context, remembered=known))

    def mark(self, time: float, state: Floats, shifts: ShiftTable = NO_SHIFTS) -> float:
        """One unit's value in one of the book's states."""
        return float(self.valuation.values(time, state[None], shifts)[0, 0])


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


def absolute_terms(position: Position, clock: Clock) -> ContractTerms:
    """With each time written so that it means the same after a roll."""
    terms = position.document()
    for key in ("id", "quantity", "desk"):
        terms.pop(key, None)
    if position.type == "bond" and (issuer := issuer_of(position.id)):
        terms.setdefault("issuer", issuer)
    try:
        for key in sorted(terms.keys() & {"expiry", "future", "fixings", "exercises"}):
            if key in ("expiry", "future"):
                terms[key] = clock.absolute(str(terms[key]))
            else:
                years = schedule_years(terms[key], terms["expiry"], clock).tolist()
                terms[key] = [clock.absolute(repr(each)) for each in years]
    except ValueError as error:
        raise InputError.at(key, str(error)) from None
    return terms


def identity(terms: ContractTerms) -> str:
    """What is the same of one contract from day to day."""
    kept = {
        key: float(f"{value:.9g}") if isinstance(value, int | float) else value
        for key, value in terms.items()
        if key not in (*_MARKS, "settlement", "multiplier")
    }
    return json.dumps(kept, sort_keys=True)


def split_terms(terms: ContractTerms, ratio: float, *, undo: bool) -> tuple[ContractTerms, float]:
    """A contract after its shares split so, and how many contracts one of the old has become.

    With `undo`, it is the contract that such a split would turn into this one.
    """
    position = new_position(terms)
    is_adjusted = isinstance(position, Option) and position.settles_in_shares() and ratio % 1 != 0
    step = 1 / ratio if undo else ratio
    if isinstance(position, Option) and is_adjusted:
        later = terms | {"strike": position.strike / step} | position.delivering(step)
        return {key: each for key, each in later.items() if each is not None}, 1.0
    aged = position.split({str(position.underlying_name): step})
    size = aged.terms.get("multiplier", position.multiplier) / position.multiplier
    changed = {key: each for key, each in aged.terms.items() if "multiplier" not in key}
    return {k: x for k, x in (terms | changed).items() if x is not None}, aged.units * size


def valuation_of(
    contracts: Sequence[Contract],
    context: Context,
    column: Mapping[str, int],
    held: Sequence[Position] = (),
) -> Valuation:
    """Of some of a book's positions and then several contracts, with the tables that they have."""
    tables, remembered = dict(context.tables) if held else {}, dict[str, float]()
    for each in contracts:
        tables |= each.context.tables
        remembered |= each.context.remembered
    shared = replace(context.apart(), tables=tables, remembered=remembered)
    return Valuation([*held, *(each.position for each in contracts)], shared, column)


@lru_cache(maxsize=32)
def joint_valuation(contracts: tuple[Contract, ...]) -> Valuation:
    """Of contracts alone. A ticket needs it for their marks, and again for their scenarios."""
    return valuation_of(contracts, contracts[0].context, contracts[0].column)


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
        "factor with no history, give a stand-in, or add it to the book and rebuild",
    )
