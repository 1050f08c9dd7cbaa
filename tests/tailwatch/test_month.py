"""A month in the life of a desk, beside a ledger that shares no code with the product."""

import json
import math
from collections import Counter
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from offline_jobs.calendars import trading_days
from tailwatch import Client, read_book
from tests.books import book, codes, gbm, option, small, stock
from tests.histories import START, history, write_closes

SESSIONS = [
    date.fromordinal(d) for d in trading_days("XNYS", date(2019, 12, 31), date(2020, 6, 30))
]
MONTH = SESSIONS[1:22]
RATE, VOLS = 0.03, {"A": 0.3, "B": 0.4}
SPLIT, DIVIDEND, BAD_PRINT, MISSED = (date(2020, 1, day) for day in (14, 23, 8, 22))
"""The 20th is a holiday."""


class Ledger:
    """Holdings are shares, under their tickers, or options as (ticker, sign, strike, expiry)."""

    def __init__(self):
        self.cash, self.held = 0.0, Counter()

    def worth(self, day, prices):
        return self.cash + sum(
            units * self.mark(what, day, prices) for what, units in self.held.items()
        )

    def mark(self, what, day, prices):
        if what in prices:
            return prices[what]
        ticker, sign, strike, expiry = what
        years, spot = (SESSIONS.index(expiry) - SESSIONS.index(day)) / 252, prices[ticker]
        spread = VOLS[ticker] * math.sqrt(years)
        d = (math.log(spot / strike) + RATE * years) / spread + spread / 2
        return sign * (
            spot * norm.cdf(sign * d)
            - strike * math.exp(-RATE * years) * norm.cdf(sign * (d - spread))
        )

    def open(self, day):
        if day == SPLIT:
            old, self.held = self.held, Counter()
            for what, units in old.items():
                is_split = what[0] == "A"
                new = (*what[:2], what[2] / 2, what[3]) if is_split and what != "A" else what
                self.held[new] += units * (1 + is_split)
        if day == DIVIDEND:
            self.cash += 0.6 * self.held["B"]
        self.cash *= math.exp(RATE / 252)

    def trade(self, what, units, price):
        """At a quarter to one, half way through the session."""
        self.held[what] += units
        self.cash -= units * price * math.exp(RATE / 504)

    def close(self, day, prices):
        for what in [each for each in self.held if each not in prices and each[3] == day]:
            units, (ticker, sign, strike, _) = self.held.pop(what), what
            if sign * (prices[ticker] - strike) > 0:
                self.held[ticker] += sign * units
                self.cash -= sign * units * strike


def european(what):
    ticker, sign, strike, expiry = what
    terms = option(
        ticker, "call" if sign > 0 else "put", strike, str(expiry), multiplier=100, vol=VOLS[ticker]
    )
    return terms | {"settlement": "shares"}


def test_the_daily_pnls_are_the_ledger_s_to_the_cent(run, store, serve):
    rng, ledger = np.random.default_rng(0), Ledger()
    options = {
        ("A", -1, 130, date(2020, 1, 10)): -300,
        ("B", 1, 30, MISSED): 200,
        ("A", 1, 104, date(2020, 3, 20)): 500,
    }
    ledger.held.update({"A": 1000, "B": -700, **options})
    held = [stock("A", 1000, desk="cash/us"), stock("B", -700, desk="cash/eu")]
    held += [
        european(what) | {"quantity": units / 100, "desk": "vol"} for what, units in options.items()
    ]
    terms = {"as_of": "2019-12-31", "horizon": "3d", "steps": 1, "lognormal": True, "nightly": True}
    data = small(
        book([gbm("A", 100, 0.3), gbm("B", 50, 0.4)], held), **terms, replay={"scenarios": 256}
    )
    Path("desk.yaml").write_text(json.dumps(data))
    Path("actions.csv").write_text(f"date,symbol,split,dividend\n{SPLIT},A,2,\n{DIVIDEND},B,,0.6\n")
    closes = {name: dict([*own.items()][: START + 1]) for name, own in history().items()}
    assert run("build", "desk.yaml").code == 0

    prices, reported, expected = {"A": 100.0, "B": 50.0}, {}, {}
    worth = ledger.worth(SESSIONS[0], prices)
    with Client(str(serve(store).base_url)) as client:
        for day in MONTH:
            ledger.open(day)
            prices = {
                n: round(x * rng.lognormal(0, 0.015) / (1 + (n == "A" and day == SPLIT)), 2)
                for n, x in prices.items()
            }
            noon = f"{day}T12:45-05:00"
            assert client.tick(prices, noon).books["test"].suspect == {}
            trades = [
                (name, int(rng.integers(1, 9)) * rng.choice([-10, 10]), prices[name] + 0.03)
                for name in "AB"
            ]
            if day.weekday() == 1:
                what = "A", 1, round(prices["A"]), SESSIONS[SESSIONS.index(day) + 2]
                trades.append((what, -200, 1.25))
            for number, (what, units, price) in enumerate(trades):
                position, quantity = what, units
                if what not in prices:
                    position = {
                        k: v for k, v in european(what).items() if k not in ("id", "quantity")
                    }
                    quantity = units / 100
                for _ in range(2):
                    client.fill(
                        "test",
                        id=f"{day} {number}",
                        time=noon,
                        position=position,
                        quantity=quantity,
                        price=price,
                    )
                ledger.trade(what, units, price)
            if day == BAD_PRINT:
                client.strike(
                    "test",
                    client.tick({"A": prices["A"] / 10}, f"{day}T15:00-05:00")
                    .books["test"]
                    .sequence,
                )
                client.fill("test", id="wrong", time=noon, position="B", quantity=1e4, price=1)
                client.cancel_fill("test", "wrong")
            client.tick(prices, day)
            ledger.close(day, prices)
            for name, price in prices.items():
                closes[name][day] = price
            if day == MISSED:
                continue
            expected[day], worth = ledger.worth(day, prices) - worth, ledger.worth(day, prices)
            write_closes(Path("closes.csv"), closes)
            outcome = run(
                "close", "desk.yaml", "--prices", "closes.csv", "--actions", "actions.csv"
            )
            assert outcome.code in (0, 3), outcome.err
            (part,) = client.report(client.reports()[0].id).books
            reported[day] = part.sections[0].exposure
            assert ("missed_roll" in codes(part.close)) == (day == DIVIDEND)
        alerts = client.history("test").alerts

    final = read_book("desk.yaml")
    assert {each.date: each.pnl for each in final.terms.carried.pnl} == pytest.approx(
        expected, abs=0.005
    )
    assert {day: reported[day].pnl for day in expected} == pytest.approx(expected, abs=0.005)
    total = sum(each.pnl for each in final.terms.carried.pnl)
    assert reported[MONTH[-1]].periods.month == pytest.approx(total, abs=0.005)
    assert final.profile.portfolios[None].value == pytest.approx(worth, abs=0.005)
    assert [each.code for each in alerts] == ["missed_roll", "missed_report"]
