"""Stress scenarios: instant moves of named factors, or of all factors of a kind."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from riskcore.dynamics import Variable
from riskcore.dynamics.history import History
from riskcore.errors import Fault, choices
from riskcore.schema import Day, Fraction, Name, Number, Terms

GROUPS = {
    "prices": ("price",),
    "vols": ("vol", "variance"),
    "rates": ("rate",),
    "credit": ("credit",),
}
"""What a shock may name in place of a factor, with the kinds of variable that each stands for."""


def _above_minus_one(share: float) -> float:
    if share <= -1:
        raise ValueError(f"is a fraction above -1; for {share:g}% write {share / 100:g}")
    return share


RelativeMove = Annotated[Fraction, AfterValidator(_above_minus_one)]


class Shock(Terms):
    """Each key is a factor, or `prices`, `vols`, `rates` or `credit`. A factor's own entry wins."""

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
        group_of = {kind: g for g, kinds in GROUPS.items() if g not in names for kind in kinds}
        for variable in variables:
            own = variable.name in self.relative or variable.name in self.absolute
            key = variable.name if own else group_of.get(variable.kind, "")
            if key in self.relative or key in self.absolute:
                root = variable.kind == "variance" and not own
                value = values[variable.name] ** 0.5 if root else values[variable.name]
                value = value * (1 + self.relative.get(key, 0.0)) + self.absolute.get(key, 0.0)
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
    kinds = {variable.kind for variable in variables}
    groups = [group for group, members in GROUPS.items() if kinds.intersection(members)]
    return dict.fromkeys([*groups, *(v.name for v in variables if v.moves_freely)])


_STANDARD = (
    Shock(name="dip", relative={"prices": -0.05, "vols": 0.1}),
    Shock(name="sell-off", relative={"prices": -0.1, "vols": 0.25}),
    Shock(name="crash", relative={"prices": -0.2, "vols": 0.5}),
    Shock(name="rally", relative={"prices": 0.1, "vols": -0.1}),
    Shock(name="vol-spike", relative={"vols": 0.5}),
    Shock(name="rates-up", absolute={"rates": 0.01}),
    Shock(name="rates-down", absolute={"rates": -0.01}),
    Shock(name="downturn", absolute={"credit": 1}),
    Shock(name="recession", absolute={"credit": 2}),
)


def standard_shocks(variables: Sequence[Variable]) -> list[Shock]:
    """Those whose leading move is of something in the book."""
    groups = targets(variables).keys() - {variable.name for variable in variables}
    return [
        Shock(
            name=shock.name,
            relative={key: move for key, move in shock.relative.items() if key in groups},
            absolute=shock.absolute,
        )
        for shock in _STANDARD
        if next(iter(shock.relative or shock.absolute)) in groups
    ]
