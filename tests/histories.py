"""Made-up closes, by stock and by day."""

from datetime import date

import numpy as np

from offline_jobs.calendars import trading_days
from offline_jobs.calibration.history import history_of

DAYS = [date.fromordinal(d) for d in trading_days("XNYS", date(2019, 1, 2), date(2020, 1, 31))]
START = DAYS.index(date(2019, 12, 31))


def history(**later):
    rng, closes = np.random.default_rng(3), {}
    for name, spot in (("A", 100), ("B", 50)):
        logs = rng.normal(0, 0.3 / 252**0.5, len(DAYS)).cumsum()
        prices = spot * np.exp(logs - logs[START])
        prices[START + 1 : START + 1 + len(later.get(name, ()))] = later.get(name, ())
        closes[name] = dict(zip(DAYS, prices.tolist(), strict=True))
    return closes


def stormy(names="ABC", first=date(2014, 1, 2), last=date(2019, 12, 31), seed=0, spots=None):
    """Fat tails, joint crashes, and a volatility that rises after falls. Each ends at its spot."""
    rng, days = np.random.default_rng(seed), trading_days("XNYS", first, last)
    returns, variance = np.empty((len(days), len(names))), np.ones(len(names))
    for day in returns:
        common = rng.standard_t(6) * 0.8 - 4 * (rng.random() < 0.01) + 0.04
        day[:] = np.sqrt(variance) * (common + rng.standard_t(6, len(names)) * 0.8) / 1.45
        variance = 0.03 + (0.03 + 0.08 * (day < 0)) * day**2 + 0.89 * variance
    logs = np.cumsum(returns - returns.mean(axis=0), axis=0) * 0.3 / 252**0.5
    prices = np.array(spots or [100, 50, 20][: len(names)]) * np.exp(logs - logs[-1])
    dates = [date.fromordinal(day) for day in days]
    return {
        n: dict(zip(dates, own.tolist(), strict=True))
        for n, own in zip(names, prices.T, strict=True)
    }


def with_history(data, closes=None, **more):
    """A book's terms, dated on the last day of some closes and with those as its history."""
    closes = closes or stormy()
    last = max(max(own) for own in closes.values())
    return data | {"as_of": last.isoformat(), "history": history_of(closes, "XNYS", last)} | more


def write_closes(path, closes):
    days = sorted({day for own in closes.values() for day in own})
    rows = [["Date", *closes], *([d, *(own.get(d, "") for own in closes.values())] for d in days)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path
