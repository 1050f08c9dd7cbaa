"""A desk's files, made up: a price history with known statistics, and positions on it."""

from datetime import date

import numpy as np

from offline_jobs.calendars import trading_days

POSITIONS = """\
symbol,quantity,price,desk
ON,400,,equities
NO,-300,,equities
7203,100,,equities
ON200117P00100000,-8,2.4,volatility
NO    200110C00100000,5,,volatility
"""


def write_prices(path, tickers=("ON", "NO", "7203"), seed=0):
    """Two years to 2019-12-31: volatilities of 30%, correlations of 0.5, last closes of 100."""
    days = trading_days("XNYS", date(2018, 1, 2), date(2019, 12, 31))
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=(len(days), 1)) + rng.normal(size=(len(days), len(tickers)))
    logs = np.cumsum(shocks * 0.3 / np.sqrt(2 * 252), axis=0)
    closes = (100 * np.exp(logs - logs[-1])).round(4)
    rows = [[date.fromordinal(day), *row] for day, row in zip(days, closes, strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [["Date", *tickers], *rows]))
    return closes
