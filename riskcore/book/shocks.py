"""Stress scenarios: instant moves of named factors, or of all factors of a kind."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from riskcore.dynamics import Variable
from riskcore.dynamics.curve import tenor_years
from riskcore.dynamics.history import History
from riskcore.dynamics.kinds import KINDS
from riskcore.errors import Fault, choices
from riskcore.schema import Day, Fraction, Name, Number, Terms

_BEFORE_TENOR = re.compile(r"\.(?=\d+(?:\.\d+)?[wmy]$)")
_TWIST_FROM, _TWIST_TO, _TWIST = 2.0, 10.0, 0.005
"""A steepening takes this much off rates up to two years, and adds it to those from ten."""


def groups_of(variable: Variable) -> list[str]:
    """What a shock may name in its place, the narrowest first."""
    if (group := KINDS[variable.kind].shocked_as) is None:
        return []
    if variable.is_secondary and not variable.leads:
        return []
    if variable.group == "currencies":
        return ["currencies"]
    narrow = ["commodities"] if variable.group == "commodities" else []
    return [*narrow, group]


def _above_minus_one(share: float) -> float:
    if share <= -1:
        raise ValueError(f"is a fraction above -1; for {share:g}% write {share / 100:g}")
    return share


RelativeMove = Annotated[Fraction, AfterValidator(_above_minus_one)]


class Shock(Terms):
    """Each key is a factor, or a group of them such as `prices`, `vols`, `rates` or `spreads`.

    The narrowest wins. `prices` takes in commodities, but no exchange rate.
    """

    name: Name = "ad hoc"
    relative: dict[Name, RelativeMove] = Field(default={})
    """Moves as fractions of the value: -0.1 is a fall of 10%."""
    absolute: dict[Name, Number] = Field(default={})
    """Amounts to add."""

    @model_validator(mode="after")
    def _moves_each_once(self) -> Self:
        if not (self.relative or self.absolute):
            raise ValueError("needs a relative or an absolute move")
        if twice := sorted(self.relative.keys() & self.absolute.keys()):
            raise ValueError(f"moves {twice[0]!r} both relatively and absolutely")
        return self

    def faults(self, variables: Sequence[Variable]) -> Iterator[Fault]:
        """The keys that name nothing in this book."""
        known = targets(variables)
        for key, moves in (("relative", self.relative), ("absolute", self.absolute)):
            for name in moves:
                if name not in known:
                    yield Fault((key, name), f"is not in this book; {choices(name, known)}")

    def moved(self, variables: Sequence[Variable], values: Mapping[str, float]) -> dict[str, float]:
        """The new values of those that it moves. Under `vols`, a variance's root is what moves."""
        names, moved = {variable.name for variable in variables}, {}
        given = self.relative.keys() | self.absolute.keys()
        for variable in variables:
            keys = variable.name, *(group for group in groups_of(variable) if group not in names)
            if key := next((each for each in keys if each in given), None):
                root = variable.kind == "variance" and key != variable.name
                value = values[variable.name] ** 0.5 if root else values[variable.name]
                share = self.relative.get(key, 0.0)
                if variable.kind == "price" and value < 0:  # A fall takes it further down.
                    share = -share
                base = variable.displacement * variable.is_secondary
                value = value * (1 + share) + base * share + self.absolute.get(key, 0.0)
                moved[variable.name] = value * abs(value) if root else value
        return moved


class Episode(Terms):
    """The moves of the book's history from the close of one day to that of a later one."""

    name: Name | None = None
    first: Day = Field(alias="from")
    last: Day = Field(alias="to")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last <= self.first:
            raise ValueError(
                f"must go from one date to a later one, not {self.first} to {self.last}"
            )
        return self

    @property
    def label(self) -> str:
        return self.name or f"{self.first} to {self.last}"

    def date_faults(self, history: History | None) -> Iterator[Fault]:
        """The dates that the history does not reach."""
        if history is None:
            yield Fault((), "needs a book with a history, as `init` writes it")
            return
        for key, day in (("from", self.first), ("to", self.last)):
            if not history.day(0) <= day <= history.day(-1):
                span = f"{history.day(0)} to {history.day(-1)}"
                yield Fault((key,), f"{day} is outside the book's history, which runs from {span}")


def kind_of_moves(value: Any) -> str:
    """Which form a shock is written in."""
    if isinstance(value, dict):
        return "<episode>" if value.keys() & {"from", "to"} else "<terms>"
    if isinstance(value, Episode):
        return "<episode>"
    return "<terms>" if isinstance(value, Shock) else "<name>"


NamedMoves = Annotated[
    Annotated[Shock, Tag("<terms>")] | Annotated[Episode, Tag("<episode>")],
    Discriminator(lambda value: "<episode>" if kind_of_moves(value) == "<episode>" else "<terms>"),
]


def targets(variables: Sequence[Variable]) -> dict[str, None]:
    """All that a shock can name: the groups with a member, then the factors."""
    groups = [group for variable in variables for group in groups_of(variable)]
    return dict.fromkeys([*groups, *(v.name for v in variables if v.moves_freely)])


_STANDARD = (
    Shock(name="dip", relative={"prices": -0.05, "vols": 0.1}),
    Shock(name="sell-off", relative={"prices": -0.1, "vols": 0.25, "spreads": 0.25}),
    Shock(name="crash", relative={"prices": -0.2, "vols": 0.5, "spreads": 0.75}),
    Shock(name="rally", relative={"prices": 0.1, "vols": -0.1}),
    Shock(name="vol-spike", relative={"vols": 0.5}),
    Shock(name="rates-up", absolute={"rates": 0.01}),
    Shock(name="rates-down", absolute={"rates": -0.01}),
    Shock(name="currencies-up", relative={"currencies": 0.1}),
    Shock(name="currencies-down", relative={"currencies": -0.1}),
    Shock(name="commodities-up", relative={"commodities": 0.3}),
    Shock(name="commodities-down", relative={"commodities": -0.3}),
    Shock(name="vols-invert", relative={"slopes": -0.1}),
    Shock(name="vols-steepen", relative={"slopes": 0.1}),
    Shock(name="skew-steepens", relative={"skews": 0.1}),
    Shock(name="skew-flattens", relative={"skews": -0.1}),
    Shock(name="contango", relative={"months": 0.01}),
    Shock(name="backwardation", relative={"months": -0.01}),
    Shock(name="basis-up", relative={"bases": 0.005}),
    Shock(name="basis-down", relative={"bases": -0.005}),
    Shock(name="spreads-widen", relative={"spreads": 0.5}),
    Shock(name="downturn", absolute={"credit": 1}),
    Shock(name="recession", absolute={"credit": 2}),
)


def standard_shocks(variables: Sequence[Variable]) -> list[Shock]:
    """Those whose leading move is of something in the book."""
    groups = targets(variables).keys() - {variable.name for variable in variables}
    fitting = [
        Shock(
            name=shock.name,
            relative={key: move for key, move in shock.relative.items() if key in groups},
            absolute=shock.absolute,
        )
        for shock in _STANDARD
        if next(iter(shock.relative or shock.absolute)) in groups
    ]
    return fitting + _twists([each.name for each in variables if each.group == "curve"])


def _twists(rates: list[str]) -> list[Shock]:
    if len(rates) < 2:
        return []
    tenors = [tenor_years(_BEFORE_TENOR.split(name)[1]) for name in rates]
    moves = np.interp(tenors, [_TWIST_FROM, _TWIST_TO], [-_TWIST, _TWIST]).round(6)
    return [
        Shock(name=name, absolute=dict(zip(rates, (sign * moves).tolist(), strict=True)))
        for name, sign in (("steepen", 1), ("flatten", -1))
    ]
