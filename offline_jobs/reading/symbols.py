"""Option symbols in the Options Clearing Corporation's form, such as AAPL200117P00067500."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Literal

_OCC = re.compile(r"([A-Z][A-Z0-9.]{0,5}?) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})", re.ASCII)
_OPTION_LIKE = re.compile(r".*\d{5}[CP]\d.*", re.ASCII)

SHARES_PER_CONTRACT = 100


@dataclass(frozen=True)
class Option:
    underlying: str
    expiry: date
    right: Literal["call", "put"]
    strike: float


def parse_option(symbol: str) -> Option | None:
    """The option that a symbol names, or None for a stock. Raises `ValueError` for a broken one."""
    match = _OCC.fullmatch(symbol.upper())
    if match is None:
        if _OPTION_LIKE.fullmatch(symbol.upper()):
            raise ValueError(
                f"{symbol!r:.40} is not an OCC symbol: the root, the expiry as YYMMDD, C or P, "
                "then the strike in thousandths as 8 digits, as in AAPL200117P00067500"
            )
        return None
    root, year, month, day, right, strike = match.groups()
    try:
        expiry = date(2000 + int(year), int(month), int(day))
    except ValueError:
        raise ValueError(f"{symbol} has the expiry {year}{month}{day}, which is no date") from None
    if int(strike) == 0:
        raise ValueError(f"{symbol} has a strike of 0")
    return Option(root, expiry, "call" if right == "C" else "put", int(strike) / 1000)
