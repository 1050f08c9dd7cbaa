"""Futures, cash dividends and currencies: values against QuantLib, and risk against brute force."""

from datetime import date

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from benchmarks.brute_force import errors
from offline_jobs.building.simulate import sample_losses, sample_losses_ahead
from riskcore.reference.futures import parse_future
from tailwatch import (
    ExplainRequest,
    InputError,
    RiskRequest,
    StressRequest,
    WhatIfRequest,
    explain,
    make_book,
    positions,
    stress,
    what_if,
)
from tests.books import ask, book, gbm, monitor, option, small, stock
from tests.histories import stormy, with_history

TODAY, YEAR, RATE = ql.Date(2, 1, 2020), ql.Actual360(), 0.05
RIGHTS = {"call": ql.Option.Call, "put": ql.Option.Put}
IMPLIED = {"initial": 0.3, "mean": 0.25, "reversion": 3, "vol": 1}
PAID = {20: 2.0, 110: 2.5}
"""Dividends, by the days to each."""
OIL = {"name": "A", "model": "commodity", "spot": 100, "vol": 0.2, "displacement": 80}
EURO = {"name": "EURUSD", "model": "fx", "currency": "EUR", "spot": 1.1, "vol": 0.3, "rate": -0.01}
both_rights = pytest.mark.parametrize("right", RIGHTS)


def process(spot, vol, dividend):
    ql.Settings.instance().evaluationDate = TODAY
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, YEAR)) for r in (dividend, RATE))
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, YEAR)
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)), *curves, ql.BlackVolTermStructureHandle(surface)
    )


def npv(engine, right, days, kind):
    last = TODAY + days
    exercise = ql.AmericanExercise(TODAY, last) if kind == "american" else ql.EuropeanExercise(last)
    contract = ql.VanillaOption(ql.PlainVanillaPayoff(RIGHTS[right], 100), exercise)
    contract.setPricingEngine(engine)
    return contract.NPV()


def pricer(factor, right, **terms):
    valuation = make_book(
        book([factor], [option("A", right, 100, 0.5) | terms], rate=RATE)
    ).valuation
    return lambda days, *state: valuation.values(days / 360, np.array([state], float))[0, 0]


def future(name, expiry, quantity, **more):
    terms = {"underlying": name, "expiry": expiry, "quantity": quantity, "multiplier": 10}
    return {"id": f"{name}-future-{expiry}", "type": "future", **terms, **more}


@both_rights
@pytest.mark.parametrize("kind", ["european", "american"])
@pytest.mark.parametrize("factor", [gbm("A", dividend=0.02), OIL], ids=["index", "commodity"])
def test_an_option_on_a_future(factor, kind, right):
    value = pricer(
        factor | {"implied_vol": IMPLIED}, right, type=kind, future=0.6, future_price=103
    )
    for days, spot, vol in [(0, 100, 0.3), (30, 80, 0.2), (20, 125, 0.5)]:
        price = spot + 3 if factor is OIL else spot * 1.03 ** (1 - days / 216)
        engine = ql.QdFpAmericanEngine if kind == "american" else ql.AnalyticEuropeanEngine
        expected = npv(engine(process(price, vol, RATE)), right, 180 - days, kind)
        assert value(days, spot, vol) == pytest.approx(
            expected, abs=0.004 if kind == "american" else 1e-9
        )


def test_options_at_a_negative_price_are_worth_what_they_are_sure_to_pay():
    values = [
        pricer(OIL, right, type=kind)(0, -37.63)
        for kind in ("european", "american")
        for right in RIGHTS
    ]
    assert values == pytest.approx([0, 137.63 * np.exp(-RATE / 2), 0, 137.63], abs=1e-6)


@both_rights
@pytest.mark.parametrize("kind", ["european", "american"])
def test_an_option_with_cash_dividends(kind, right):
    dividends = [{"date": days / 360, "amount": amount} for days, amount in PAID.items()]
    value = pricer(gbm("A", implied_vol=IMPLIED, dividends=dividends), right, type=kind)
    for days, spot, vol in [
        (0, 100, 0.3),
        (19, 125, 0.2),
        (12, 120, 0.25),
        (21, 90, 0.4),
        (60, 115, 0.2),
    ]:
        due = {TODAY + each - days: amount for each, amount in PAID.items() if each > days}
        market = process(spot, vol, 0.0), ql.DividendVector(list(due), list(due.values()))
        engine = ql.AnalyticDividendEuropeanEngine(*market)
        if kind == "american":
            scheme = (
                ql.FdmSchemeDesc.Douglas(),
                False,
                -1.0,
                ql.FdBlackScholesVanillaEngine.Escrowed,
            )
            engine = ql.FdBlackScholesVanillaEngine(*market, 3000, 500, 0, *scheme)
        expected = npv(engine, right, 180 - days, kind)
        assert value(days, spot, vol) == pytest.approx(
            expected, abs=0.004 if kind == "american" else 1e-9
        )


@pytest.mark.parametrize(
    ("symbol", "last_day"),
    [
        ("/ESH20", "2020-03-20"),
        ("ESH0", "2020-03-20"),
        ("/CLG20", "2020-01-21"),
        ("/CLK20", "2020-04-21"),
        ("/CLM20", "2020-05-19"),
        ("/CLF21", "2020-12-21"),
        ("CL=F", "2020-01-21"),
        ("/NGH20", "2020-02-26"),
        ("/GCJ2020", "2020-04-28"),
        ("/ZCH20", "2020-03-13"),
    ],
)
def test_last_trading_days_are_the_exchange_s(symbol, last_day):
    assert str(parse_future(symbol, said=True).expiry(date(2019, 12, 31))) == last_day


def mixed(**more):
    """Something of everything, with dates inside the horizon."""
    dividends = [{"date": "2020-01-06", "amount": 2}, {"date": "2020-03-02", "amount": 2}]
    smiles = [
        {"expiry": "2020-01-10", "forward": 50, "vol": 0.3, "rho": -0.6, "psi": 0.02},
        {"expiry": "2020-06-19", "forward": 49, "vol": 0.3, "rho": -0.6, "psi": 0.1},
    ]
    factors = [
        OIL | {"implied_vol": IMPLIED},
        gbm(
            "B",
            50,
            0.3,
            currency="EUR",
            dividends=dividends,
            implied_vol=IMPLIED,
            surface={"smiles": smiles},
        ),
        gbm("C", 2000, 0.3, currency="GBp", calendar="XLON"),
        EURO,
        EURO | {"name": "GBPUSD", "currency": "GBP", "spot": 1.3},
    ]
    held = [
        future("A", "2020-01-08", 5, price=99),
        option(
            "A",
            "put",
            98,
            "2020-02-14",
            -90,
            type="american",
            future="2020-02-20",
            future_price=101,
        ),
        stock("B", 80),
        option("B", "call", 48, "2020-01-03", -100),
        option("B", "call", 47, "2020-01-31", -100, type="american"),
        option("B", "put", 48, "2020-06-19", 150),
        stock("C", 200),
        future("C", "2020-03-20", -10),
        {"id": "euros", "type": "cash", "quantity": -1500, "currency": "EUR"},
        {
            "id": "cover",
            "type": "forward",
            "underlying": "GBPUSD",
            "strike": 1.31,
            "expiry": "2020-06-19",
            "quantity": -1000,
        },
    ]
    timing = {"as_of": "2019-12-31", "horizon": "10d", "currency": "USD"}
    return book(factors, held, **timing, correlation=0.4, **more)


@pytest.fixture(scope="module", params=["lognormal", "history"])
def served(request):
    closes = dict(
        zip(
            ["A", "B", "C", "EURUSD", "GBPUSD"],
            stormy("ABCDE", spots=[180, 50, 2000, 1.1, 1.3]).values(),
            strict=True,
        )
    )
    return monitor(mixed() if request.param == "lognormal" else with_history(mixed(), closes))


@pytest.mark.parametrize(("days", "ahead", "oil"), [(0, None, 100), (1.5, 1, 100), (0.5, 5, -20)])
def test_its_risk_is_that_of_brute_force(served, days, ahead, oil):
    checked, time, rng = served.fitted.book, days / 252, np.random.default_rng(0)
    factors = served.opening_request().factors | {"A": oil}
    state = served.resolve(RiskRequest(time=time, factors=factors), None).snapshot.state
    whole = checked.profile.portfolios[None]
    if ahead:
        losses = sample_losses_ahead(
            checked, whole, state, time + np.array([0, ahead / 252]), 2**16, rng
        )
    else:
        losses = sample_losses(checked, whole, time, state, 2**16, rng)
    asked = {"ahead": ahead and f"{ahead}d", "level": 0.95, "threshold": np.quantile(losses, 0.9)}
    answer = ask(served, time, factors, **asked)
    found = np.abs(errors(answer, losses))
    assert found[0] < 0.006
    assert found[1:3].max() < 0.05
    assert answer.expected_loss == pytest.approx(losses.mean(), abs=0.02 * losses.std())


def test_values_convert_and_are_told_by_currency(served):
    moved = served.opening_request().factors | {"EURUSD": 1.21, "C": 2100}
    answer = positions(served, RiskRequest(time=0, factors=moved))
    rows = {row.id: row for row in answer.positions}
    assert (rows["C-stock"].value, rows["C-stock"].mark) == pytest.approx((200 * 21 * 1.3, 2100))
    assert (rows["euros"].pnl, rows["euros"].explained.currencies) == pytest.approx((-165, -165))
    assert rows["A-future-2020-01-08"].value == 0
    years = 118 / 252
    assert rows["cover"].value == pytest.approx(
        -1000 * (1.3 * np.exp(0.01 * years) - 1.31 * np.exp(-0.03 * years))
    )
    pounds = next(row for row in answer.currencies if row.currency == "GBP")
    stronger = positions(served, RiskRequest(time=0, factors=moved | {"GBPUSD": 1.3 * 1.01}))
    assert stronger.total.value - answer.total.value == pytest.approx(0.01 * pounds.exposure)
    shares = explain(served, ExplainRequest(time=0, factors=moved))
    assert {row.name for row in shares.contributions.currencies} == {"USD", "EUR", "GBP"}
    assert sum(row.cvar for row in shares.contributions.currencies) == pytest.approx(shares.cvar)


def test_prices_shock_no_exchange_rate(served):
    variables, start = served.profile.variables, served.opening_request().factors
    named = {
        name: each.shock.moved(variables, start) for name, each in served.episodes.named.items()
    }
    assert set(named["crash"]) == {"A", "B", "C", "A.vol", "B.vol"}
    assert named["currencies-down"] == pytest.approx({"EURUSD": 0.99, "GBPUSD": 1.17})
    assert named["commodities-down"] == pytest.approx({"A": 70})
    stressed = stress(served, StressRequest(time=0, factors=start, nearest=False))
    assert {each.code for each in stressed.warnings} <= {"unmodelled"}


def test_a_dividend_is_no_loss_and_a_trade_after_it_is_without_it(served):
    factors = served.opening_request().factors | {"B": 48, "B@2020-01-03": 50}
    asked = {"time": "2020-01-06", "factors": factors}
    row = next(
        each for each in positions(served, RiskRequest(**asked)).positions if each.id == "B-stock"
    )
    assert (row.pnl, row.mark) == pytest.approx((0, 48), abs=0.01)
    trades = [
        {"position": name, "quantity": 10, "price": price}
        for name, price in (("B", 48), ("C", 2000))
    ]
    answer = what_if(served, WhatIfRequest(**asked, trades=trades))
    assert answer.change.current_loss == pytest.approx(0, abs=1e-9)
    assert answer.trades[1].cost == pytest.approx(260)


def test_a_new_future_is_named_by_its_symbol_and_takes_its_basis_from_its_price():
    data = book(
        [OIL | {"name": "CL=F"}, gbm("SPX", 3000)], [stock("SPX")], as_of="2019-12-31", horizon="5d"
    )
    served = monitor(small(data))
    trades = [
        {"position": "/CLM20", "quantity": 2, "price": 93},
        {"position": "/MESH0", "quantity": -1},
    ]
    answer = what_if(
        served, WhatIfRequest(time=0, factors={"CL=F": 98, "SPX": 3000}, trades=trades)
    )
    assert answer.change.current_loss == pytest.approx(0, abs=1e-9)
    assert answer.trades[1].price == pytest.approx(3000 * np.exp(0.03 * 55 / 252))
    assert answer.after.var == pytest.approx(2000 * 178 * 2.326 * 0.2 * (5 / 252) ** 0.5, rel=0.08)
    sizeless = {"type": "future", "underlying": "SPX", "expiry": "2020-03-20"}
    with pytest.raises(InputError, match="multiplier: is required"):
        what_if(
            served,
            WhatIfRequest(
                **dict(served.opening_request()), trades=[{"position": sizeless, "quantity": 1}]
            ),
        )


@pytest.mark.parametrize(
    ("factors", "held", "cause"),
    [
        ([gbm("A", currency="JPY")], stock("A"), "no fx factor gives the price of that in USD"),
        ([gbm("A")], {"id": "c", "type": "cash", "quantity": 1, "currency": "EUR"}, "no fx factor"),
        ([gbm("A"), EURO, EURO | {"name": "E"}], stock("A"), "gives the price of EUR too"),
        ([gbm("A")], future("A", 0.2, 1, price=160), "too far from A"),
        ([OIL | {"spot": -90}], future("A", 0.2, 1), "a larger displacement"),
        ([gbm("A", dividends=[{"date": 0, "amount": 1}])], stock("A"), "not after time 0"),
    ],
    ids=range(6),
)
def test_what_cannot_be_converted_or_carried_is_refused(factors, held, cause):
    with pytest.raises(InputError, match=cause):
        make_book(book(factors, [held], currency="USD"))
