"""How each later month of a commodity moves against the one before it."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field

from riskcore.arrays import Floats
from riskcore.dynamics.commodity import Commodity
from riskcore.dynamics.secondary.base import Place, Secondary, Surroundings
from riskcore.errors import Fault
from riskcore.schema import Day, Number, Positive, short

_MOST_MONTHS, _REACH = 12, timedelta(400)
_SAME_MONTH = timedelta(7)
"""A small contract expires a day or so from the one that it is priced on."""
_FIRST_GAP, _LATER_GAP, _FADING = 0.16, 0.085, 0.55
"""A gap's moves as a share of the front month's: the first, the second, and the power of its
place by which later ones fall off. They are from crude, gas and heating oil over 2007 to 2014."""
_OF_A_CARRY = 0.2
"""The same over those, for what can be stored for next to nothing. It is an assumption."""
_CARRIED = (
    *("ZT", "ZF", "ZN", "TN", "ZB", "UB", "GC", "SI", "PL", "PA", "BTC", "ETH"),
    *("6E", "6B", "6J", "6C", "6A", "6S", "6N", "6M", "DX"),
)
_NEIGHBOURS, _BEYOND = 0.6, 0.9


class FuturesCurve(Secondary):
    """`CL=F.2` is the change in the second month's price less the first's, `CL=F.3` that in the
    third's less the second's, and so on."""

    kinds = "month"
    link = -0.4
    meaning = "the futures curve"

    scale: Positive
    """The front month's displaced price, of which the volatilities are shares."""
    months: tuple[Day, ...]
    """Each variable's later month, by its last day."""
    closes: dict[Day, Number] = Field(default={})
    """Of any months at time 0, by their last days. A new trade in one starts from it."""

    @classmethod
    def by_default(cls, book: Surroundings) -> Iterator[Self]:
        for name, factor in book.factors.items():
            if not isinstance(factor, Commodity):
                continue
            held = {each.last_day for each in book.places.get(name, ()) if each.last_day}
            if len(months := _months(factor, book.as_of, sorted(held))) < 2:
                continue
            spec = factor.spec
            is_carried = spec and (spec.index or spec.exchange == "Eurex" or spec.root in _CARRIED)
            size = factor.vol * (_OF_A_CARRY if is_carried else 1.0)
            vols = {}
            for place, (near, far) in enumerate(pairwise(months), start=1):
                share = _LATER_GAP * (place - 1) ** -_FADING if place > 1 else _FIRST_GAP
                vols[str(place + 1)] = short(size * share * ((far - near).days / 30) ** 0.7, 3)
            terms = {"scale": short(factor.spot + factor.displacement, 6), "vols": vols}
            yield cls.model_validate(
                {"name": name, "model": "futures_curve", "months": months[1:]} | terms
            )

    @property
    def displacement(self) -> float:
        return self.scale

    def close_of(self, last_day: date) -> float | None:
        near = (x for day, x in self.closes.items() if abs(day - last_day) <= _SAME_MONTH)
        return next(near, None)

    def weights(self, place: Place) -> dict[str, float]:
        """A month past the last takes the last gap again for each month more, ever less."""
        if place.last_day is None:
            return {}
        pairs = zip(self.vols, self.months, strict=True)
        weights = {key: 1.0 for key, last in pairs if last - _SAME_MONTH <= place.last_day}
        if (more := (place.last_day - self.months[-1]).days / 30) > 0.5:
            weights[[*self.vols][-1]] += _BEYOND * (1 - _BEYOND**more) / (1 - _BEYOND)
        return weights

    def apart_correlation(self) -> Floats:
        places = np.arange(len(self.vols))
        correlation: Floats = _NEIGHBOURS ** np.abs(places[:, None] - places)
        return correlation

    def faults(self, horizon: float) -> Iterator[Fault]:
        if len(self.months) != len(self.vols):
            yield Fault(("months",), "must have a last day for each of the vols")


def _months(factor: Commodity, as_of: date, held: list[date]) -> list[date]:
    """Last days from the front month's on: by the contract's rule, or else of those held."""
    if factor.spec:
        return factor.spec.expiries(as_of + timedelta(1), as_of + _REACH)[:_MOST_MONTHS]
    later = (far for near, far in pairwise(held) if far - near > _SAME_MONTH)
    return [*held[:1], *later][:_MOST_MONTHS]
