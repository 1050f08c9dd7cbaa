"""The regulator's rates, from FINRA's Rule 4210 and the SEC's Rule 15c3-1a."""

from typing import NamedTuple

from riskcore.book.margin_terms import MarginTerms
from riskcore.dynamics import Variable
from riskcore.reference.symbols import ticker_key


class Rates(NamedTuple):
    """Shares of an underlying's price."""

    down: float = 0.15
    up: float = 0.15
    """The furthest moves of portfolio margin."""
    uncovered: float = 0.2
    """For a short option under Reg T."""
    initial: float = 0.5
    long: float = 0.25
    short: float = 0.3
    """For keeping shares under Reg T."""


_LARGE, _BROAD, _CURRENCY = Rates(0.08, 0.06, 0.15), Rates(0.1, 0.1, 0.15), Rates(0.06, 0.06)
_INDICES = {
    ("SPX", "GSPC", "XSP", "SPY", "IVV", "VOO"): _LARGE,
    ("OEX", "SP100", "XEO", "OEF"): _LARGE,
    ("DJI", "DJX", "DIA"): _LARGE,
    ("SX5E", "STOXX50E"): _LARGE,
    ("GDAXI", "DAX"): _LARGE,
    ("FTSE",): _LARGE,
    ("N225",): _LARGE,
    ("NDX", "QQQ"): _BROAD,
    ("RUT", "IWM"): _BROAD,
    ("MID", "MDY"): _BROAD,
    ("SSMI", "SMI"): _BROAD,
}
"""Each index under its names, and then the funds that are in its class."""
_FAMILIES = {name: names for names in _INDICES for name in names}
_TREASURIES = ((1, 0.01), (3, 0.02), (5, 0.03), (10, 0.04), (20, 0.05))
_LONG_TREASURY, _OTHER_BOND = 0.06, 0.2


def class_of(name: str) -> tuple[str, ...]:
    """The keys of the prices whose gains and losses offset in full."""
    return _FAMILIES.get(ticker_key(name), (ticker_key(name),))


def rates_of(price: Variable, terms: MarginTerms) -> Rates:
    """A house rate for any of a class is for all of it."""
    family, house = class_of(price.name), {ticker_key(n): x for n, x in terms.rates.items()}
    usual = terms.stock if price.is_share and family not in _INDICES else None
    if rate := next((house[key] for key in family if key in house), usual):
        return Rates(rate, rate, rate, max(rate, Rates().initial), rate, rate)
    return _CURRENCY if price.group == "currencies" else _INDICES.get(family, Rates())


def bond_rate(years: float, *, is_government: bool) -> float:
    """As a share of its value."""
    if not is_government:
        return _OTHER_BOND
    return next((rate for under, rate in _TREASURIES if years < under), _LONG_TREASURY)
