"""How often hedged books lose more than their one-day 99% VaR, by observed prices.

Each book is struck afresh at a close, and valued at the next by plain formulas of this file's own.
DATA is a folder with the files that are named here. The defaults were fixed on earlier years.
"""

import sys
import tempfile
from collections import defaultdict
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from benchmarks.harness import print_table
from offline_jobs.calendars import load_sessions
from offline_jobs.calibration.earnings import earnings_dates
from offline_jobs.calibration.history import history_of
from offline_jobs.calibration.secondary_moves import SecondaryFiles
from offline_jobs.drafting.draft import draft_book
from offline_jobs.parallel import pool
from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.markets.files import MarketFiles, read_market
from offline_jobs.reading.markets.vols import read_vols
from offline_jobs.rolling.book import assemble
from offline_jobs.rolling.closes import for_rolling
from offline_jobs.rolling.market import market_at
from riskcore.book.contract import new_position
from riskcore.dynamics.kinds import vol_name
from riskcore.models.base import Ahead
from riskcore.models.replay.forecaster import ReplayForecaster
from riskcore.models.replay.layout import Layout
from riskcore.models.replay.sampling import scenarios_for
from riskcore.reference.specifications import shipped

CBOE = ["markets/VIX_History.csv"]
CBOE += (f"volatility/{name}_History.csv" for name in ("VIX9D", "VIX3M", "VIX6M", "SKEW"))
TENORS = {"VIX9D": 9, "VIX": 30, "VIX3M": 93, "VIX6M": 184}


def table(path, **more):
    found = pd.read_csv(path, index_col=0, parse_dates=True, na_values=".", **more).sort_index()
    return found.set_axis(found.index.date)


class Market:
    """A book as `init` drafts it, which takes any positions at any later close."""

    def __init__(self, data, held, first, last, prices, vols=(), **files):
        prices, vols = ([data / name for name in each] for each in (prices, vols))
        markets = MarketFiles(**{key: [data / name] for key, name in files.items()})
        with tempfile.TemporaryDirectory() as folder:
            (positions := Path(folder) / "held.csv").write_text(f"symbol,quantity,price\n{held}\n")
            asked = {"name": "hedged", "horizon": "1d", "calendar": "XNYS", "rate": 0}
            asked |= {"vols": vols, "markets": markets, "as_of": first, "accept": ["prices"]}
            self.book = book = draft_book(positions, prices, **asked).book
        read = read_market([book.context], prices, markets, Dialect())
        histories = read_vols(vols, book.context.factors, Dialect())
        self.files = SecondaryFiles.read(read, histories.cboe, markets, Dialect())
        self.closes = for_rolling(book, read.for_returns(first), last)[0]
        self.vols = {vol_name(name): own for name, own in histories.for_book(book).items()}
        series = {name: self.closes[name] for name in book.context.closing_variables} | self.vols
        self.history = history_of(series, "XNYS", last, shares=book.context.shares)

    def vars(self, day, books, with_history=True):
        """Of each of some books, which are lists of positions with their quantities."""
        dates = earnings_dates((), self.files.earnings, self.book.context.shares, "XNYS", day)
        vols = {name: own[day] for name, own in self.vols.items()}
        known = self.book.with_terms(earnings=dates), self.closes, day, self.history.until(day)
        market = market_at(*known, vols)
        held = (
            new_position(terms).model_copy(
                update={"id": f"{n} {place}", "quantity": size, "desk": str(n)}
            )
            for n, own in enumerate(books)
            for place, (size, terms) in enumerate(own)
        )
        files = self.files if with_history else SecondaryFiles()
        book = assemble(replace(market, files=files), held).book
        layout, ahead = Layout(book, []), Ahead(book.context.horizon, 0.0)
        scenarios, portfolios = scenarios_for(layout, 8192), book.profile.portfolios
        forecasters = (
            ReplayForecaster(layout, scenarios, portfolios[str(n)]) for n in range(len(books))
        )
        return [float(e(0.0, book.process.initial, ahead).quantiles(0.99)) for e in forecasters]


def outcomes(market, cases):
    """Each case is a day, and its books by name, each with its positions and its loss.

    By name it gives whether each loss was above VaR, and the VaR by defaults over that VaR.
    """
    found = defaultdict(list)
    for number, (day, books) in enumerate(cases):
        held = [
            [(sign * n, terms) for n, terms in e] for e, _ in books.values() for sign in (1, -1)
        ]
        own = np.array(market.vars(day, held))
        ratios = market.vars(day, held, False) / own if number % 10 == 0 else own * np.nan
        for (name, (_, loss)), pair, more in zip(
            books.items(), own.reshape(-1, 2), ratios.reshape(-1, 2), strict=True
        ):
            found[name] += zip(np.array([loss, -loss]) > pair, more, strict=True)
    return found


def calendar_spreads(data, root):
    path = "futures/energy-futures-curves.csv.gz"
    curves, spec = table(data / path).filter(regex=f"^{root}").dropna(), shipped().future(root)
    days = [day for day in curves.index if 2015 <= day.year <= 2022]
    market = Market(data, f"/{root}M15,1,", days[0], days[-1], [path])

    def case(day, later):
        ends, books = spec.expiries(day, day + timedelta(400)), {}
        for near, far in ((0, 1), (1, 2), (2, 5), (5, 10)) if ends[0] > day else ():
            before, after = (curves.loc[each].to_numpy()[[near, far]] for each in (day, later))
            terms = {"type": "future", "underlying": f"{root}=F", "multiplier": 1}
            legs = zip((1, -1), (ends[near], ends[far]), before, strict=True)
            held = [(n, terms | {"expiry": str(end), "price": x}) for n, end, x in legs]
            books[f"{root} months {near + 1} and {far + 1}"] = held, (before - after) @ [1, -1]
        return day, books

    cases = (case(*pair) for pair in list(pairwise(days))[::4])
    return outcomes(market, (each for each in cases if each[1]))


def black(sign, spot, strike, years, vol):
    """The value, delta, gamma and vega, with no rate."""
    spread = vol * years**0.5
    d = np.log(spot / strike) / spread + spread / 2
    density = np.exp(-(d**2) / 2) / (2 * np.pi) ** 0.5
    value = sign * (spot * ndtr(sign * d) - strike * ndtr(sign * (d - spread)))
    return np.array(
        [value, sign * ndtr(sign * d), density / spot / spread, spot * density * years**0.5]
    )


def hedged(name, day, spots, legs):
    """A leg is a quantity, a sign, a strike, calendar days, and its volatility on the two days."""
    held, loss, delta, sessions = [], 0.0, 0.0, load_sessions("XNYS", day).days
    for size, sign, strike, life, (vol, later) in legs:
        days = int(sessions.searchsorted(day.toordinal() + life, "right")) - 1
        before = black(sign, spots[0], strike, days / 252, vol)
        loss += size * (before[0] - black(sign, spots[1], strike, (days - 1) / 252, later)[0])
        delta += size * before[1]
        terms = {"type": "european", "underlying": name, "right": "call" if sign > 0 else "put"}
        held.append((size, terms | {"strike": strike, "expiry": f"{days}d", "vol": vol}))
    held.append((-delta, {"type": "stock", "underlying": name}))
    return held, loss - delta * (spots[0] - spots[1])


def spx_market(data, first, last):
    held = f"SPX{first + timedelta(60):%y%m%d}P02000000,1,"
    return Market(data, held, first, last, ["markets/SPX.csv"], CBOE), table(
        data / "markets/SPX.csv"
    ).SPX


def option_calendars(data):
    files = {name: next(each for each in CBOE if f"/{name}_" in each) for name in TENORS}
    vols = pd.concat({name: table(data / file).CLOSE / 100 for name, file in files.items()}, axis=1)
    vols = vols.dropna().sort_index()
    days = [day for day in vols.index if 2017 <= day.year <= 2021]
    market, spx = spx_market(data, days[0], days[-1])

    def case(day, later):
        spots, own = spx[[day, later]].to_numpy(), vols.loc[[day, later]].to_numpy().T
        lives = np.array([*TENORS.values()])
        _, _, gammas, vegas = black(1, spots[0], spots[0], lives / 365, own[:, 0])
        weighted, books = vegas * own[:, 0] / lives**0.5, {}
        sizes = {
            f"Calendar, {lives[a]} and {lives[b]} days": {a: 1 / weighted[a], b: -1 / weighted[b]}
            for a, b in ((0, 1), (1, 2), (2, 3))
        }
        wings = np.linalg.solve([gammas[[1, 3]], weighted[[1, 3]]], [gammas[2], weighted[2]])
        sizes["Butterfly, 1, 3 and 6 months"] = {1: wings[0], 2: -1, 3: wings[1]}
        for name, each in sizes.items():
            legs = [
                (n, sign, spots[0], lives[at], own[at])
                for at, n in each.items()
                for sign in (1, -1)
            ]
            books[name] = hedged("SPX", day, spots, legs)
        return day, books

    return outcomes(market, (case(*pair) for pair in list(pairwise(days))[::2]))


def strike_spreads(market, spx, smiles):
    """`smiles` has each day's strikes and volatilities, by a key that starts with a life."""

    def case(day, later):
        spots, books = spx[[day, later]].to_numpy(), {}
        for key, (life, *today) in smiles[day].items():
            if key not in smiles[later] or life < 7:
                continue
            spread = np.interp(spots[0], *today) * (life / 365) ** 0.5

            def leg(size, place, life=life, spread=spread, both=(today, smiles[later][key][1:])):
                strike = spots[0] * np.exp(place * spread)
                return (
                    size,
                    1 if place > 0 else -1,
                    strike,
                    life,
                    [np.interp(strike, *e) for e in both],
                )

            for name, legs in (
                ("Risk reversal", (leg(1, 0.7), leg(-1, -0.8))),
                ("Put vertical", (leg(1, 0), leg(-1, -1))),
            ):
                books[name, key] = hedged("SPX", day, spots, legs)
        return day, books

    cases = (case(*pair) for pair in pairwise(sorted(smiles.keys() & set(spx.index))))
    found = defaultdict(list)
    for (name, _), own in outcomes(market, (each for each in cases if each[1])).items():
        found[name] += own
    return found


def on_the_grid(data):
    grid, smiles = table(data / "volatility/spx-vol-grid-2019-2020.csv.gz"), defaultdict(dict)
    grid = grid[grid.period.isin([30, 90]) & ((grid.moneyness >= 1) == (grid["call/put"] == "C"))]
    for (day, life), own in grid.sort_values("strike").groupby(
        [grid.sort_values("strike").index, "period"]
    ):
        smiles[day][life] = life, own.strike.to_numpy(), own.iv.to_numpy()
    found = strike_spreads(*spx_market(data, min(smiles), max(smiles)), smiles)
    return {f"{name}, 2019": own for name, own in found.items()}


def on_quotes(data):
    quotes, smiles = (
        pd.read_csv(data / "volatility/spxw-chains-2018-jan-feb.csv.gz"),
        defaultdict(dict),
    )
    market, spx = spx_market(data, *pd.to_datetime(quotes.quotedate.agg(["min", "max"])).dt.date)
    for (day, expiry), own in quotes[quotes.bid > 0].groupby(["quotedate", "expiration"]):
        day, end = pd.Timestamp(day).date(), pd.Timestamp(expiry).date()
        own = own[(own.strike > spx[day]) == (own.type == "call")].sort_values("strike")
        years = load_sessions("XNYS", day).days.searchsorted(end.toordinal()) / 252
        signs, low, high = np.where(own.type == "call", 1, -1), 0.01, 3.0
        for _ in range(30 * bool(years)):
            vols = (low + high) / 2 * np.ones(len(own))
            is_low = (
                black(signs, spx[day], own.strike.to_numpy(), years, vols)[0]
                < (own.bid + own.ask) / 2
            )
            low, high = np.where(is_low, vols, low), np.where(is_low, high, vols)
        smiles[day][expiry] = (end - day).days, own.strike.to_numpy(), low * np.ones(len(own))
    return {f"{name}, 2018": own for name, own in strike_spreads(market, spx, smiles).items()}


def bonds(data):
    """A ten-year zero at an index's spread, against as much of one at none."""
    path, curve = "credit/credit-oas.csv", "markets/daily-treasury-rates.csv"
    spreads = table(data / path).iloc[:, :3].dropna() / 100
    days = [
        day
        for day in table(data / curve).index
        if 2017 <= day.year <= 2022 and day in spreads.index
    ]
    held = "T 2 02/15/40,1000,100\nSPX,1,"
    market = Market(data, held, days[0], days[-1], ["markets/SPX.csv"], curves=curve, spreads=path)
    days = [day for day in days if day in market.closes["SPX"]]

    def case(day, later):
        terms = {
            "type": "bond",
            "underlying": "UST",
            "coupon": 0,
            "maturity": str(day + timedelta(3652)),
        }
        waits = np.array([3652, 3652 - (later - day).days]) / 365.25
        riskless = np.exp(
            -np.array([market.closes.traded["UST.10y"][e] for e in (day, later)]) * waits
        )
        books = {}
        for name, own in spreads.loc[[day, later]].items():
            risky = riskless * np.exp(-own.to_numpy() * waits)
            ratio = risky[0] / riskless[0]
            held = [(1, terms | {"spread": own[day]}), (-ratio, terms | {"spread": 0})]
            books[f"Bond at {name.partition('_')[0]}"] = held, (risky - ratio * riskless) @ [1, -1]
        return day, books

    return outcomes(market, (case(*pair) for pair in list(pairwise(days))[::2]))


def earnings(data, name):
    path, vols = "prices-2010-2022.csv", ["volatility/VXAPL_History.csv"] * (name == "AAPL")
    closes, first = table(data / path)[name], pd.Timestamp("2012-01-03").date()
    held = f"{name},1," + f"\n{name}120317C00012000,1," * bool(vols)
    market = Market(data, held, first, closes.index[-1], [path], vols, events="earnings.csv")
    levels, cases = market.vols.get(vol_name(name), {}), []
    for day in sorted(each for each in market.files.earnings[name] if each > first):
        later = closes.index.searchsorted(day)
        pair = closes.index[[later - 1, later]]
        spots, stock = closes[pair].to_numpy(), {"type": "stock", "underlying": name}
        books = {f"{name} over earnings": ([(1, stock)], spots[0] - spots[1])}
        if vols and pair[1] in levels:
            legs = [(1, sign, spots[0], 30, [levels[each] for each in pair]) for sign in (1, -1)]
            books[f"{name} straddles over earnings"] = hedged(name, pair[0], spots, legs)
        cases += [(pair[0], books)] if not vols or pair[0] in levels else []
    return outcomes(market, cases)


KINDS = {
    "futures": [partial(calendar_spreads, root=root) for root in ("CL", "NG", "HO")],
    "calendars": [option_calendars],
    "strikes": [on_the_grid, on_quotes],
    "bonds": [bonds],
    "earnings": [partial(earnings, name=name) for name in ("AAPL", "WMT")],
}


def row(name, own):
    exceeded, ratios = np.array(own, float).T
    low, middle, high = np.nanquantile(ratios, [0.1, 0.5, 0.9])
    return [name, len(own), f"{exceeded.mean():.2%}", f"{middle:.2f} ({low:.2f} to {high:.2f})"]


if __name__ == "__main__":
    data, kinds = Path(sys.argv[1]), sys.argv[2:] or list(KINDS)
    jobs = [(kind, each) for kind in kinds for each in KINDS[kind]]
    with pool() as run:
        found = list(run("Backtesting", lambda job: job[1](data), jobs))
    rows = []
    for kind in kinds:
        own = {
            n: x
            for (k, _), each in zip(jobs, found, strict=True)
            if k == kind
            for n, x in each.items()
        }
        rows += [*map(row, own, own.values()), row(f"All {kind}", [*chain(*own.values())])]
    print_table(
        "Long and short", ["Book", "Cases", "Exceeded", "VaR by defaults / by history"], rows
    )
