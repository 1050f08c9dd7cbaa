"""The one table of the kinds of variable: how each is scaled, bounded, filtered and shocked."""

import math
from typing import Literal, NamedTuple

from riskcore.schema import LARGEST

PrimaryKind = Literal[
    "free", "price", "vol", "variance", "rate", "fixing", "average", "flag", "credit"
]
Kind = PrimaryKind | Literal["slope", "skew", "month", "basis", "spread"]
Input = Literal["vol", "price", "spread"]
"""What a secondary variable moves, of all that a pricer reads."""


class KindOfVariable(NamedTuple):
    scale: Literal["log", "root", "linear"] = "log"
    """That on which it moves evenly."""
    bounds: tuple[float, float] = (1 / LARGEST, math.inf)
    shocked_as: str | None = None
    """The key that moves all of this kind in a shock."""
    is_remembered: bool = False
    """Whether it is kept of a path, and is no factor's own value."""
    is_filtered: bool = True
    """Whether a history's past moves are scaled to its volatility now."""
    moves: Input | None = None
    """For a secondary variable, which a snapshot need not give."""


_NEAR_ONE = (0.01, 100.0)
KINDS: dict[Kind, KindOfVariable] = {
    "free": KindOfVariable("linear", (-math.inf, math.inf)),
    "price": KindOfVariable(shocked_as="prices"),
    "vol": KindOfVariable(bounds=(1e-6, 10.0), shocked_as="vols", is_filtered=False),
    "variance": KindOfVariable("root", (0.0, 100.0), "vols"),
    "rate": KindOfVariable(bounds=(1e-9, 5.0), shocked_as="rates"),
    "credit": KindOfVariable("linear", (-10.0, 10.0), "credit"),
    "fixing": KindOfVariable(is_remembered=True),
    "average": KindOfVariable(is_remembered=True),
    "flag": KindOfVariable("linear", (0.0, 1.0), is_remembered=True),
    "slope": KindOfVariable(bounds=_NEAR_ONE, shocked_as="slopes", moves="vol"),
    "skew": KindOfVariable(bounds=_NEAR_ONE, shocked_as="skews", moves="vol"),
    "month": KindOfVariable(shocked_as="months", moves="price"),
    "basis": KindOfVariable(shocked_as="bases", moves="price"),
    "spread": KindOfVariable(bounds=_NEAR_ONE, shocked_as="spreads", moves="spread"),
}

_VOL = ".vol"


def vol_name(price: str) -> str:
    """That of a price's implied volatility."""
    return price + _VOL


def price_name(variable: str) -> str:
    """That of the price whose implied volatility this is; or else its own."""
    return variable.removesuffix(_VOL)
