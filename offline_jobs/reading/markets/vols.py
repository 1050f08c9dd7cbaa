"""Histories of implied volatilities: a column for each stock, or one series such as the VIX."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from statistics import median

from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.markets.prices import Closes, read_prices
from riskcore.book import Book
from riskcore.dynamics.kinds import price_name
from riskcore.errors import InputError, choices, listing
from riskcore.reference.symbols import ticker_key

ON_THE_VIX = ("SPX", "XSP", "SPY", "GSPC")
_OF_ITS_OWN: dict[str, tuple[str, ...]] = {
    "VIX": ON_THE_VIX,
    "VXN": ("NDX", "QQQ"),
    "RVX": ("RUT", "IWM"),
    "OVX": ("CL=F", "USO"),
}
_OF_ITS_OWN |= {"GVZ": ("GC=F", "GLD"), "VXAPL": ("AAPL",), "VXAZN": ("AMZN",)}
"""Cboe's indices, each with the prices whose own implied volatility it is."""
SHAPES = ("VIX9D", "VIX3M", "VIX6M", "SKEW")
_POINTS = 3.0
"""A lone series that is mostly above this is in percent."""


@dataclass
class VolHistories:
    own: Closes = field(default_factory=dict)
    stand_ins: Closes = field(default_factory=dict)
    """Another's series, which gives a stock's volatility its moves but not its level."""
    cboe: Closes = field(default_factory=dict)
    """The VIX, and those of `SHAPES` that were given, by their names."""

    def at_levels(self, levels: Mapping[str, float], day: date) -> Closes:
        """Each stock's, with a stand-in scaled to the stock's own level on one day."""
        scaled = {}
        for ticker, series in self.stand_ins.items():
            if ticker in levels and day not in series:
                raise InputError.at("--vols", f"the series for {ticker} has no value on {day}")
            if ticker in levels:
                scaled[ticker] = {
                    d: vol * levels[ticker] / series[day] for d, vol in series.items()
                }
        return scaled | self.own

    def for_book(self, book: Book) -> Closes:
        """The same at a book's own levels on its date."""
        vols = (each for each in book.process.variables if each.kind == "vol")
        levels = {price_name(each.name): each.initial for each in vols}
        return self.at_levels(levels, book.terms.as_of or date.min)


def read_vols(
    paths: Sequence[str | Path], tickers: Collection[str], dialect: Dialect
) -> VolHistories:
    """A path may be `TICKER=file` or `A,B,C=file`. A series with no stock stands in for all."""
    found = VolHistories()
    for given in paths:
        named, _, rest = str(given).partition("=")
        bound = bool(rest) and not Path(given).exists()
        path, quiet = Path(rest if bound else given), replace(dialect, notes=[])
        index = _cboe_name(path)
        own = (
            {} if bound or index else read_prices([path], tickers, quiet, percent=True).as_traded()
        )
        if own:
            found.own |= own
            dialect.notes.extend(note for note in quiet.notes if note not in dialect.notes)
            continue
        series = read_prices([f"series={path}"], ["series"], quiet, percent=True).as_traded()
        if not series:
            cause = f"has no column for {listing(tickers, 6)}, and is not one series of closes"
            raise InputError.at("--vols", cause, str(path))
        if index in SHAPES and not bound:
            found.cboe[index] = series["series"]
            continue
        values = _fractions(series["series"], path, dialect)
        found.cboe |= {index: values} if index == "VIX" else {}
        stocks = _named(named.split(","), tickers) if bound else list(tickers)
        if index in _OF_ITS_OWN and index != "VIX" and not bound:
            stocks = [each for each in stocks if ticker_key(each) in _OF_ITS_OWN[index]] or stocks
        for ticker in stocks:
            is_own = ticker_key(ticker) in _OF_ITS_OWN.get(index or "", ())
            is_own |= bound and len(stocks) == 1 and index != "VIX"
            if is_own:
                found.own.setdefault(ticker, values)
            elif bound or ticker not in found.stand_ins:
                found.stand_ins[ticker] = values
    if found.cboe and "VIX" not in found.cboe and found.cboe.keys() != {"SKEW"}:
        raise InputError.at("--vols", f"needs the VIX too, to read {listing(found.cboe)} against")
    return found


def _cboe_name(path: Path) -> str | None:
    """That of the index which a file is named for, if it is."""
    words = re.findall(r"[A-Z\d]+", path.stem.upper())
    names = (word.removesuffix("CLS") for word in words)
    return next((each for each in names if each in (*_OF_ITS_OWN, *SHAPES)), None)


def _fractions(series: dict[date, float], path: Path, dialect: Dialect) -> dict[date, float]:
    if median(series.values()) <= _POINTS:
        return series
    dialect.note(f"The volatilities in {path.name} are taken to be in percent.")
    return {day: value / 100 for day, value in series.items()}


def _named(names: list[str], tickers: Collection[str]) -> list[str]:
    known = {ticker_key(ticker): ticker for ticker in tickers}
    for name in names:
        if ticker_key(name) not in known:
            raise InputError.at("--vols", f"no stock is named {name!r}; {choices(name, tickers)}")
    return [known[ticker_key(name)] for name in names]
