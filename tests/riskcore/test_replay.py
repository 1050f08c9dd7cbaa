import numpy as np
import pytest
from scipy import stats

from benchmarks.brute_force import book_value, draw_snapshot, errors, rms, simulate_losses
from benchmarks.harness import example
from tests.books import ask, book, codes, desk_book, gbm, monitor, option, stock

MINUTE = 1 / (252 * 390)


def strangles(count=10):
    factors = [gbm(f"S{i}", vol=0.2 + 0.03 * i) for i in range(count)]
    legs = [("put", 90), ("call", 112)]
    positions = [
        option(f["name"], right, strike, 0.2, -1) for f in factors for right, strike in legs
    ]
    return book(factors, positions, correlation=0.4)


def errors_against_brute_force(data, cases, **more):
    """The threshold is put at each case's 80% quantile, where a probability is hard to hit."""
    served, rows = monitor(data), []
    for seed, (time, snapshot) in enumerate(cases):
        # The shortfall of short options lies seven standard deviations out, and takes many draws.
        draws = 2**20 if all(p["quantity"] < 0 for p in data["positions"]) else 2**18
        losses = simulate_losses(data, time, snapshot, seed=seed, scenarios=draws, **more)
        answer = ask(served, time, snapshot, threshold=np.quantile(losses, 0.8), **more)
        rows.append(errors(answer, losses))
    return rms(rows)


@pytest.mark.parametrize(
    ("data", "bound"),
    [(example("five-assets"), 0.001), (example("forty-straddles"), 0.002), (strangles(), 0.002)],
    ids=["five-assets", "forty-straddles", "strangles"],
)
def test_off_the_grid_near_the_horizon_and_after_a_crash(data, bound):
    rng, horizon = np.random.default_rng(1), data["horizon"]
    times = [0.013 * horizon, 0.31 * horizon, 0.77 * horizon, horizon - 3 * MINUTE]
    cases = [(time, draw_snapshot(data, time, rng)) for time in times]
    cases += [(t, {name: 0.6 * x for name, x in snapshot.items()}) for t, snapshot in cases[1::2]]
    probability, *tails = errors_against_brute_force({**data, "paths": 200}, cases)
    assert probability <= bound
    assert max(tails) <= 0.04


@pytest.mark.parametrize("desk", [None, "cash", "vol"])
def test_before_between_and_after_expiries(desk):
    prices = {"A": 98.0, "B": 53.0, "C": 19.9}
    cases = [
        (0.0, prices),
        (0.04 - MINUTE, prices),
        (0.055, {**prices, "B@0.04": 55.0}),
        (0.09, {**prices, "B@0.04": 49.0, "A@0.07": 104.0}),
        (0.1 - MINUTE, {**prices, "C": 20.0, "B@0.04": 49.0, "A@0.07": 104.0}),
    ]
    probability, *tails = errors_against_brute_force(desk_book(), cases, desk=desk)
    assert probability <= 0.002
    assert max(tails) <= 0.04


def test_the_put_of_broadie_du_and_moallemi():
    put = option("A", "put", 95, 0.25)
    served = monitor(book([gbm("A", drift=0.08)], [put], horizon=1 / 52))
    assert served.profile.portfolios[None].value == pytest.approx(1.669, abs=5e-4)
    for level, var in [(0.9, 0.859), (0.99, 1.221), (0.999, 1.390)]:
        assert ask(served, level=level).var == pytest.approx(var, abs=1.5e-3)


def test_standard_errors_cover_the_exact_lognormal():
    served = monitor(book())
    price = stats.lognorm(0.2 * 0.1**0.5, scale=100 * np.exp(0.03 * 0.1))
    scores = []
    for level in np.linspace(0.5, 0.999, 40):
        var = 100 - price.ppf(1 - level)
        answer = ask(served, level=level, threshold=var)
        gap = answer.exceedance_probability - (1 - level)
        error = answer.std_error
        scores.append([gap / error.exceedance_probability, (answer.var - var) / error.var])
    assert rms(scores) == pytest.approx([1, 1], abs=0.5)


def test_standard_errors_match_the_spread_over_seeds():
    keys = ["exceedance_probability", "var", "cvar", "shortfall", "expected_loss"]
    data = strangles(6) | {"limit": {"loss": 5}, "shortfall": {"lambda": 0.2}}
    answers = [ask(monitor(data | {"seed": s, "replay": {"scenarios": 4096}})) for s in range(50)]
    spread = np.std([[getattr(a, key) for key in keys] for a in answers], axis=0, ddof=1)
    claimed = rms([[getattr(a.std_error, key) for key in keys] for a in answers])
    assert claimed == pytest.approx(spread, rel=0.35)  # 50 seeds give the spread to 10%.


def test_perfect_correlation_hedges_perfectly():
    served = monitor(book([gbm("A"), gbm("B")], [stock("A"), stock("B", -1)], correlation=1))
    assert ask(served).cvar == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("expiry", [0.1 + 0.5 / 252, 0.1, 0.05, 0])
def test_an_option_at_or_past_expiry_keeps_its_payoff(expiry):
    factor = gbm("A", spot=110, vol=1e-8, drift=0)
    served = monitor(book([factor], [option("A", "call", 100, expiry)], rate=0))
    assert served.profile.portfolios[None].value == pytest.approx(10)
    assert served.fitted.cube.values == pytest.approx(10)
    assert ask(served).var == pytest.approx(0, abs=1e-5)


def test_the_worst_loss_of_a_long_option_is_reached_at_every_snapshot():
    """The default limit is the premium, and the chance of losing exactly that is large."""
    served = monitor(book(positions=[option("A", "call", 100, 0.1, 1000)]))
    for time, spot in [(0, 100), (0.03, 97.3), (0.08, 101.1), (0.0999, 99.9)]:
        left = 0.1 - time
        exact = stats.norm.cdf((np.log(100 / spot) - 0.03 * left) / (0.2 * left**0.5))
        assert ask(served, time, {"A": spot}).exceedance_probability == pytest.approx(
            exact, abs=1e-3
        )


def test_at_the_horizon_the_loss_is_known():
    data = desk_book()
    snapshot = {"A": 90.0, "B": 50.0, "C": 18.0, "B@0.04": 55.0, "A@0.07": 99.0}
    spots = {factor["name"]: factor["spot"] for factor in data["factors"]}
    loss = book_value(data, 0, lambda name, _: spots[name]) - book_value(
        data, 0.1, lambda name, t: snapshot.get(f"{name}@{t}", snapshot[name])
    )
    answer = ask(monitor(data), 0.1, snapshot, threshold=loss - 1)
    assert [answer.var, answer.cvar, answer.current_loss] == pytest.approx([loss] * 3)
    assert (answer.exceedance_probability, answer.std_error.var, answer.warnings) == (1, 0, [])


def test_a_price_far_out_of_range_is_answered_with_a_warning():
    answer = ask(monitor(book()), 0.05, {"A": 1e5})
    assert "outside_range" in codes(answer)
    assert answer.expected_loss == pytest.approx(100 - 1e5 * np.exp(0.05 * 0.05), rel=1e-4)
