"""Curves and bonds, against QuantLib."""

from datetime import date

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from riskcore.dynamics.curve import tenor_years
from riskcore.models.replay.layout import Layout
from riskcore.models.replay.revaluation import FullPricing, Revaluation
from riskcore.models.replay.sampling import scenarios_for
from riskcore.pricing.zero_curve import bootstrap
from tailwatch import InputError, RiskRequest, StressRequest, make_book, positions, stress
from tests.books import ask, book, codes, gbm, monitor, option, small

TODAY = ql.Date(31, 12, 2019)
MONTHS = {"1m": 1, "3m": 3, "6m": 6, "1y": 12, "2y": 24, "5y": 60, "10y": 120, "30y": 360}
CURVES = {
    "rising": [1.48, 1.55, 1.6, 1.59, 1.58, 1.69, 1.92, 2.39],
    "inverted": [5.6, 5.55, 5.5, 5.4, 5.05, 4.6, 4.55, 4.7],
    "negative": [-0.65, -0.7, -0.68, -0.66, -0.6, -0.47, -0.19, 0.35],
}
BONDS = [
    (0.0175, "2029-11-15"),
    (0.015, "2021-11-30"),
    (0, "2020-06-25"),
    (0.03, "2049-02-15"),
    (0.06, "2024-02-29"),
]
ACTUAL = ql.ActualActual(ql.ActualActual.Bond)


def schedule(first, last, month_ends=False):
    rule = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward
    return ql.Schedule(first, last, ql.Period(6, ql.Months), *rule, month_ends)


def quantlib(par_yields, coupon, maturity):
    ql.Settings.instance().evaluationDate = TODAY
    par = ql.QuoteHandle(ql.SimpleQuote(100))
    helpers = [
        ql.FixedRateBondHelper(
            par, 0, 100, schedule(TODAY, TODAY + ql.Period(m, ql.Months)), [y / 100], ACTUAL
        )
        for m, y in zip(MONTHS.values(), par_yields, strict=True)
    ]
    curve = ql.PiecewiseLinearZero(TODAY, helpers, ql.Actual365Fixed())
    last = ql.DateParser.parseISO(maturity)
    held = ql.FixedRateBond(
        0, 100, schedule(last - ql.Period(32, ql.Years), last, True), [coupon], ACTUAL
    )
    held.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve)))
    return held


def curve(par_yields=CURVES["rising"]):
    zeros = bootstrap(
        np.array([tenor_years(each) for each in MONTHS]), np.array([par_yields]) / 100
    )
    rates = dict(zip(MONTHS, zeros[0].tolist(), strict=True))
    return {"name": "UST", "model": "curve", "rates": rates, "vols": dict.fromkeys(MONTHS, 0.012)}


def bond(coupon, maturity, quantity=100, **more):
    terms = {"coupon": coupon, "maturity": maturity, "quantity": quantity, **more}
    return {"id": f"{coupon} {maturity}", "type": "bond", "underlying": "UST", **terms}


def dated(factors, held, **more):
    return small(book(factors, held, **{"as_of": "2019-12-31", "horizon": "10d"} | more))


@pytest.mark.parametrize("par", CURVES.values(), ids=CURVES)
def test_prices_accrued_interest_and_dv01(par):
    served = monitor(dated([curve(par)], [bond(*each) for each in BONDS]))
    rows = positions(served, served.opening_request()).positions
    for row, terms in zip(rows, BONDS, strict=True):
        peer = quantlib(par, *terms)
        assert row.mark == pytest.approx(peer.cleanPrice(), abs=0.02)
        assert row.accrued == pytest.approx(peer.accruedAmount(), abs=1e-9)
        assert row.value == pytest.approx(row.mark + row.accrued)
        quoted = peer.bondYield(ACTUAL, ql.Compounded, ql.Semiannual)
        down, up = (
            peer.cleanPrice(quoted + move, ACTUAL, ql.Compounded, ql.Semiannual)
            for move in (-5e-5, 5e-5)
        )
        if terms[1] < "2030":  # Longer, a yield's basis point is not the curve's.
            assert row.dv01 == pytest.approx(down - up, rel=0.01)
        assert sum(row.key_rates.values()) == pytest.approx(row.dv01)
    down, up = (quantlib(np.add(par, move), *BONDS[0]).cleanPrice() for move in (-0.005, 0.005))
    assert rows[0].dv01 == pytest.approx(down - up, rel=0.01)
    assert max(rows[0].key_rates, key=rows[0].key_rates.get) == "UST.10y"


def test_a_price_sets_the_spread_and_a_coupon_or_a_maturity_becomes_cash():
    held = [bond(0.05, "2025-01-06", price=101.5), bond(0.04, "2020-01-08")]
    served = monitor(dated([curve()], held))
    factors = served.opening_request().factors
    first, later = (
        positions(served, RiskRequest(time=t, factors=factors)).positions for t in (0, "2020-01-10")
    )
    assert first[0].mark == pytest.approx(101.5)
    assert later[0].accrued == pytest.approx(2.5 * 4 / 182)
    assert later[0].value == pytest.approx(
        later[0].mark + later[0].accrued + 2.5 * np.exp(0.03 * 4 / 252)
    )
    assert later[1].value == pytest.approx(102 * np.exp(0.03 * 2 / 252))
    assert later[1].dv01 == 0


@pytest.mark.parametrize("horizon", ["1d", "10d", "250d"])
def test_the_fast_path_is_full_pricing_in_every_scenario(horizon):
    rng = np.random.default_rng(1)
    days = rng.integers(737430, 750000, 60).tolist()
    held = [
        bond(0.03, date.fromordinal(day), rng.normal(), spread=0.01 * rng.random()) for day in days
    ]
    if horizon == "1d":  # An option has only its slope in each rate, which is as good over a day.
        held.append(option("A", "call", 100, "2023-01-20", 0.01))
    checked = make_book(dated([curve(), gbm("A", vol=0.001, drift=0)], held, horizon=horizon))
    layout, units = Layout(checked, []), checked.profile.portfolios[None].weights
    moves = layout.moves(
        scenarios_for(layout, 1024), 0.0, checked.context.horizon, checked.process.initial
    )
    fast, full = np.zeros((2, 1024))
    Revaluation(checked.valuation, np.arange(len(held)), units).subtract(fast, moves)
    for block, values in FullPricing(checked.positions, checked.context).values(moves):
        full[block] -= values @ units
    assert np.abs(fast - full).max() < 0.004 * full.std()


def test_the_curve_discounts_options_and_the_standard_stresses_move_it():
    factor = curve(CURVES["inverted"])
    held = [
        option("A", "call", 100, "504d"),
        option("A", "put", 100, "504d", -1),
        bond(0, "2029-12-31"),
    ]
    served = monitor(dated([factor, gbm("A")], held))
    call, put, _ = positions(served, served.opening_request()).positions
    assert call.value + put.value == pytest.approx(100 - 100 * np.exp(-2 * factor["rates"]["2y"]))
    asked = StressRequest(**dict(served.opening_request()), nearest=False)
    lost = {each.shock.name: each.change.current_loss for each in stress(served, asked).shocks}
    two, ten = (100 * np.exp(-years * factor["rates"][f"{years}y"]) for years in (2, 10))
    for name, short, long in (("rates-up", 1, 1), ("steepen", -0.5, 0.5), ("flatten", 0.5, -0.5)):
        expected = two * np.expm1(-0.02 * short) - ten * np.expm1(-0.1 * long)
        assert lost[name] == pytest.approx(expected, rel=2e-3)


def test_a_rate_in_percent_is_refused_or_doubted():
    served = monitor(dated([curve()], [bond(*BONDS[0])]))
    factors = served.opening_request().factors
    with pytest.raises(InputError, match=r"for 1\.92% write 0\.0192"):
        ask(served, factors=factors | {"UST.10y": 1.92})
    assert "outside_range" in codes(ask(served, factors=factors | {"UST.1m": 0.25}))


@pytest.mark.parametrize(
    ("held", "cause"),
    [
        (bond(0.02, "2019-12-31"), "matured on 2019-12-31"),
        (bond(1.75, "2029-11-15"), r"for 1\.75% write 0\.0175"),
        (bond(0.02, "2022-11-15", price=0.985), "clean and per 100"),
        (bond(0.02, "2022-11-15", price=99, spread=0.01), "cannot go with a price"),
    ],
)
def test_a_bond_that_cannot_be_is_refused(held, cause):
    with pytest.raises(InputError, match=cause):
        make_book(dated([curve()], [held]))
