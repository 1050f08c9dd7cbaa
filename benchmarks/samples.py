"""Made-up inputs of any size."""

from datetime import date

import numpy as np

from offline_jobs.calendars import trading_days
from riskcore.pricing.black_scholes import black_scholes

HELD_ON = date(2019, 12, 31)


def desk_files(folder, stocks, options, first=date(2017, 1, 3), last=HELD_ON):
    """A positions file and a wide table of closes, in which every stock is at 100 on `HELD_ON`."""
    rng = np.random.default_rng(0)
    days = trading_days("XNYS", first, last)
    names = ["".join(chr(65 + i // 26**p % 26) for p in (2, 1, 0)) for i in range(stocks)]
    shocks = rng.normal(size=(len(days), 1)) + rng.normal(size=(len(days), stocks))
    logs = np.cumsum(shocks * 0.3 / np.sqrt(2 * 252), axis=0)
    closes = (100 * np.exp(logs - logs[days.searchsorted(HELD_ON.toordinal())])).round(3)
    rows = (
        f"{date.fromordinal(d)},{','.join(map(str, r))}"
        for d, r in zip(days, closes.tolist(), strict=True)
    )
    (folder / "closes.csv").write_text("\n".join([f"Date,{','.join(names)}", *rows]))

    lines = [
        f"{name},{rng.integers(-20, 50) * 100 + 50},100,{('equities', 'energy')[i % 2]}"
        for i, name in enumerate(names)
    ]
    for index in range(options):
        name, turn = names[index * 3 // 4 % stocks], index // stocks
        sign, strike = (-1, 1)[index % 2], 85 + (index + turn) % 30 + turn / 100
        expiry, years = ((date(2020, 3, 20), 55 / 252), (date(2020, 6, 19), 118 / 252))[
            index % 3 == 0
        ]
        price = black_scholes(sign, 100.0, strike, years, 0.33, 0.016, 0.0) + 0.05
        symbol = f"{name}{expiry:%y%m%d}{'PC'[sign > 0]}{round(strike * 1000):08}"
        lines.append(f"{symbol},{rng.integers(-50, 50)},{price:.2f},volatility")
    (folder / "positions.csv").write_text("\n".join(["symbol,quantity,price,desk", *lines]))
    return folder / "positions.csv", folder / "closes.csv"


def wide_book(factors, positions, **more):
    """Stocks and European options, dealt evenly to lognormal factors and four desks."""
    rng = np.random.default_rng(0)
    names = [f"S{i}" for i in range(factors)]
    held = []
    for index in range(positions):
        terms = {"id": f"p{index}", "underlying": names[index % factors], "desk": f"d{index % 4}"}
        option = {
            "type": "european",
            "right": ("call", "put")[rng.integers(2)],
            "strike": float(rng.integers(16, 25) * 5),
            "expiry": float(rng.choice([0.1, 0.25, 0.5, 1])),
        }
        kind = {"type": "stock"} if index < factors else option
        held.append(terms | kind | {"quantity": float(rng.integers(-100, 130))})
    vols = rng.uniform(0.15, 0.45, factors).round(3).tolist()
    return {
        "name": f"wide-{factors}-{positions}",
        "horizon": 0.04,
        "rate": 0.02,
        "factors": [
            {"name": n, "model": "gbm", "spot": 100.0, "vol": v}
            for n, v in zip(names, vols, strict=True)
        ],
        "correlation": 0.3,
        "positions": held,
        **more,
    }


def options_desk_files(folder, stocks=20, options=10, first=date(2017, 1, 3), last=HELD_ON):
    """An options desk's two files: each stock and so many American options on it, with weeklies,
    on three desks. Returns have fat tails and a volatility that comes and goes."""
    rng = np.random.default_rng(1)
    days = trading_days("XNYS", first, last)
    names = ["".join(chr(65 + i // 26**p % 26) for p in (2, 1, 0)) for i in range(stocks)]
    vols, spots = rng.uniform(0.16, 0.45, stocks), rng.uniform(20, 250, stocks).round(2)
    returns, variance = np.empty((len(days), stocks)), np.ones(stocks)
    for day in returns:
        shocks = (rng.standard_t(5) + rng.standard_t(5, stocks)) * np.sqrt(0.3 * variance)
        variance = 0.03 + (0.03 + 0.08 * (shocks < 0)) * shocks**2 + 0.9 * variance
        day[:] = shocks * vols / np.sqrt(252)
    logs = returns.cumsum(axis=0)
    closes = (spots * np.exp(logs - logs[days.searchsorted(HELD_ON.toordinal())])).round(3)
    rows = (
        f"{date.fromordinal(d)},{','.join(map(str, r))}"
        for d, r in zip(days, closes.tolist(), strict=True)
    )
    (folder / "closes.csv").write_text("\n".join([f"Date,{','.join(names)}", *rows]))

    expiries = {"200103": 2, "200110": 7, "200117": 12, "200221": 35, "200320": 55, "200619": 118}
    lines = []
    for index, (name, spot, vol) in enumerate(zip(names, spots, vols, strict=True)):
        desk = ("north", "south", "west")[index % 3]
        lines.append(f"{name},{rng.integers(-1e5, 3e5) // spot:.0f},{spot},{desk}")
        for number in range(options):
            expiry, days_left = list(expiries.items())[number % len(expiries)]
            years, sign = days_left / 252, rng.choice([-1, 1])
            away = rng.uniform(-0.5, 1.5) * sign * vol * np.sqrt(years)
            strike = round(spot * np.exp(away), 1) + number / 100
            own = vol * (1.15 - 0.5 * np.log(strike / spot))
            price = black_scholes(sign, spot, strike, years, own, 0.016, 0.0) + 0.01
            symbol = f"{name}{expiry}{'PC'[int(sign > 0)]}{round(strike * 1000):08}"
            quantity = rng.choice([-1, -1, 1]) * rng.integers(1, 4000 // spot + 2)
            lines.append(f"{symbol},{quantity},{price:.2f},{desk}")
    (folder / "positions.csv").write_text("\n".join(["symbol,quantity,price,desk", *lines]))
    return folder / "positions.csv", folder / "closes.csv"
