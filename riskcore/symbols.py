"""Option symbols, as the Options Clearing Corporation and the brokers write them."""

import re
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

from riskcore.dates import readings

SHARES_PER_CONTRACT = 100
_INDEX_ROOTS = {
    "SPX": "SPX",
    "SPXW": "SPX",
    "XSP": "XSP",
    "NDX": "NDX",
    "NDXP": "NDX",
    "RUT": "RUT",
    "RUTW": "RUT",
    "DJX": "DJX",
}
"""Options on these are European, with the index that each is on."""

_SETTLED_AT_THE_OPEN = ("SPX", "NDX", "RUT", "DJX")

_ROOT = r"(?P<root>[A-Z][A-Z0-9./]{0,5}?(?: [A-Z])??)"
_RIGHT, _STRIKE = r"(?P<right>C|P|CALL|PUT)", r"\$?(?P<strike>\d{1,6}(?:[.,]\d{1,3})?)"
_DAY = r"(?P<day>(?:\d\d?/\d\d?/|\d\d?[A-Z]{3}|[A-Z]{3} \d\d?,? )(?:\d\d){1,2}|\d{4}-\d\d-\d\d)"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"(?:O:)?{_ROOT} ?(?P<packed>\d{{6}}){_RIGHT}(?P<thousandths>\d{{8}})",  # The OCC.
        rf"[-.]?{_ROOT} ?(?P<packed>\d{{6}}){_RIGHT}(?!0\d){_STRIKE}",  # Fidelity.
        rf"{_ROOT} {_DAY} {_STRIKE} ?{_RIGHT}",  # Schwab, and Interactive Brokers.
        rf"{_ROOT} {_DAY} {_RIGHT} ?{_STRIKE}",
    )
]
_OPTION_LIKE = re.compile(r".*\d{5}[CP]\d.*|.*\d.* \d.* (C|P|CALL|PUT)", re.ASCII)


@dataclass(frozen=True)
class OptionSymbol:
    root: str
    expiry: date
    right: Literal["call", "put"]
    strike: float

    @property
    def symbol(self) -> str:
        """The OCC's, unpadded."""
        terms = f"{self.expiry:%y%m%d}{self.right[0].upper()}{round(1000 * self.strike):08}"
        return self.root.replace(" ", "") + terms

    @property
    def underlying(self) -> str:
        """The stock or index that it is on."""
        return _INDEX_ROOTS.get(self.root, self.root)

    @property
    def is_on_index(self) -> bool:
        """If so it is European, and settled in cash."""
        return self.root in _INDEX_ROOTS

    @property
    def settlement(self) -> Literal["cash", "shares", "open"]:
        if not self.is_on_index:
            return "shares"
        return "open" if self.root in _SETTLED_AT_THE_OPEN else "cash"


def parse_option(symbol: str) -> OptionSymbol | None:
    """The option that a symbol names, or None for a stock. Raises `ValueError` for a broken one."""
    text = " ".join(symbol[:100].upper().split())
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        if _OPTION_LIKE.fullmatch(text):
            raise ValueError(
                f"{symbol!r:.40} is not an option's symbol, as AAPL200117P00067500, "
                "-AAPL200117P67.5, AAPL 01/17/2020 67.50 P and AAPL 17JAN20 67.5 P are"
            )
        return None
    parts = match.groupdict()
    written = parts.get("day") or f"20{parts['packed']}"
    # These are American brokers' symbols, wherever the file was saved.
    if (expiry := readings(written).get("mdy")) is None:
        raise ValueError(
            f"{symbol} has the expiry {parts.get('packed') or written}, which is no date"
        )
    strike = (
        int(parts["thousandths"]) / 1000
        if "thousandths" in parts
        else float(parts["strike"].replace(",", "."))
    )
    if not strike:
        raise ValueError(f"{symbol} has a strike of 0")
    return OptionSymbol(
        parts["root"], expiry, "call" if parts["right"][0] == "C" else "put", strike
    )


def symbol_key(symbol: str) -> str:
    """What all the spellings of one stock, or of one option, have in common."""
    try:
        option = parse_option(symbol)
    except ValueError:
        option = None
    return replace(option, root=ticker_key(option.root)).symbol if option else ticker_key(symbol)


def ticker_key(ticker: str) -> str:
    """What BRK.B, brk-b, BRK/B, BRKB and brk-b.us have in common, as do SPX, ^SPX and $SPX."""
    bare = re.sub(r"^[$^/]|\.US$| US EQUITY$|\.(NYM|CME|CMX|CBT)$", "", ticker.strip().upper())
    return re.sub(r"(?<=[A-Z]{2})[-./ ](?=[ABC]$)", "", bare)
