"""The changes in an implied volatility's term structure and skew that its level leaves open."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

from riskcore.arrays import Floats
from riskcore.dynamics.gbm import Gbm
from riskcore.dynamics.kinds import Kind
from riskcore.dynamics.secondary.base import Place, Secondary, Surroundings
from riskcore.dynamics.surface import A_MONTH, level_power
from riskcore.reference.specifications import shipped
from riskcore.reference.symbols import ticker_key
from riskcore.schema import Number

TENORS = np.array([9, 30.4, 93, 184]) / 365
"""Of Cboe's VIX9D, VIX, VIX3M and VIX6M, in years."""
BY_TENOR = {"slope": (-1.0, 0.0, 0.8, 1.0), "front": (1.0, 0, 0, 0), "bend": (0, 0, 1.0, 0)}
"""What each variable adds to the log volatility at those, in straight lines in the log tenor."""
DECAY = 0.5
_OF_ANY = {"slope": 0.2, "skew": 0.27}
_OF_AN_INDEX = {"front": 0.68, "bend": 0.15, "smile": 0.2}
"""From those indices over 2011 to 2016, and from SPX volatilities by strike over 2019."""
_TILT = 0.25
"""From the same year of SPX."""
_INDEX_FUNDS = ("SPY", "QQQ", "IWM", "DIA")
_WINGS, _SKEW_DECAY, _SKEW_WITH_SMILE = (-2.0, 1.5), 0.35, -0.7


class VolShape(Secondary):
    """`slope` raises far expiries and lowers near ones, and `skew` raises low strikes and lowers
    high ones. `front` is for the first month, `bend` for three, and `smile` for both wings."""

    kinds: ClassVar[dict[str, Kind]] = {"skew": "skew", "smile": "skew"}
    kinds |= dict.fromkeys(BY_TENOR, "slope")
    meaning = "the term structure and skew of volatility"

    decay: Annotated[Number, Field(ge=0, le=1)] = DECAY
    """As a surface has it, and in place of that."""
    tilt: Annotated[Number, Field(ge=0, le=0.4)] = 0.0
    """The share by which an option moves less with the level, for each standard deviation that its
    strike is below the price. A skew's high volatilities rise by no more points than its low."""

    @classmethod
    def by_default(cls, book: Surroundings) -> Iterator[Self]:
        specs = shipped()
        for name, factor in book.factors.items():
            if isinstance(factor, Gbm) and factor.implied_vol:
                key = ticker_key(name)
                is_index = key in _INDEX_FUNDS or specs.option(key) or key == "GSPC"
                vols = _OF_ANY | (_OF_AN_INDEX if is_index else {})
                yield cls(name=name, model="vol_shape", vols=vols, tilt=_TILT if is_index else 0)

    def weights(self, place: Place) -> dict[str, float]:
        """They are for the underlying's volatility, which an option raises to its own power."""
        if place.years is None:
            return {}
        years, strike = max(place.years, TENORS[0]), _within_wings(place.moneyness)
        wings, tenors = (A_MONTH / max(years, A_MONTH / 2)) ** _SKEW_DECAY, np.log(TENORS)
        own = {"skew": -strike * wings, "smile": strike**2 * wings}
        for key in self.vols.keys() & BY_TENOR.keys():
            own[key] = float(np.interp(math.log(years), tenors, BY_TENOR[key]))
        power = self.power(place.years, place.moneyness)
        return {key: own[key] / power for key in self.vols}

    def power(self, years: float, moneyness: float) -> float:
        """How far an option's log volatility moves for 1 in the level's."""
        return level_power(years, self.decay) * (1 + self.tilt * _within_wings(moneyness))

    def leads(self, key: str) -> bool:
        return key in _OF_ANY

    def apart_correlation(self) -> Floats:
        is_skew = np.array([self.kinds[key] == "skew" for key in self.vols])
        matrix = _SKEW_WITH_SMILE * np.outer(is_skew, is_skew)
        np.fill_diagonal(matrix, 1.0)
        return matrix


def _within_wings(moneyness: float) -> float:
    return min(max(moneyness, _WINGS[0]), _WINGS[1])
