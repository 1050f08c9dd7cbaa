"""What every secondary factor provides."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from riskcore.arrays import Floats
from riskcore.dynamics.base import Coordinates, Factor, Step
from riskcore.dynamics.diffusion import Diffusion
from riskcore.dynamics.kinds import Kind
from riskcore.dynamics.state import Variable
from riskcore.errors import Fault, choices
from riskcore.schema import Name, Positive


class Place(NamedTuple):
    """Where a security stands at time 0, on the surfaces and curves of its underlying."""

    years: float | None = None
    """For an option: to its expiry."""
    moneyness: float = 0.0
    """Its log strike over the price, in standard deviations of the move until then."""
    delivery: float | None = None
    """For a future, or an option on one: the years to that future's last day."""
    last_day: date | None = None
    spread: float | None = None
    """For a bond: its own. NaN if it is still to be set by a price."""
    issuer: str = ""


class Loading(NamedTuple):
    """With r the variable's displaced value over that of time 0, a volatility or a spread is
    multiplied by r to the power of the weight. A price gains the weight times the variable."""

    variable: Variable
    weight: float


@dataclass(frozen=True)
class Surroundings:
    """What a book has, from which its secondary factors' defaults follow."""

    as_of: date
    factors: Mapping[str, Factor]
    places: Mapping[str, Sequence[Place]]
    """Of its positions, by their underlyings."""


class Secondary(Factor):
    """Each of its variables is 0 at time 0, and is lognormal once it is displaced."""

    kinds: ClassVar[Mapping[str, Kind] | Kind]
    """That of all its variables, or of each by its key."""
    link: ClassVar[float] = 0.0
    """Each variable's correlation with the `parent`, where a history does not show it."""
    meaning: ClassVar[str]
    """What a message calls it."""

    vols: Annotated[dict[Name, Annotated[Positive, Field(le=20)]], Field(min_length=1)]
    """Of each variable's log, a year. In a snapshot it is the name, a dot, and its key here."""

    @classmethod
    @abstractmethod
    def by_default(cls, book: Surroundings) -> Iterator[Self]:
        """Those that a book is to have, as they move with no history."""

    @abstractmethod
    def weights(self, place: Place) -> dict[str, float]:
        """Of the variables that move a security on its underlying, by their keys."""

    @property
    def underlying(self) -> str:
        """The factor whose securities it moves."""
        return self.name

    @property
    def parent(self) -> str:
        """The one other variable that it is tied to."""
        return self.underlying

    @property
    def displacement(self) -> float:
        return 1.0

    def leads(self, key: str) -> bool:
        """As a `Variable` has it."""
        return True

    @cached_property
    def by_key(self) -> dict[str, Variable]:
        kinds = dict.fromkeys(self.vols, self.kinds) if isinstance(self.kinds, str) else self.kinds
        return {
            key: Variable(
                f"{self.name}.{key}",
                0.0,
                kinds[key],
                displacement=self.displacement,
                leads=self.leads(key),
            )
            for key in self.vols
            if key in kinds
        }

    def variables(self) -> list[Variable]:
        return list(self.by_key.values())

    def loadings_of(self, place: Place) -> Iterator[Loading]:
        weights = self.weights(place).items()
        return (Loading(self.by_key[key], x) for key, x in weights if x and key in self.by_key)

    @property
    def diffusions(self) -> tuple[Diffusion, ...]:
        return tuple(Diffusion(-(vol**2) / 2, vol) for vol in self.vols.values())

    def step(self, state: Coordinates, step: Step) -> Coordinates:
        moves = zip(self.diffusions, state, step.shocks, strict=True)
        return [law.step(start, step.years, shocks) for law, start, shocks in moves]

    def links(self) -> Floats:
        return np.full(len(self.vols), self.link)

    def apart_correlation(self) -> Floats:
        """Among the parts of its variables that the parent leaves open."""
        return np.eye(len(self.vols))

    def faults(self, horizon: float) -> Iterator[Fault]:
        for key in self.vols.keys() - self.by_key.keys():
            yield Fault(("vols", key), f"is not one of its variables; {choices(key, self.kinds)}")

    def with_vols(self, vols: Mapping[str, float]) -> Self:
        """With these in place of its own, by the variables' names."""
        own = {key: vols.get(each.name, self.vols[key]) for key, each in self.by_key.items()}
        return self.model_validate(self.written() | {"vols": own})


def joined_correlation(
    correlation: Floats, names: Sequence[str], factors: Sequence[Secondary]
) -> Floats:
    """Over the variables with these names, and then those of the factors."""
    count, column = len(names), {name: place for place, name in enumerate(names)}
    parents = [*range(count), *(column[each.parent] for each in factors for _ in each.vols)]
    links = np.concatenate([np.ones(count), *(each.links() for each in factors)])
    joined: Floats = np.outer(links, links) * correlation[np.ix_(parents, parents)]
    for each in factors:
        own, count = slice(count, count + len(each.vols)), count + len(each.vols)
        apart = np.sqrt(1 - links[own] ** 2)
        joined[own, own] += np.outer(apart, apart) * each.apart_correlation()
    return joined
