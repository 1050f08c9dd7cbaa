"""How an index's futures move against the index."""

from collections.abc import Iterator
from typing import ClassVar, Self

from riskcore.dynamics.commodity import Commodity
from riskcore.dynamics.gbm import Gbm
from riskcore.dynamics.kinds import Kind
from riskcore.dynamics.secondary.base import Place, Secondary, Surroundings
from riskcore.schema import Positive, short

_OF_THE_INDEX = 0.05
"""Its moves as a share of the index's. It is an assumption."""
_A_QUARTER, _LONGEST = 0.25, 1.0


class Basis(Secondary):
    """`SPX.basis` is the change in a three-month future's price less its index's, beyond what its
    carry gives. Another future's is in proportion to the root of its life."""

    kinds: ClassVar[dict[str, Kind]] = {"basis": "basis"}
    meaning = "the basis of futures"

    scale: Positive
    """The index's price, of which the volatility is a share."""

    @classmethod
    def by_default(cls, book: Surroundings) -> Iterator[Self]:
        for name, factor in book.factors.items():
            places = book.places.get(name, ())
            has_futures = not isinstance(factor, Commodity) and any(e.delivery for e in places)
            if isinstance(factor, Gbm) and has_futures:
                vols = {"basis": short(_OF_THE_INDEX * factor.vol, 3)}
                yield cls(name=name, model="basis", scale=short(factor.spot, 6), vols=vols)

    @property
    def displacement(self) -> float:
        return self.scale

    def weights(self, place: Place) -> dict[str, float]:
        return {"basis": (min(place.delivery or 0.0, _LONGEST) / _A_QUARTER) ** 0.5}
