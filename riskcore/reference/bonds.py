"""A bond's coupon and maturity, from a broker's name or description for it."""

import re
from datetime import date
from typing import NamedTuple

from riskcore.reference.dates import readings

_MONTH = "(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
_DATE = re.compile(
    r"(?<![\d/.])(?:(DUE|MTD|MAT|MATURITY|DTD|DATED|CALL\w*) )?"
    rf"(\d\d?/\d\d?/(?:\d\d){{1,2}}|\d{{4}}-\d\d-\d\d|{_MONTH} ?\d\d[' ,]+(?:\d\d){{1,2}}"
    rf"|\d\d? ?{_MONTH} ?(?:\d\d){{1,2}})(?![\d/])",
    re.ASCII,
)
_RATE = r"(?<![\w./-])(?:(\d{1,2}(?:\.\d+)?|\.\d+)(?: ([1357]/[248]))?|([1357]/[248]))"
_IN_PERCENT, _LAST_FIGURE = re.compile(rf"{_RATE} ?%"), re.compile(rf"{_RATE} $")
_TREASURY = re.compile(r"(T|B|UST|US-T)( |$)|(US |U\.? ?S\.? |UNITED STATES )?TREAS")
_NO_COUPON = re.compile(r"^B |\b(BILLS?|ZERO|STRIPS?)\b|BILL\d|TREASURY B ")
_NOT_FIXED = re.compile(
    r"\b(TII|TIPS|TF|FRN|FLOAT\w*|FLTG|VAR|INFL\w*|INFLX|I/L|CONV\w*|PERP\w*)\b", re.IGNORECASE
)
_CUSIP = re.compile(r"(\d{3}[0-9A-Z]{5}\d)(?: \d+\.\d+%)?")
BOND_FACE = 1000
LEAST_PERCENT = 0.125
"""A bare coupon below this may be a fraction, and any other is in percent."""


class BondName(NamedTuple):
    issuer: str
    coupon: float | None
    """As a fraction."""
    maturity: date

    @property
    def is_treasury(self) -> bool:
        return bool(_TREASURY.match(self.issuer))


def issuer_of(name: str) -> str | None:
    """The first word of a bond's name. None for the Treasury, and for a name that does not say."""
    bond = parse_bond(re.split("[~@]", name)[0])
    return bond.issuer.split()[0] if bond and bond.issuer.split() and not bond.is_treasury else None


def parse_bond(text: str) -> BondName | None:
    """Such as `T 1 3/4 11/15/29` or `ACME CD 5.00000% 01/15/2026 FDIC`. The month comes first.

    Of several dates, the maturity is the one that is marked so, or else the latest.
    """
    text = " ".join(text[:200].upper().split())
    dated = [(each, day) for each in _DATE.finditer(text) if (day := _day(each[2]))]
    if not dated or not dated[0][0].start():
        return None
    due = [each for each in dated if each[0][1] in ("DUE", "MTD", "MAT", "MATURITY")]
    found, maturity = max(due or dated, key=lambda each: each[1])
    before = text[: found.start()]
    rate = _IN_PERCENT.search(before) or _LAST_FIGURE.search(before)
    issuer = before[: rate.start() if rate else None].strip()
    if rate is None:
        return BondName(issuer, 0.0 if _NO_COUPON.search(before) else None, maturity)
    above, below = map(int, (rate[2] or rate[3] or "0/1").split("/"))
    return BondName(issuer, round((float(rate[1] or 0) + above / below) / 100, 12), maturity)


def cusip_in(symbol: str) -> str | None:
    """If that is all it is. A statement may put a yield after it."""
    found = _CUSIP.fullmatch(symbol)
    return found and found[1]


def is_count_of_bonds(quantity: float) -> bool:
    """Whether it is no face that a bond comes in, the least of which go by hundreds."""
    return abs(quantity) < BOND_FACE and quantity % 1 == 0 and quantity % 100 != 0


def has_fixed_payments(*names: str) -> bool:
    return not any(map(_NOT_FIXED.search, names))


def _day(written: str) -> date | None:
    day = readings(" ".join(re.findall(r"\d+|[A-Z]+", written))).get("mdy")
    if day and day.year < 2000:  # Two digits, and a long bond.
        return day.replace(year=day.year + 100)
    return day
