"""How a stock's implied volatility moves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np

from offline_jobs.calendars import days_a_year
from offline_jobs.calibration.market import WINDOW, Calibration
from offline_jobs.calibration.marks import HIGHEST
from offline_jobs.reading.prices import Closes
from riskcore.arrays import Floats
from riskcore.errors import InputError, listing

# Round figures of the size that single stocks show, for want of a history.
DEFAULT_REVERSION, DEFAULT_VOL, DEFAULT_CORRELATION = 4.0, 1.0, -0.5
_FEWEST_DAYS = 60


@dataclass(frozen=True)
class ImpliedDynamics:
    terms: dict[str, dict[str, float]]
    """The `implied_vol` of each stock with options."""
    names: list[str]
    """The prices, and then the volatilities."""
    correlation: Floats
    notes: list[str]


def implied_dynamics(
    document: dict[str, Any], market: Calibration, closes: Closes, history: Closes, source: str
) -> ImpliedDynamics:
    """From a stock's volatility history if there is one, and otherwise from the defaults."""
    listed = [position for position in document["positions"] if "strike" in position]
    options: dict[str, list[dict[str, Any]]] = {}
    for position in sorted(listed, key=lambda each: each["underlying"]):
        options.setdefault(position["underlying"], []).append(position)
    terms, links = {}, {}
    for ticker, held in options.items():
        if ticker in history:
            found, link = _from_history(
                history[ticker],
                closes[ticker],
                market.as_of,
                ticker,
                source,
                days_a_year(document["calendar"]),
            )
        else:
            priced = [each for each in held if "vol" in each]
            nearest = min(
                priced, key=lambda each: abs(each["strike"] - market.spots[ticker]), default={}
            )
            level = nearest.get("vol", market.vols[ticker])
            found = {
                "initial": level,
                "mean": level,
                "reversion": DEFAULT_REVERSION,
                "vol": DEFAULT_VOL,
            }
            link = DEFAULT_CORRELATION
        terms[ticker] = {key: float(f"{value:.4g}") for key, value in found.items()}
        links[ticker] = link

    names, correlation = linked_correlation(list(market.spots), market.correlation, links)
    notes = []
    if terms:
        notes.append(
            f"Snapshots must give implied volatilities too: {listing(f'{t}.vol' for t in terms)}."
        )
    if guessed := [ticker for ticker in terms if ticker not in history]:
        notes.append(
            f"Volatility moves by defaults for {listing(guessed)}: "
            f"reversion {DEFAULT_REVERSION:g}, vol {DEFAULT_VOL:g}, and a correlation of "
            f"{DEFAULT_CORRELATION:g} with the price. --vols estimates them."
        )
    return ImpliedDynamics(terms, names, correlation, notes)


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
    return [*stocks, *(f"{stock}.vol" for stock in links)], matrix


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
