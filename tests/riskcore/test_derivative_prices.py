"""Every instrument's value against QuantLib or a published table."""

import math

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from benchmarks.harness import example
from riskcore.instruments import Pricer
from riskcore.pricing.llsm import Effort
from riskcore.pricing.market import MarketGrid
from tailwatch import make_book
from tests.books import book, gbm, option

TODAY = ql.Date(2, 1, 2020)
YEAR = ql.Actual360()
RATE = 0.05
DIVIDEND = 0.02
RIGHTS = {"call": ql.Option.Call, "put": ql.Option.Put}
HESTON = {"variance": 0.05, "kappa": 1.5, "theta": 0.04, "eta": 0.9, "rho": -0.7}
JUMPS = {"jump_rate": 1.5, "jump_mean": -0.1, "jump_vol": 0.15}
IMPLIED = {"initial": 0.3, "mean": 0.25, "reversion": 3, "vol": 1}
both_rights = pytest.mark.parametrize("right", RIGHTS)


def market(spot):
    ql.Settings.instance().evaluationDate = TODAY
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, YEAR)) for r in (RATE, DIVIDEND)
    )
    return rate, dividend, ql.QuoteHandle(ql.SimpleQuote(spot))


def lognormal(spot, vol):
    rate, dividend, quote = market(spot)
    surface = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, YEAR)
    )
    return ql.BlackScholesMertonProcess(quote, dividend, rate, surface)


def bates(spot):
    """With its variance held still, Bates's model is Merton's."""
    return ql.BatesModel(ql.BatesProcess(*market(spot), 0.04, 1, 0.04, 1e-3, 0, *JUMPS.values()))


def npv(engine, right, days, american=False, kind=ql.VanillaOption, terms=()):
    exercise = (
        ql.AmericanExercise(TODAY, TODAY + days) if american else ql.EuropeanExercise(TODAY + days)
    )
    contract = kind(*terms, ql.PlainVanillaPayoff(RIGHTS[right], 100), exercise)
    contract.setPricingEngine(engine)
    return contract.NPV()


def pricer(factor, right, **terms):
    """The value of an option struck at 100 with 180 days to run, after some days and in a state."""
    data = book(
        [{"dividend": DIVIDEND, **factor}], [option("A", right, 100, 0.5) | terms], rate=RATE
    )
    valuation = make_book(data).valuation
    return lambda days, *state: valuation.values(days / 360, np.array([state], float))[0, 0]


@both_rights
def test_american_at_any_time_price_and_implied_volatility(right):
    value = pricer(gbm("A", implied_vol=IMPLIED), right, type="american", vol=0.36)
    for days, spot, vol in [
        (0, 100, 0.3),
        (36, 80, 0.17),
        (20, 93, 0.5),
        (36, 140, 0.8),
        (7, 20, 0.3),
        (50, 90, 0.3),
        (72, 97, 0.4),
    ]:
        expected = npv(ql.QdFpAmericanEngine(lognormal(spot, 1.2 * vol)), right, 180 - days, True)
        assert value(days, spot, vol) == pytest.approx(expected, abs=0.004)


@both_rights
def test_digital(right):
    value = pricer(gbm("A", vol=0.3), right, type="digital")
    payoff = ql.CashOrNothingPayoff(RIGHTS[right], 100, 1)
    for spot in (80, 100, 115):
        contract = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + 150))
        contract.setPricingEngine(ql.AnalyticEuropeanEngine(lognormal(spot, 0.3)))
        assert value(30, spot) == pytest.approx(contract.NPV(), abs=1e-10)


@pytest.mark.parametrize("kind", ["european", "american"])
@pytest.mark.parametrize("time", [0.03, 0.17, 0.19, 0.2])
def test_the_compiled_grid_is_the_plain_pricer(kind, time):
    held = [option("A", right, 100, 0.19, type=kind, vol=0.4) for right in RIGHTS]
    data = book([gbm("A", dividend=DIVIDEND, implied_vol=IMPLIED)], held, rate=RATE)
    (group,) = make_book(data).valuation.groups
    logs, own = np.log(100) + np.linspace(-2, 2, 201)[None], np.arange(2)
    grid = MarketGrid(
        time,
        RATE,
        logs,
        np.exp(logs),
        np.array([[0.15, 0.3, 0.9]]),
        own,
        0 * own,
        np.array([2.0, -3.0]),
    )
    quick, plain = np.zeros((2, 1, 3, 201))
    group.pricer.add_totals(grid, quick)
    Pricer.add_totals(group.pricer, grid, plain)
    assert quick == pytest.approx(plain, abs=1e-5)


@pytest.mark.parametrize(
    ("spot", "values"),
    [
        (36, [4.478, 4.840, 7.101, 8.508]),
        (40, [2.314, 2.885, 5.312, 6.920]),
        (44, [1.110, 1.690, 3.948, 5.647]),
    ],
)
def test_the_puts_of_longstaff_and_schwartz_table_1(spot, values):
    for (vol, years), expected in zip(
        [(0.2, 1), (0.2, 2), (0.4, 1), (0.4, 2)], values, strict=True
    ):
        put = option("A", "put", 40, years, type="bermudan", exercises=50 * years)
        found = make_book(book([gbm("A", spot, vol)], [put], rate=0.06)).profile.holdings[0].value
        assert found == pytest.approx(expected, abs=0.01)


@both_rights
def test_heston_where_the_feller_condition_fails(right):
    value = pricer({"name": "A", "model": "heston", "spot": 100, **HESTON}, right)
    for days, spot, variance in [(0, 100, 0.05), (36, 85, 0.002), (36, 104, 0.01), (20, 130, 0.3)]:
        model = ql.HestonModel(
            ql.HestonProcess(*market(spot), *(HESTON | {"variance": variance}).values())
        )
        expected = npv(ql.AnalyticHestonEngine(model), right, 180 - days)
        assert value(days, spot, variance) == pytest.approx(expected, abs=5e-4)


@both_rights
def test_merton(right):
    factor = gbm("A", model="merton", **JUMPS)
    european = pricer(factor, right)
    american = pricer(factor, right, type="american")
    for days, spot in [(0, 100), (36, 80), (10, 125)]:
        expected = npv(ql.BatesEngine(bates(spot), 192), right, 180 - days)
        assert european(days, spot) == pytest.approx(expected, abs=1e-4)
        # The lattice there is coarse, so it is trusted for the premium alone.
        early, late = (
            npv(ql.FdBatesVanillaEngine(bates(spot), 150, 300, 5), right, 180 - days, a)
            for a in (True, False)
        )
        assert american(days, spot) == pytest.approx(expected + early - late, abs=0.02)


@both_rights
@pytest.mark.parametrize("knock", ["up-and-out", "up-and-in", "down-and-out", "down-and-in"])
@pytest.mark.parametrize("gap", [5, 25])
def test_barriers(right, knock, gap):
    side, _, way = knock.split("-")
    for spot in (88, 112):
        level = spot + (gap if side == "up" else -gap)
        value = pricer(gbm("A", spot, 0.3), right, type="barrier", barrier=level, knock=knock)
        terms = getattr(ql.Barrier, side.title() + way.title()), level, 0
        engine = ql.AnalyticBarrierEngine(lognormal(spot, 0.3))
        expected = npv(engine, right, 160, kind=ql.BarrierOption, terms=terms)
        assert value(20, spot, 0) == pytest.approx(expected, abs=1e-9)


def test_beyond_a_barrier_or_after_a_touch():
    out, within = (
        pricer(gbm("A"), "call", type="barrier", barrier=90, knock=f"down-and-{w}")
        for w in ("out", "in")
    )
    assert [out(10, 80, 0), out(10, 110, 1)] == [0, 0]
    assert within(10, 110, 1) == pytest.approx(pricer(gbm("A"), "call")(10, 110))


@both_rights
@pytest.mark.parametrize(("days", "spot", "average"), [(0, 100, 100), (35, 94, 107)])
def test_asian(right, days, spot, average):
    value = pricer(gbm("A", vol=0.35), right, type="asian", fixings=18)
    dates = [TODAY + day - days for day in range(10, 181, 10) if day > days]
    past = 18 - len(dates)
    engine = ql.MCDiscreteArithmeticAPEngine(
        lognormal(spot, 0.35),
        "lowdiscrepancy",
        brownianBridge=True,
        requiredSamples=2**17 - 1,
        seed=1,
    )
    terms = ql.Average.Arithmetic, past * average, past, dates
    expected = npv(engine, right, 180 - days, kind=ql.DiscreteAveragingAsianOption, terms=terms)
    assert value(days, spot, average) == pytest.approx(expected, rel=1e-3)


def quickly(data):
    checked = make_book(data)
    object.__setattr__(checked.context, "effort", Effort(states=4096, normals=2**23))
    return checked


def rainbow(names, **terms):
    return {
        "id": "r",
        "type": "rainbow",
        "underlyings": names,
        "strike": 100,
        "quantity": 1,
        **terms,
    }


@pytest.mark.parametrize(
    ("count", "spot", "expected"), [(2, 90, 8.075), (2, 110, 21.345), (5, 100, 26.14)]
)
def test_the_max_calls_of_andersen_and_broadie(count, spot, expected):
    factors = [gbm(f"S{i}", spot, dividend=0.1) for i in range(count)]
    call = rainbow([f["name"] for f in factors], of="max", right="call", expiry=3, exercises=9)
    assert quickly(book(factors, [call], rate=RATE)).profile.holdings[0].value == pytest.approx(
        expected, rel=0.01
    )


def test_a_regression_surface_is_as_good_as_its_held_out_error_says():
    factors = [gbm("A", 100, 0.3, dividend=DIVIDEND), gbm("B", 105, 0.2, dividend=DIVIDEND)]
    put = rainbow(["A", "B"], of="min", right="put", expiry=0.5)
    checked = quickly(book(factors, [put], rate=RATE, correlation=0.5))
    start = np.tile(checked.process.initial, (200, 1))
    states = checked.process.simulate(start, np.array([0, 0.1]), np.random.default_rng(0))[-1]

    def stulz(a, b):
        payoff = ql.MinBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Put, 100))
        contract = ql.BasketOption(payoff, ql.EuropeanExercise(TODAY + 144))
        contract.setPricingEngine(ql.StulzEngine(lognormal(a, 0.3), lognormal(b, 0.2), 0.5))
        return contract.NPV()

    gaps = checked.valuation.values(0.1, states)[:, 0] - [
        stulz(*state) for state in states.tolist()
    ]
    assert np.sqrt(np.mean(gaps**2)) == pytest.approx(checked.context.tables["r"].error, rel=0.3)
    assert checked.valuation.marks(0.0, np.array([40.0, 105.0]))[1] == ["r"]


def rates(positions, **changes):
    data = example("swaptions")
    terms = {"underlying": "R", "side": "payer", "quantity": 1}
    held = [{"id": str(index), **terms, **position} for index, position in enumerate(positions)]
    return quickly({**data, "factors": [data["factors"][0] | changes], "positions": held})


NEGATIVE = {"forwards": [-0.004] * 20, "displacement": 0.02}


@pytest.mark.parametrize("changes", [{}, NEGATIVE], ids=["plain", "displaced"])
@pytest.mark.parametrize("reset", [1, 7, 19])
def test_caplets_reprice_to_blacks_formula(changes, reset):
    checked = rates([{"type": "swaption", "expiry": reset, "end": reset + 1}], **changes)
    strip = checked.context.factors["R"]
    forward = strip.forwards[reset]
    bond = 1 / np.prod(1 + np.array(strip.forwards[: reset + 1]))
    spread = strip.caplet_vols[reset - 1] * math.sqrt(reset)
    black = ql.blackFormula(ql.Option.Call, forward, forward, spread, bond, strip.displacement)
    assert checked.profile.holdings[0].value == pytest.approx(black, rel=1e-9)

    rng, paths = np.random.default_rng(reset), 50_000
    start = np.tile(strip.forwards[1 : reset + 1], (paths, 1))
    *_, (fixed, discount) = strip.resets(0.0, start, lambda k: rng.standard_normal((paths, k)))
    payoffs = discount * np.maximum(fixed[:, 0] - forward, 0) / (1 + fixed[:, 0])
    assert payoffs.mean() == pytest.approx(black, abs=3 * payoffs.std() / paths**0.5)


def test_calibration_recovers_the_model_that_made_the_quotes():
    swap = [{"type": "swap", "end": 5}]
    truth = rates(swap, shape=[0.8, 0.2, 0.5, 1], decay=0.07).context.factors["R"]
    vols = truth.model_vols(truth.volatility).tolist()
    quotes = [
        quote.document() | {"vol": v} for quote, v in zip(truth.swaption_vols, vols, strict=True)
    ]
    found = rates(swap, swaption_vols=quotes).context.factors["R"].document()
    assert [*found["shape"], found["decay"]] == pytest.approx([0.8, 0.2, 0.5, 1, 0.07], abs=0.01)


def test_swaps_parity_and_the_worth_of_more_dates():
    terms = {"type": "swaption", "expiry": 2, "end": 6, "strike": 0.055}
    swap = {"type": "swap", "start": 2, "end": 6, "strike": 0.055}
    checked = rates(
        [
            swap,
            terms,
            terms | {"side": "receiver"},
            terms | {"exercises": [3, 4, 5]},
            {"type": "swap", "end": 9},
        ]
    )
    forwards = np.array(checked.context.factors["R"].forwards[:6])
    flows = ((forwards - 0.055) / np.cumprod(1 + forwards))[2:]
    swap, payer, receiver, bermudan, par = (holding.value for holding in checked.profile.holdings)
    assert [swap, payer - receiver, par] == pytest.approx([flows.sum(), flows.sum(), 0], abs=1e-12)
    later = rates([terms | {"expiry": 3}]).profile.holdings[0].value
    assert max(payer, later) < bermudan < payer + later


def test_a_calibration_shows_its_errors_and_a_poor_one_warns():
    data = example("swaptions") | {"positions": example("swaptions")["positions"][:1]}
    (good,) = make_book(data).calibrations
    assert not good.is_poor
    assert make_book(data).caveats == ()

    data["factors"][0]["swaption_vols"][4]["vol"] = 0.3
    poor = make_book(data)
    rates, (fit,) = poor.context.factors["R"], poor.calibrations
    assert fit.worst_quote == "the 2y into 5y swaption"
    assert fit.worst_error == pytest.approx(rates.model_vols(rates.volatility)[4] - 0.3)
    assert [each.code for each in poor.caveats] == ["poor_calibration"]
