"""How a stock's implied volatility moves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from offline_jobs.calibration.market import WINDOW, Calibration
from offline_jobs.calibration.option_values import HIGHEST
from offline_jobs.reading.markets.prices import Closes
from offline_jobs.reading.markets.vols import VolHistories
from riskcore.arrays import Floats
from riskcore.dynamics.gbm import Gbm
from riskcore.dynamics.kinds import vol_name
from riskcore.dynamics.vol_defaults import OF_THE_VIX, Relation
from riskcore.errors import InputError, listing
from riskcore.instruments import Context
from riskcore.instruments.option import Option
from riskcore.schema import short

_FEWEST_DAYS = 60
_OWN_SHARE = 0.8
"""It gives a stock's volatility a correlation of 0.55 with its stand-in, as VXAPL has with VIX."""


@dataclass(frozen=True)
class ImpliedDynamics:
    terms: dict[str, dict[str, float]]
    """The `implied_vol` of each stock with options."""
    names: list[str]
    """The prices, and then the volatilities."""
    correlation: Floats
    history: Closes
    """Of each stock with options that has one, or a stand-in."""
    notes: list[str]


def implied_dynamics(
    context: Context,
    options: Mapping[str, Sequence[Option]],
    market: Calibration,
    closes: Closes,
    given: VolHistories,
    source: str,
    default: Relation,
) -> ImpliedDynamics:
    """From a stock's volatility history if there is one, and otherwise from the defaults."""
    prices = (each for each in context.factors.values() if isinstance(each, Gbm))
    levels = {
        each.name: _level(each, options.get(each.name, ()), context)
        for each in prices
        if each.name in options or each.surface
    }
    known = given.at_levels(levels, market.as_of)
    history = {ticker: known[ticker] for ticker in levels if ticker in known}
    terms, links = {}, {}
    for ticker, level in levels.items():
        found = {
            "initial": level,
            "mean": level,
            "reversion": default.reversion,
            "vol": default.vol,
        }
        links[ticker] = default.correlation if context.closing_variables[ticker].is_share else 0.0
        if ticker in history:
            year = context.clock.days_a_year
            found, links[ticker] = _from_history(
                history[ticker], closes[ticker], market.as_of, ticker, source, year
            )
            found |= {} if ticker in given.own else {"own": _OWN_SHARE}
        terms[ticker] = {key: short(value, 4) for key, value in found.items()}
    names, correlation = linked_correlation(list(market.spots), market.correlation, links)
    notes = []
    if terms:
        notes.append(
            f"Snapshots also have {listing(map(vol_name, terms))}. The feed infers any of "
            "these implied volatilities that it is not given."
        )
    if borrowed := [ticker for ticker in history if ticker not in given.own]:
        notes.append(
            f"The moves of {source} stand in for the volatility's, beside some of its own, for "
            f"{listing(borrowed)}."
        )
    if guessed := [ticker for ticker in terms if ticker not in history]:
        like = "as the VIX does with the S&P 500" if default is OF_THE_VIX else "by defaults"
        notes.append(
            f"Volatility moves {like} for {listing(guessed)}: "
            f"reversion {default.reversion:g}, vol {default.vol:g}, and a correlation of "
            f"{default.correlation:g} with a share's price. --vols estimates them."
        )
    return ImpliedDynamics(terms, names, correlation, history, notes)


def _level(factor: Gbm, options: Sequence[Option], context: Context) -> float:
    """A month's at the money; or with no surface, the option's nearest the money, or its own."""
    if surface := factor.surface:
        return surface.at_the_money(context.clock)
    priced = (each for each in options if each.vol)
    nearest = min(priced, key=lambda each: abs(each.strike - factor.spot), default=None)
    return nearest.own_vol(context) if nearest else factor.marking_vol


def linked_correlation(
    stocks: list[str], correlation: Floats, links: Mapping[str, float]
) -> tuple[list[str], Floats]:
    """Over the stocks and then the volatilities, given each volatility's with its own stock.

    A volatility's shock is its stock's times that link, plus a part correlated as stocks are.
    """
    place = {stock: row for row, stock in enumerate(stocks)}
    rows = [*place.values(), *(place[stock] for stock in links)]
    shared = np.append(np.ones(len(stocks)), list(links.values()))
    apart = np.sqrt(1 - shared**2)
    matrix = (np.outer(shared, shared) + np.outer(apart, apart)) * correlation[np.ix_(rows, rows)]
    return [*stocks, *map(vol_name, links)], matrix


def _from_history(
    vols: dict[date, float],
    closes: dict[date, float],
    as_of: date,
    ticker: str,
    source: str,
    year: int,
) -> tuple[dict[str, float], float]:
    """An autoregression of the daily log, and its shocks' correlation with the stock's returns."""
    if max(vols.values()) > HIGHEST:
        raise InputError.at(
            ticker, f"volatilities are fractions, not {max(vols.values()):g}", source
        )
    days = [day for day in sorted(closes) if day <= as_of][-WINDOW - 1 :]
    pairs = [(a, b) for a, b in pairwise(days) if a in vols and b in vols]
    if as_of not in vols or len(pairs) < _FEWEST_DAYS:
        raise InputError.at(
            ticker, f"needs {_FEWEST_DAYS} days running, and a value on {as_of}", source
        )
    before, after = np.log([[vols[a], vols[b]] for a, b in pairs]).T
    if np.ptp(before) == 0:
        raise InputError.at(ticker, "never varies", source)
    memory = float(np.clip(np.polyfit(before, after, 1)[0], math.exp(-100 / year), 0.9999))
    shocks, reversion = after - memory * before, -year * math.log(memory)
    terms = {
        "initial": vols[as_of],
        "mean": math.exp(after.mean()),
        "reversion": reversion,
        "vol": shocks.std(ddof=2) * math.sqrt(2 * reversion / (1 - memory**2)),
    }
    return terms, float(
        np.corrcoef(shocks, np.log([closes[b] / closes[a] for a, b in pairs]))[0, 1]
    )
