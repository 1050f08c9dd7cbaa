"""Credit spreads, which move in proportion to their size (Ben Dor and others 2007)."""

import math
from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from riskcore.arrays import Floats
from riskcore.dynamics.curve import Curve
from riskcore.dynamics.secondary.base import Place, Secondary, Surroundings
from riskcore.schema import Name, Number, short

INDEX = "index"
LEAST_SPREAD = 0.001
"""A bond with less is taken for the government's."""
_VOL = 0.2
"""Between those of ICE BofA's BBB and high-yield indices over 2010 to 2016."""
_OF_AN_ISSUER = 0.35
"""An issuer's own moves as a share of the index's. It is an assumption."""
_MOST_ISSUERS = 100
_TEN_YEARS = 10.0


class CreditSpread(Secondary):
    """`credit.index` is the relative change in the spreads of all its bonds: 0.1 is 10% wider. Each
    other variable is one issuer's own, by the first word of its bonds' ids."""

    kinds = "spread"
    link = -0.45
    meaning = "credit spreads"

    curve: Name
    follows: Name
    """A price or a rate that falls when spreads widen."""
    band: tuple[Number, Number] = (0.0, 1.0)
    """It is for the bonds with a spread from the first of these, and under the second."""

    @classmethod
    def by_default(cls, book: Surroundings) -> Iterator[Self]:
        variables = (each.variables()[0] for each in book.factors.values())
        share = next((each.name for each in variables if each.is_share), None)
        for name, curve in book.factors.items():
            if isinstance(curve, Curve):
                rate = curve.variables()[int(np.abs(curve.tenors - _TEN_YEARS).argmin())]
                terms = {"name": f"{name}.spread", "curve": name, "follows": share or rate.name}
                whole = cls.model_validate(
                    terms | {"model": "credit_spread", "vols": {INDEX: _VOL}}
                )
                yield whole.for_band(whole.name, whole.band, book)

    def for_band(self, name: str, band: tuple[float, float], book: Surroundings) -> Self:
        """The same for some spreads, with the issuers that a book has among them."""
        some = self.model_copy(update={"band": band})
        places = (each for each in book.places.get(self.curve, ()) if some.weights(each))
        issuers = [*dict.fromkeys(each.issuer for each in places if each.issuer)][:_MOST_ISSUERS]
        vols = {INDEX: self.vols[INDEX]} | dict.fromkeys(issuers, self.vols[INDEX])
        terms = {"name": name, "vols": vols} | ({"band": band} if band != self.band else {})
        return self.model_validate(self.written() | terms).with_vols({})

    @property
    def underlying(self) -> str:
        return self.curve

    @property
    def parent(self) -> str:
        return self.follows

    def weights(self, place: Place) -> dict[str, float]:
        """A bond whose spread is still to be set is in the lowest band."""
        if place.spread is None:
            return {}
        if math.isnan(place.spread):
            return {} if self.band[0] else {INDEX: 1.0}
        is_within = max(self.band[0], LEAST_SPREAD) <= place.spread < self.band[1]
        return {INDEX: 1.0, place.issuer: 1.0} if is_within else {}

    def leads(self, key: str) -> bool:
        return key == INDEX

    def links(self) -> Floats:
        return self.link * np.array([key == INDEX for key in self.vols])

    def with_vols(self, vols: Mapping[str, float]) -> Self:
        """An issuer's stays in proportion to the index's."""
        index = vols.get(self.by_key[INDEX].name, self.vols[INDEX])
        own = {each.name: short(_OF_AN_ISSUER * index, 3) for each in self.variables()}
        return super().with_vols(own | {self.by_key[INDEX].name: index})
