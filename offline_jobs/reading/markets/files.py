"""The files that say more of a market than its shares' closes do."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.markets.actions import read_actions
from offline_jobs.reading.markets.fx import read_exchange_rates
from offline_jobs.reading.markets.prices import Closes, Prices, read_prices
from offline_jobs.reading.markets.prices.reading import named_file
from offline_jobs.reading.markets.prices.tickers import Tickers
from offline_jobs.reading.markets.yields import ParYields, read_par_yields
from offline_jobs.reading.tables.numbers import is_number, parse_number
from riskcore.dynamics.curve import curve_name, tenor_years
from riskcore.errors import InputError, choices
from riskcore.instruments import Context
from riskcore.pricing.zero_curve import bootstrap
from riskcore.reference.actions import Action

_HIGHEST_RATE = 0.6


@dataclass(frozen=True)
class MarketFiles:
    """As the flags of the same names take them."""

    fx: Sequence[Path] = ()
    curves: Sequence[Path] = ()
    """Par yields: the Treasury's, or `EUR=file` for another currency's."""
    dividends: Sequence[Path] = ()
    """Tables of dates, symbols and amounts, or yields as `SPX=1.3%`."""
    chains: Sequence[Path] = ()
    foreign_rates: Sequence[str] = ()
    """What cash earns, as `EUR=-0.5%`."""
    spreads: Sequence[Path] = ()
    events: Sequence[Path] = ()

    def par_yields(self, dialect: Dialect) -> dict[str, ParYields]:
        """By currency."""
        found = {}
        for given in self.curves:
            name, path = named_file(given)
            currency = "USD" if name in (None, "UST") else str(name).upper()
            if currency in found or len(currency) != 3:
                cause = "takes one file for each currency: the Treasury's, or such as EUR=FILE"
                raise InputError.at("--curve", cause, str(path))
            found[currency] = read_par_yields(path, dialect)
        return found

    def cash_dividends(
        self, context: Context, tickers: Collection[str], dialect: Dialect
    ) -> list[Action]:
        files = (each for each in self.dividends if not _is_figure(each))
        actions = (
            e for file in files for e in read_actions(file, tickers, dialect, context.in_unit_of)
        )
        return [
            Action(date=e.date, symbol=e.symbol, dividend=e.dividend) for e in actions if e.dividend
        ]

    def dividend_yields(self, tickers: Collection[str]) -> dict[str, float]:
        return _figures("--dividends", [e for e in self.dividends if _is_figure(e)], tickers)

    def cash_rates(self, currencies: Collection[str]) -> dict[str, float]:
        return _figures("--foreign-rate", self.foreign_rates, currencies)


def _is_figure(given: Path) -> bool:
    return not given.exists() and is_number(str(given).rpartition("=")[2])


def _figures(flag: str, given: Iterable[str | Path], names: Collection[str]) -> dict[str, float]:
    found, known = dict[str, float](), Tickers(names)
    for each in given:
        name, _, text = str(each).rpartition("=")
        try:
            if not known.of(name):
                raise ValueError(f"must be NAME=RATE for something held; {choices(name, names)}")
            rate = parse_number(text, percent=True)
            if abs(rate) > _HIGHEST_RATE or (abs(rate) > 0.2 and "%" not in text):
                raise ValueError(f"is a fraction a year; for {rate:g}% write {rate:g}%")
        except ValueError as error:
            raise InputError.at(f"{flag} {each}", str(error)) from None
        found |= dict.fromkeys(known.of(name), rate)
    return found


def zero_rates(name: str, par: ParYields, tenors: Iterable[str]) -> Closes:
    """A curve's rates by their names in a snapshot. A yield that a day lacks is interpolated."""
    own = np.array([tenor_years(tenor) for tenor in par.tenors])
    wanted = {tenor: tenor_years(tenor) for tenor in tenors}
    years = np.array(list(wanted.values()))
    filled = [np.interp(years, own[np.isfinite(row)], row[np.isfinite(row)]) for row in par.yields]
    zeros = bootstrap(years, np.array(filled))
    if not np.isfinite(zeros).all():
        day = par.days[int(np.isnan(zeros).any(axis=1).argmax())]
        raise InputError.at("--curve", f"no zero rates give the yields of {day}")
    return {
        f"{name}.{tenor}": dict(zip(par.days, rates, strict=True))
        for tenor, rates in zip(wanted, zeros.round(9).T.tolist(), strict=True)
    }


def read_market(
    contexts: Sequence[Context],
    paths: Sequence[Path],
    files: MarketFiles,
    dialect: Dialect,
    more: Iterable[str] = (),
) -> Prices:
    """The closes of some books' prices and rates, and of `more` names, with their events.

    An exchange rate or a zero rate may also be a column of the prices, under its own name.
    """
    variables = {n: v for each in contexts for n, v in each.closing_variables.items()}
    signed = [name for name, each in variables.items() if each.group in ("curve", "commodities")]
    prices = read_prices(
        paths, dict.fromkeys([*variables, *more]), dialect, events=True, signed=signed
    )
    par = files.par_yields(dialect)
    for context in contexts:
        foreign = context.exchange_rates
        rates = read_exchange_rates(files.fx, foreign, context.currency or "", dialect)
        prices.raw |= {foreign[currency].name: own for currency, own in rates.items()}
        for currency, own in par.items():
            if curve := context.curve(currency):
                prices.raw |= zero_rates(curve.name, own, curve.rates)
    return prices


def read_new_rates(
    context: Context,
    currencies: Collection[str],
    curves: Collection[str],
    files: MarketFiles,
    dialect: Dialect,
) -> Closes:
    """For currencies and curves that a book lacks, under the names that they are to have."""
    home = context.currency or ""
    rates = read_exchange_rates(files.fx, currencies if home else (), home, dialect)
    found = {f"{currency}{home}": own for currency, own in rates.items()}
    for currency, par in files.par_yields(dialect).items() if curves else ():
        if (name := curve_name(currency)) in curves:
            tenors = np.array(par.tenors)[np.isfinite(par.yields[-1])].tolist()
            found |= zero_rates(name, par, tenors)
    return found
