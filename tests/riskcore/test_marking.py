"""Marks, Greeks and the causes of P&L."""

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from tailwatch import RiskRequest, positions
from tests.books import ask, book, desk_book, gbm, monitor, option, small, stock

IMPLIED = {"initial": 0.25, "mean": 0.25, "reversion": 2, "vol": 1}
TODAY = ql.Date(2, 1, 2020)


def marked(served, time=0.0, **factors):
    factors = served.opening_request().factors | factors
    return positions(served, RiskRequest(time=time, factors=factors))


def by_quantlib(kind, right, strike, days, spot=100.0, vol=0.3):
    """With a year of 252 days, by scaling the rates to QuantLib's of 365."""
    ql.Settings.instance().evaluationDate = TODAY
    count, scale = ql.Actual365Fixed(), 365 / 252
    dividend, rate = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, x * scale, count)) for x in (0.02, 0.03)
    )
    vols = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol * scale**0.5, count)
    )
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)), dividend, rate, vols
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if right == "call" else ql.Option.Put, strike)
    if kind == "european":
        priced = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days))
        priced.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    else:
        priced = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + days))
        priced.setPricingEngine(
            ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())
        )
    return priced.NPV()


@pytest.mark.parametrize("kind", ["european", "american"])
@pytest.mark.parametrize("moving", [False, True])
def test_greeks_are_quantlib_s(kind, moving):
    terms = [
        (right, strike, days)
        for right in ("call", "put")
        for strike, days in ((100, 15), (92, 60), (108, 250))
    ]
    held = [
        option("A", r, k, days / 252, -3, type=kind, vol=0.3, multiplier=100)
        for r, k, days in terms
    ]
    factor = gbm("A", dividend=0.02, **({"implied_vol": IMPLIED} if moving else {}))
    rows = marked(monitor(small(book([factor], held, horizon=0.04)))).positions
    for row, (right, strike, days) in zip(rows, terms, strict=True):
        low, value, high = (
            by_quantlib(kind, right, strike, days, spot) for spot in (99.9, 100.0, 100.1)
        )
        calm, wild = (by_quantlib(kind, right, strike, days, vol=vol) for vol in (0.299, 0.301))
        expected = {
            "value": value,
            "delta": (high - low) / 0.002,
            "gamma": (high - 2 * value + low) / 1e-6 / 100,
            "vega": (wild - calm) / 0.2,
            "theta": by_quantlib(kind, right, strike, days - 1) - value,
        }
        found = {key: getattr(row, key) / -300 for key in expected}
        assert found == pytest.approx(expected, rel=0.005), row.id


def test_the_pnl_is_the_loss_so_far_and_its_causes_leave_little():
    factors = [gbm("A", implied_vol=IMPLIED, dividend=0.02), gbm("B", 50)]
    held = [
        stock("B", 40, desk="x"),
        option("A", "put", 98, 0.3, -500, vol=0.3, desk="y"),
        stock("A", 10),
    ]
    served, moved = monitor(small(book(factors, held))), {"A": 98.0, "A.vol": 0.26, "B": 51.0}
    found = marked(served, 1 / 252, **moved)
    assert found.total.pnl == pytest.approx(-ask(served, 1 / 252, moved).current_loss)
    for rows in (found.positions, found.underlyings, found.desks):
        for key in ("value", "pnl", "delta", "gamma", "vega", "theta"):
            assert sum(getattr(row, key) for row in rows) == pytest.approx(
                getattr(found.total, key)
            )
    shares, put, _ = found.positions
    assert (shares.delta, shares.explained.delta, shares.pnl) == pytest.approx((2040, 40, 40))
    assert put.explained.vega == pytest.approx(marked(served).positions[1].vega * 1.2)
    assert abs(put.explained.rest) < 0.01 * abs(put.pnl) < abs(put.explained.gamma)


def test_an_option_that_has_expired_has_no_exposure():
    served = monitor(small(desk_book()))
    row = marked(served, 0.05, **{"B@0.04": 55.0}).positions[4]
    assert (row.delta, row.gamma, row.vega) == (0, 0, 0)
    assert row.value == pytest.approx(2700 * np.exp(0.03 * 0.01))


def test_desks_nest_and_every_level_is_on_the_same_scenarios():
    desks = ["equities/europe", "rates", "equities/asia/japan", "equities"]
    held = [stock(name, 10, desk=desk) for name, desk in zip("ABCD", desks, strict=True)]
    data = small(book([gbm(name) for name in "ABCD"], held, correlation=0.4))
    served = monitor(data | {"desk_limits": {"equities/asia": {"loss": 7}}})
    assert served.profile.desks == (
        "equities",
        "equities/europe",
        "equities/asia",
        "equities/asia/japan",
        "rates",
    )
    means = {desk: ask(served, desk=desk).expected_loss for desk in served.profile.portfolios}
    assert means[None] == pytest.approx(means["equities"] + means["rates"])
    assert ask(served, desk="equities/asia").var == ask(served, desk="equities/asia/japan").var
    assert ask(served, desk="equities/asia").threshold == 7
    assert [row.delta for row in marked(served).desks] == pytest.approx(
        [3000, 1000, 1000, 1000, 1000]
    )
