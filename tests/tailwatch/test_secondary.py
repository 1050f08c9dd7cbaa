"""What every registered secondary factor must do, and the size of each against a plain formula."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.stats import norm

from app.report.making import read_report
from app.report.rendering import render
from benchmarks.brute_force import errors
from offline_jobs.building.build import fit
from offline_jobs.building.simulate import sample_losses_ahead
from riskcore.dynamics.secondary import SECONDARY
from riskcore.pricing.black_scholes import black_scholes
from riskcore.runner import in_turn
from tailwatch import (
    ExplainRequest,
    InputError,
    Monitor,
    RiskRequest,
    StressRequest,
    close,
    explain,
    make_book,
    positions,
    stress,
)
from tests.books import codes
from tests.quoted import AS_OF, FIRST, NOTE, SPOTS, QuotedDesk, drafted, write_files

CORPORATE, DAY = "ACME 1.75 11/15/29", 1 / 252
WINGS = {"SPX200320P03000000": (-10, 95), "SPX200320C03400000": (10, 95), "SPX": (-640, 3200)}
HEDGED = {
    "basis": ({"/ESH20": (-10, 3205), "SPX": (500, 3200)}, "SPX.basis", 2.0),
    "credit_spread": ({CORPORATE: (1e6, 87), NOTE: (-880_000, 98)}, "UST.spread.index", 0.02),
    "futures_curve": ({"/CLG20": (10, 60), "/CLH20": (-10, 59.5)}, "CL=F.2", 0.2),
    "vol_shape": (WINGS, "SPX.skew", 0.02),
}
"""By the factor: a book whose risk is mostly in it, one of its variables, and a move in that."""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    @cache
    def of(model, lognormal=False):
        folder = tmp_path_factory.mktemp(model)
        book = drafted(folder, HEDGED[model][0], 16_384, lognormal=lognormal)
        return Monitor(fit(book, in_turn), 1)

    return of


def asked(schema=RiskRequest, **more):
    return schema(**{"time": str(AS_OF), "factors": {}, "fill": "book", "ahead": "1d"} | more)


def without_secondary(monitor):
    document = {k: v for k, v in monitor.fitted.book.document().items() if k != "secondary"}
    return Monitor(fit(make_book(document), in_turn), 1)


def gain_in(monitor, **shock):
    (found,) = stress(monitor, asked(StressRequest, shocks=[shock], nearest=False)).shocks
    return -found.change.current_loss


@pytest.mark.parametrize("model", SECONDARY)
class TestEveryFactor:
    def test_it_moves_the_var_and_is_explained(self, served, model):
        monitor = served(model)
        answer = explain(monitor, asked(ExplainRequest))
        assert answer.var > 1.2 * without_secondary(monitor).risk(asked()).var
        assert HEDGED[model][1] in (each.factor for each in answer.sensitivities)
        assert "by_default" in codes(answer)

    def test_its_greek_is_the_slope_of_its_stress(self, served, model):
        monitor, (_, name, move) = served(model), HEDGED[model]
        greek = positions(monitor, asked(ahead=None)).total.secondary[name]
        steps = move if model in ("basis", "futures_curve") else move / 0.01
        assert abs(greek) > 10
        assert gain_in(monitor, absolute={name: move}) == approx(greek * steps, rel=0.02)

    def test_a_standard_stress_moves_it(self, served, model):
        monitor, name = served(model), HEDGED[model][1]
        kinds = {each.name: each.kind for each in monitor.profile.variables}
        group = {"basis": "bases"}.get(kinds[name], f"{kinds[name]}s")
        shocks = stress(monitor, asked(StressRequest, nearest=False)).shocks
        own = [each for each in shocks if each.shock.relative.keys() == {group}]
        assert min(abs(each.change.current_loss) for each in own) > 100

    @pytest.mark.parametrize("lognormal", [False, True])
    def test_the_fast_path_agrees_with_brute_force(self, served, model, lognormal):
        monitor, (_, name, move) = served(model, lognormal), HEDGED[model]
        book, rng = monitor.fitted.book, np.random.default_rng(1)
        state, times = book.process.initial.copy(), np.array([0.4, 2.4]) * DAY
        state[book.process.column[name]] = move
        losses = sample_losses_ahead(book, book.profile.portfolios[None], state, times, 2**16, rng)
        terms = {"factors": {name: move}, "ahead": "2d", "threshold": np.quantile(losses, 0.9)}
        probability, var, cvar, _ = errors(monitor.risk(asked(time=times[0], **terms)), losses)
        assert abs(probability) < 0.015  # First order leaves out up to 0.06 standard deviations.
        assert max(abs(var), abs(cvar)) < 0.25

    def test_it_goes_through_a_roll_and_into_the_report(self, store, tmp_path, model):
        held, name, move = HEDGED[model]
        desk = QuotedDesk(store, drafted(tmp_path, held))
        prices = {n: x for n, x in SPOTS.items() if n in desk.feed.live("desk").profile.names}
        rates = desk.feed.live("desk").opening_request().factors
        still = desk.tick("15:59", rates | prices).risk.current_loss
        gain = still - desk.tick("16:00", rates | prices | {name: move}).risk.current_loss
        closed = close("desk", store)
        assert abs(gain) > 100
        assert closed.pnl == approx(gain - still, abs=0.02 * abs(gain))
        assert store.load("desk").fitted.book.process.variables[-1].initial == 0
        assert name in render(read_report(store, closed.report), "html").decode()


def test_a_calendar_spread_s_var_is_that_of_its_gap(served):
    monitor = served("futures_curve", True)
    (curve,) = monitor.fitted.book.terms.secondary
    spread = curve.vols["2"] * DAY**0.5
    gap = curve.scale * math.expm1(norm.ppf(0.99) * spread - spread**2 / 2)
    assert monitor.risk(asked()).var == approx(10 * 1000 * gap, rel=0.02)


def test_a_spread_widens_in_proportion_and_the_treasury_s_does_not(served):
    monitor = served("credit_spread")
    rows = {row.id: row for row in positions(monitor, asked(ahead=None)).positions}
    loss = -gain_in(monitor, relative={"spreads": 0.02})
    assert loss == approx(rows[CORPORATE].dv01 * 0.02 * rows[CORPORATE].spread * 1e4, rel=0.01)
    assert not rows[NOTE].secondary
    (warning,) = (e.message for e in monitor.risk(asked()).warnings if e.code == "unmodelled")
    assert "an issuer's default, on 1,000,000 in ACME" in warning


def test_the_skew_moves_each_option_by_its_strike(served):
    monitor = served("vol_shape")
    book, gain = monitor.fitted.book, 0.0
    factor = book.context.equity("SPX")
    for option in (each for each in book.positions if each.type == "european"):
        years, sign = option.expiry_time(book.context), 1.0 if option.right == "call" else -1.0
        deviations = math.log(option.strike / 3200) / (factor.marking_vol * years**0.5)
        power = -deviations * (21 / 252 / years) ** 0.35
        rates = book.context.rate_to(None, years), factor.dividend
        vols = option.vol * np.array([1, 1.1**power])
        before, after = black_scholes(sign, 3200, option.strike, years, vols, *rates)
        gain += 100 * option.quantity * (after - before)
    assert gain_in(monitor, absolute={"SPX.skew": 0.1}) == approx(gain, rel=0.01)


def test_a_butterfly_near_its_expiry_loses_little_more_than_it_cost(tmp_path):
    years, held = 4 / 252, {}
    for strike, quantity in ((3160, 1), (3200, -2), (3240, 1)):
        price = float(black_scholes(1.0, 3200, strike, years, 0.3, 0.02, 0.0))
        held[f"SPXW200107C0{strike}000"] = quantity, round(price, 2)
    monitor = Monitor(fit(drafted(tmp_path, held, 16_384), in_turn), 1)
    cost = 100 * sum(quantity * price for quantity, price in held.values())
    assert monitor.risk(asked(ahead="3d")).var == approx(cost, rel=0.05)


def test_a_fixing_and_a_dividend_stay_with_the_price_and_not_its_surface(tmp_path):
    held = {"A": (100, 100), "A200102C00100000": (-1, 0.8), "A200320P00095000": (1, 3.1)}
    book = drafted(tmp_path, held)
    tracks = [each for each in book.process.tracks if each.factor.name == "A"]
    assert [bool(each.trackers) for each in tracks] == [True, False]


def test_a_book_with_no_risk_left_says_so(served):
    answer = without_secondary(served("futures_curve")).risk(asked())
    warnings = " ".join(each.message for each in answer.warnings if each.code == "unmodelled")
    assert answer.var == approx(0, abs=1e-3)
    assert "leave out the futures curve, on 1,200,000" in warnings
    assert "open positions of 1,200,000 show no risk" in warnings


def test_a_managed_exchange_rate_is_flagged(tmp_path):
    book = drafted(tmp_path, {"C.DE": (1000, 80)})
    document = book.document()
    assert "unmodelled" not in codes(Monitor(fit(book, in_turn), 1).risk(asked()))
    next(each for each in document["factors"] if each["name"] == "EURUSD")["vol"] = 0.02
    answer = Monitor(fit(make_book(document), in_turn), 1).risk(asked())
    exposure = f"managed exchange rate, on {book.profile.portfolios[None].value:,.0f} in EURUSD"
    assert any(exposure in each.message for each in answer.warnings)


def test_var_varies_over_seeds_by_its_standard_error(served):
    book = served("vol_shape").fitted.book
    settings = {"replay": book.settings["replay"].model_copy(update={"scenarios": 4096})}
    books = (replace(book.with_terms(seed=seed), settings=settings) for seed in range(16))
    answers = [Monitor(fit(each, in_turn), 1).risk(asked()) for each in books]
    spread = np.std([each.var for each in answers], ddof=1)
    assert spread <= 1.3 * np.mean([each.std_error.var for each in answers])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model": "curve"}, "unknown model 'curve'"),
        ({"name": "NG=F"}, "no factor is named 'NG=F'"),
        ({"months": []}, "a last day for each"),
    ],
)
def test_a_faulty_one_is_named(served, change, cause):
    document = served("futures_curve").fitted.book.document()
    with pytest.raises(InputError, match=cause):
        make_book(document | {"secondary": [document["secondary"][0] | change]})


def test_another_issuer_s_bond_on_the_same_terms_is_another_bond_with_its_own_risk(store, tmp_path):
    desk, other = QuotedDesk(store, drafted(tmp_path, {CORPORATE: (1e6, 87)})), "BOLT 1.75 11/15/29"
    desk.tick("10:00", desk.feed.live("desk").opening_request().factors)
    receipt = desk.fill("10:00", other, -1e6, 60)
    rows = desk.rows()
    assert (rows[CORPORATE].quantity, rows[other].quantity, receipt.warnings) == (1e6, -1e6, [])
    assert (rows[CORPORATE].mark, rows[other].mark) == approx((87, 60), abs=0.1)
    assert rows[other].secondary["UST.spread.index"] > 0
    desk.fill("10:01", "ACME 3 11/15/25", 1e6, 95)
    assert "UST.spread.ACME" in desk.rows()["ACME 3 11/15/25"].secondary


def test_a_book_that_starts_under_intrinsic_value_says_so(store, tmp_path):
    put = "SPX200320P03400000"
    QuotedDesk(store, drafted(tmp_path, {put: (1, 290)}))
    later = {name: {FIRST: price} for name, price in (SPOTS | {put: 150}).items()}
    close("desk", store, **write_files(tmp_path, later))
    monitor = store.load("desk")
    assert "unmatched_quote" in codes(monitor.risk(monitor.opening_request()))
