"""Numbers as people write them: 1,234.5 and 1.234,5 and (1 234) and -$5 and 5%."""

import math
import re
from collections.abc import Sequence

import numpy as np

from riskcore.arrays import Floats

MISSING = frozenset(
    ["", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "n/a", "na", "#n/a", "nan", "null", "none"]
)
CURRENCIES = {
    "$": "USD",
    "US$": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "HK$": "HKD",
    "€": "EUR",
    "£": "GBP",
    "¥": "JPY",
    "₹": "INR",
}
_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|HKD|SEK|NOK|DKK|CNY|INR|SGD"
_CURRENCY = "|".join([*map(re.escape, sorted(CURRENCIES, key=len, reverse=True)), _CODES])
_GAPS = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\xa0": " ",
        "\u202f": " ",
        "\u2009": " ",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    }
)
_DRESSED = re.compile(
    rf"(?P<before>(?:[-+( ]|{_CURRENCY}){{0,6}})"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]{0,60}[\d.,])?)(?P<power>[eE][-+]?\d{1,4})?"
    rf"(?P<after>(?:[-%) ]|{_CURRENCY}){{0,6}})",
    re.ASCII,
)
_SIGNS = {"": 1.0, "+": 1.0, "-": -1.0, "()": -1.0}
_GROUPED = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?P<gap>[{other}' ])\d{{3}}(?:(?P=gap)\d{{3}})*"
        rf"|[1-9]\d?(?:,\d\d)+,\d{{3}})(?:[{mark}](\d*))?"
    )
    for mark, other in (".,", ",.")
}
# A mark that no thousands separator could be; or the other mark, used as only a separator is.
_EVIDENCE = {
    mark: re.compile(
        rf"[{mark}](?:\d{{1,2}}|\d{{4,}})(?![\d.,])|(?<![\d.,' ])0?[{mark}]\d|\d{{4}}[{mark}]\d"
        rf"|[{other}' ]\d{{3}}[{mark}]\d|\d[{other}]\d{{3}}[{other}]\d{{3}}|[{mark}]\d+[eE]"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: re.compile(rf"[-+\deE\n{mark}]*", re.ASCII) for mark in ".,"}
_SAMPLE = 100_000


class Exact(str):
    """A number that the file held as one, written out by `repr`. No decimal mark applies."""


def is_number(text: str) -> bool:
    return bool(_DRESSED.fullmatch(text.strip().translate(_GAPS)))


def currency_in(text: str) -> str | None:
    found = re.search(_CURRENCY, text)
    return found and CURRENCIES.get(found[0], found[0])


def evident_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark that these cells show, if any does. 1,234 alone shows none."""
    text = "\n".join(cell for cell in cells if type(cell) is str)
    if "," not in text and "." not in text:
        return None
    for part in (text[:_SAMPLE].rpartition("\n")[0], text):
        point, comma = (len(_EVIDENCE[mark].findall(part.translate(_GAPS))) for mark in ".,")
        if point or comma:
            return "," if comma > point else "."
    return None


def parse_number(text: str, mark: str = ".", *, percent: bool = False) -> float:
    """Raises `ValueError` unless it is a finite number with this decimal mark."""
    found = _DRESSED.fullmatch(text.strip().translate(_GAPS))
    if not found:
        raise ValueError(f"must be a number, not {text!r:.40}")
    around = found["before"] + found["after"]
    signs = re.sub(r"[^-+()]", "", around)
    percents = around.count("%")
    mark = "." if isinstance(text, Exact) else mark
    digits = _GROUPED[mark].fullmatch(found["digits"])
    if signs not in _SIGNS or percents > percent:
        raise ValueError(
            f"must be {'a number' if percent or not percents else 'an amount'}, not {text!r:.40}"
        )
    if not digits or (mark == "," and "," in digits[1]):
        name = "point" if mark == "." else "comma"
        raise ValueError(f"must be a number with a decimal {name}, not {text!r:.40}")
    whole = re.sub(r"\D", "", digits[1])
    power = int((found["power"] or "e0")[1:]) - 2 * percents
    value = float(f"0{whole}.{digits[3] or 0}e{power}")
    if not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {text!r:.40}")
    return _SIGNS[signs] * value + 0.0


def plain_numbers(cells: Sequence[str], mark: str) -> Floats | None:
    """The quick way, for cells with nothing but digits and the mark. An empty one is NaN."""
    text = "\n".join(cells)
    if not _PLAIN[mark].fullmatch(text):
        return None
    parts = text.replace(",", ".").split("\n") if mark == "," else cells
    try:
        values = np.array([part or "nan" for part in parts] if "" in parts else parts, np.float64)
    except ValueError:
        return None
    return values if len(values) == len(cells) and not np.isinf(values).any() else None
