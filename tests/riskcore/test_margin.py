"""Margin against published requirements, and the chance of a call against brute force."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.optimize import brentq

from offline_jobs.building.build import fit
from riskcore.book.margin_terms import MarginTerms
from riskcore.pricing.black_scholes import black_scholes
from riskcore.runner import in_turn
from tailwatch import InputError, Monitor, RiskRequest, WhatIfRequest, margin, what_if
from tests.books import book, codes, gbm, monitor, option, small, stock
from tests.histories import stormy, with_history
from tests.quoted import AS_OF, NOTE, drafted

YEARS, RATE, DAY = 56 / 365, 0.052, 1 / 252
MARKETS = {"IBM": (97.73, 0.0), "SPX": (1451.19, 0.018), "SPY": (145.30, 0.018)}
PUBLISHED = [
    ("IBM", "-100 C 100 1.68", 172_760, 115_429),
    ("IBM", "10000 IBM; -100 C 100 1.68", 471_850, 129_804),
    ("IBM", "100 C 100 1.68; -100 P 100 3.18", 212_260, 154_313),
    ("IBM", "10000 IBM; 100 P 95 1.02; -100 C 105 0.40", 494_850, 33_522),
    ("IBM", "100 P 100 3.18; 100 C 100 1.68", 48_500, 7_500),
    ("SPX", "-100 P 1460 22.55", 2_176_785, 948_203),
    ("SPX", "100000 SPY; 100 P 1450 18.72", 7_452_200, 272_402),
    ("SPX", "100 P 1450 18.72; -100 C 1500 5.96", 1_875_885, 625_592),
    ("SPX", "100 C 1450 27.57; -100 C 1500 5.96", 216_100, 210_984),
]
"""Reg T and portfolio margin on 2007-02-23, from Cboe's "Margin Requirement Examples for Sample
Options-based Positions"."""


def held(underlying, legs, years=YEARS):
    (spot, dividend), found = MARKETS[underlying], []
    for quantity, kind, *terms in map(str.split, legs.split(";")):
        if not terms:
            found.append(stock(kind, float(quantity)))
            continue
        (strike, price), sign = map(float, terms), 1.0 if kind == "C" else -1.0
        known = sign, spot, strike, years
        vol = brentq(lambda v, k=known, x=price: black_scholes(*k, v, RATE, dividend) - x, 0.01, 2)
        right = "call" if kind == "C" else "put"
        found.append(
            option(
                underlying,
                right,
                strike,
                years,
                float(quantity),
                multiplier=100,
                vol=vol,
                price=price,
            )
        )
    return found


def margined(positions, american=False, **more):
    positions = [e | {"type": "american"} if "strike" in e and american else e for e in positions]
    factors = [gbm(name, spot, dividend=dividend) for name, (spot, dividend) in MARKETS.items()]
    served = monitor(small(book(factors, positions, rate=RATE, horizon=0.02), **more))
    return margin(served, served.opening_request())


@pytest.mark.parametrize(("underlying", "legs", "reg_t", "portfolio"), PUBLISHED)
def test_the_published_requirements(underlying, legs, reg_t, portfolio):
    answer = margined(held(underlying, legs), american=underlying == "IBM")
    assert answer.reg_t.requirement == approx(reg_t, rel=0.005)
    assert answer.portfolio.underlyings == {underlying: approx(portfolio, rel=0.02)}


@pytest.mark.parametrize(
    ("legs", "years", "expected"),
    [
        ("-1 P 95 1.02; 1 P 90 0.30", YEARS, 500 - 72),
        ("-1 P 95 1.02; 1 P 90 0.30; -1 C 105 0.40; 1 C 110 0.10", YEARS, 500 - 102),
        ("1 C 95 4.6; -2 C 100 1.68; 1 C 105 0.40", YEARS, 164),
        ("-2 P 95 1.02; -2 C 105 0.40", YEARS, 2 * (1954.6 - 273)),
        ("-1 C 130 0.05", YEARS, 977.3),
        ("-1 P 70 0.05", YEARS, 700),
        ("100 IBM; -1 C 90 9", YEARS, 9773 - 4500 - 900),
        ("-100 IBM", YEARS, 9773 / 2),
        ("1 C 100 9", 1.0, 675),
    ],
)
def test_each_strategy_by_hand(legs, years, expected):
    assert margined(held("IBM", legs, years)).reg_t.requirement == approx(expected)


def test_house_rates_and_the_excess_of_each_kind_of_account():
    positions = [stock("IBM", 1000), {"id": "loan", "type": "cash", "quantity": -60_000}]
    plain, house = margined(positions), margined(positions, margin={"rates": {"ibm": 0.3}})
    assert (plain.equity, plain.excess) == approx((37_730, 37_730 - 0.15 * 97_730))
    assert (house.requirement, house.reg_t.maintenance) == approx((0.3 * 97_730,) * 2)
    kept = margined(positions, margin={"account": "reg_t", "collateral": 1000})
    assert kept.excess == approx(38_730 - 0.25 * 97_730)
    assert kept.call_move == approx(59_000 / 0.75 / 97_730 - 1)
    assert "no_cash" in codes(margined([stock("IBM", 1000)]))


def test_futures_need_the_broker_s_figure_and_bonds_go_by_their_life(tmp_path):
    drawn = drafted(tmp_path, {"/ESM20": (-2, 3210), NOTE: (100_000, 98.5)})
    asked = {"time": str(AS_OF), "factors": {}, "fill": "book"}
    with pytest.raises(InputError, match=r"margin\.futures: needs .* of ES"):
        margin(Monitor(fit(drawn, in_turn), 1), RiskRequest(**asked))
    terms = MarginTerms(futures={"ES": 6300, "MES": 630})
    served = Monitor(fit(drawn.with_terms(margin=terms), in_turn), 1)
    trades = [{"position": "/MESM20", "quantity": 3}, {"position": "/ESM20", "quantity": 1}]
    both = what_if(served, WhatIfRequest(trades=trades, **asked)).margin
    bond = 0.04 * served.profile.portfolios[None].value
    assert both.before.portfolio.underlyings == approx({"SPX": 12_600, "UST": bond})
    assert both.after.reg_t.underlyings == approx({"SPX": 6300 + 3 * 630, "UST": bond})


def short_options(cash, **more):
    implied = {"initial": 0.33, "mean": 0.3, "reversion": 4, "vol": 1.2}
    factors = [gbm("A", 100, 0.3, implied_vol=implied), gbm("B", 50, 0.3)]
    terms = {"multiplier": 100, "settlement": "shares"}
    positions = [
        option("A", "put", 95, "15d", -30, **terms),
        option("A", "call", 108, "40d", -20, **terms),
        option("B", "put", 50, "1d", -20, **terms),
        stock("B", 500),
        {"id": "cash", "type": "cash", "quantity": cash},
    ]
    more = {"horizon": "3d", "ahead": ["2d"], "exercise": True, "paths": 100, "rate": 0} | more
    return monitor(with_history(book(factors, positions, correlation=0.5), stormy("AB"), **more))


def margins_by_hand(account, a, vol, b, fixing):
    """Two days on, in each scenario; and the positions' worth."""

    def options(price):
        put = black_scholes(-1.0, price, 95, 13 * DAY, vol, 0.0, 0.0)
        return put, black_scholes(1.0, price, 108, 38 * DAY, vol, 0.0, 0.0)

    def worth(price):
        return -np.array([3000, 2000]) @ options(price)

    assigned = 2000 * (fixing < 50)
    value, shares = worth(a) + 500 * b + assigned * (b - 50), (500 + assigned) * b
    if account == "portfolio":
        worst = np.min([worth(a * (1 + x)) for x in np.linspace(-0.15, 0.15, 11)], axis=0)
        return np.maximum(worth(a) - worst, 50 * 37.5) + 0.15 * shares, value
    put, call = options(a)
    one, other = (
        np.maximum(0.2 * a - (a - 95).clip(0), 9.5),
        np.maximum(0.2 * a - (108 - a).clip(0), 0.1 * a),
    )
    return 2000 * np.where(one + put > other + call, one, other) + 1000 * one + 0.25 * shares, value


@pytest.mark.parametrize(("account", "cash"), [("portfolio", 40_000), ("reg_t", 76_000)])
def test_the_chance_of_a_call_is_brute_force_s(account, cash):
    served = short_options(cash, margin={"account": account})
    process, rng = served.fitted.book.process, np.random.default_rng(0)
    states = process.simulate(np.tile(process.initial, (2**17, 1)), np.array([0, 2 * DAY]), rng)[-1]
    named = {each.name: states[:, column] for column, each in enumerate(process.variables)}
    required, value = margins_by_hand(account, *(named[n] for n in ("A", "A.vol", "B", "B@1d")))
    expected = (cash + value < required).mean()
    assert 0.02 < expected < 0.3
    assert margin(served, served.opening_request()).call_probability == approx(expected, abs=0.003)


def test_the_smallest_move_leaves_no_excess():
    served = short_options(40_000)
    opening = served.opening_request()
    move = margin(served, opening).call_move
    factors = {name: x * (1 + move * (name in "AB")) for name, x in opening.factors.items()}
    after = margin(served, opening.model_copy(update={"factors": factors}))
    assert move < 0
    assert after.excess == approx(0, abs=0.002 * after.equity)
