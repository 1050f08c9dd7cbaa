"""Made-up closes, by stock and by day."""

from datetime import date

import numpy as np

from offline_jobs.calendars import trading_days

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
