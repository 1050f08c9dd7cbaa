"""The dynamics against the prices that they imply, and replay against the dynamics."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.harness import example
from offline_jobs.parallel import pool
from offline_jobs.validation import Depth, score
from riskcore.models import MODELS
from tailwatch import InputError, ModelCard, build, make_book
from tests.books import ask, book, codes, fitted, gbm, monitor, option, stock
from tests.riskcore.test_derivative_prices import HESTON, IMPLIED, JUMPS

FACTORS = {
    "merton": gbm("A", model="merton", **JUMPS),
    "heston": {"name": "A", "model": "heston", "spot": 100, **HESTON},
    "gbm": gbm("A", vol=0.3),
}
MIXED = example("mixed")
PRICES = {"A": 97.0, "A.vol": 0.33, "B": 49.0, "J": 81.0, "H": 58.0, "H.variance": 0.02}
STATE = PRICES | {"b-out.knocked": 0, "b-mean.average": 51.0}


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        ("merton", {}),
        ("heston", {}),
        ("heston", {"expiry": 0.1}),
        ("heston", {"expiry": 0.25, "strike": 108, "right": "call"}),
        ("gbm", {"type": "barrier", "barrier": 85, "knock": "down-and-out"}),
        ("gbm", {"type": "barrier", "barrier": 108, "knock": "up-and-in", "expiry": 0.2}),
        ("gbm", {"type": "asian", "fixings": 10}),
        ("gbm", {"type": "asian", "fixings": [0, 0.1, 0.2], "expiry": 0.2}),
    ],
)
def test_with_a_risk_neutral_drift_every_value_grows_at_the_rate(model, terms):
    """This ties the steps, the trackers and the surfaces to prices that QuantLib has confirmed."""
    data = book(
        [FACTORS[model] | {"drift": 0.03}],
        [option("A", "put", 98, 0.5) | terms],
        horizon=0.25,
        steps=1,
        paths=200_000,
    )
    served = monitor(data)
    value, finals = served.profile.holdings[0].value, served.fitted.cube.values
    error = finals.std() / len(finals) ** 0.5
    assert finals.mean() == pytest.approx(value * np.exp(0.03 * 0.25), abs=4 * error)
    assert ask(served).expected_loss == pytest.approx(-value * np.expm1(0.03 * 0.25), abs=4 * error)


def test_implied_volatility_reverts_and_is_correlated_as_written():
    data = book([gbm("A", implied_vol=IMPLIED)], horizon=0.5, steps=1, paths=100_000)
    data["correlation"] = [{"factors": ["A", "A.vol"], "value": -0.6}]
    price, vol = np.log(fitted(data).cube.states[-1]).T
    spread, error = np.sqrt(-np.expm1(-3) / 6), 4 / 100_000**0.5
    assert vol.mean() == pytest.approx(
        np.log(0.25) + np.log(1.2) * np.exp(-1.5), abs=error * spread
    )
    assert vol.std() == pytest.approx(spread, rel=error)
    expected = -0.6 * -np.expm1(-1.5) / 3 / (spread * 0.5**0.5)
    assert np.corrcoef(price, vol)[0, 1] == pytest.approx(expected, abs=error)


def test_the_chance_of_a_touch_is_the_reflection_principles():
    call = option("A", "call", 10, 1, type="barrier", barrier=92, knock="down-and-out")
    served = monitor(book([gbm("A", drift=0.02)], [call]))
    answer = ask(
        served,
        0.03,
        {"A": 96, f"{call['id']}.knocked": 0},
        threshold=served.profile.portfolios[None].value,
    )
    exact = 2 * stats.norm.cdf(np.log(92 / 96) / (0.2 * 0.07**0.5))
    assert answer.exceedance_probability == pytest.approx(exact, abs=0.003)


@pytest.fixture(scope="module")
def mixed():
    return monitor(MIXED | {"methods": list(MODELS)})


def test_a_mixed_book_against_brute_force(mixed):
    with pool() as run:
        found = score(mixed.fitted, Depth(4, 3, 2**17, 1e9, 0), run).methods
    replay = found["replay"].overall
    assert replay.rmse <= 0.003
    assert max(replay.var_error, replay.cvar_error) <= 0.05
    assert [method for method, scores in found.items() if scores.failures] == []


def test_a_stored_version_prices_from_its_own_tables(store, monkeypatch):
    card = ModelCard.of(build(make_book(MIXED | {"paths": 200}), store))
    assert max(each["held_out_error"] for each in card.fits["replay"]["surfaces"]) < 10
    monkeypatch.delattr("riskcore.instruments.european.EuropeanPricer.tabulate")
    assert ask(store.load("mixed")).var == card.risk_at_start[0].var


def test_path_state_moves_the_answer(mixed):
    base = ask(mixed, 0.045, STATE)
    assert ask(mixed, 0.045, STATE | {"b-out.knocked": 1}).current_loss > base.current_loss
    assert ask(mixed, 0.045, STATE | {"b-mean.average": 45}).current_loss < base.current_loss
    assert "outside_range" in codes(ask(mixed, 0.045, STATE | {"A.vol": 5}))
    assert "outside_range" not in codes(ask(mixed, 0.045, STATE | {"H.variance": 0}))


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (STATE | {"b-out.knocked": 0.5}, "must be 0 or 1"),
        (STATE | {"H.variance": -0.01}, "at least 0"),
        (STATE | {"A.vol": 28}, "is a fraction"),
        (PRICES, "b-mean.average: is required: the mean of B"),
    ],
)
def test_impossible_snapshots(mixed, state, cause):
    with pytest.raises(InputError, match=cause):
        ask(mixed, 0.045, state)


STRIP = {
    "name": "A",
    "model": "lmm",
    "tenor": 1,
    "forwards": [0.02] * 3,
    "caplet_vols": [0.2] * 2,
    "decay": 0.1,
}
SWAPTION = {
    "id": "s",
    "type": "swaption",
    "underlying": "A",
    "side": "payer",
    "expiry": 1,
    "end": 3,
    "quantity": 1,
}
RAINBOW = {
    "id": "r",
    "type": "rainbow",
    "underlyings": ["A"],
    "of": "min",
    "right": "put",
    "strike": 1,
    "quantity": 1,
}


@pytest.mark.parametrize(
    ("factor", "position", "cause"),
    [
        (
            FACTORS["heston"],
            option("A", "put", 1, 1, type="american"),
            "heston factor is not supported, only on gbm, merton",
        ),
        (FACTORS["heston"], option("A", "put", 1, 1, vol=0.2), r"\.vol: is not supported"),
        (FACTORS["merton"], option("A", "put", 1, 1, type="asian", fixings=2), "only on gbm"),
        (
            gbm("A"),
            option("A", "put", 1, 1, type="asian", fixings=[2]),
            "fixings: must not be after",
        ),
        (
            gbm("A"),
            option("A", "put", 1, 1, type="bermudan", exercises=0),
            "exercises: must be a list",
        ),
        (gbm("A"), RAINBOW | {"expiry": 0.1}, "expires by the horizon"),
        (gbm("A", implied_vol=IMPLIED), RAINBOW | {"expiry": 1}, "has an implied_vol"),
        (gbm("A"), SWAPTION, "only on lmm"),
        (STRIP, stock("A"), "stock on a lmm factor"),
        (STRIP, SWAPTION | {"expiry": 1.5}, "expiry: 1.5 must be a multiple of the tenor"),
        (STRIP, SWAPTION | {"exercises": [3]}, "before the end"),
        (STRIP, SWAPTION | {"strike": -0.004}, "displacement above 0.004"),
        (STRIP | {"forwards": [-0.004] * 3}, SWAPTION, "give a displacement above 0.004"),
        (STRIP | {"caplet_vols": [0.2]}, SWAPTION, "needs 2 caplet_vols"),
        (STRIP | {"tenor": 0.1}, SWAPTION, "longer than the horizon"),
    ],
    ids=range(15),
)
def test_what_is_not_supported_is_refused_when_the_book_is_read(factor, position, cause):
    with pytest.raises(InputError, match=cause):
        make_book(book([factor], [position]))


def test_negative_rates_through_every_model():
    strip = STRIP | {"forwards": [-0.004] * 3, "displacement": 0.02}
    swap = {
        "id": "w",
        "type": "swap",
        "underlying": "A",
        "side": "receiver",
        "end": 3,
        "quantity": 0.2,
    }
    result = fitted(book([strip], [SWAPTION, swap], methods=list(MODELS), paths=10_000))
    with pool() as run:
        found = score(result, Depth(3, 4, 2**16, 1e9, 0), run).methods
    assert found["replay"].overall.var_error <= 0.04
    assert found["location-scale"].overall.var_error <= 0.15
    assert [method for method, scores in found.items() if scores.failures] == []
