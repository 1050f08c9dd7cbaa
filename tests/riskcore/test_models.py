"""What every model must do, whatever its method."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.brute_force import draw_snapshot, errors, rms, simulate_losses
from benchmarks.harness import example
from riskcore.models import MODELS
from riskcore.models.fitted import Fitted
from tailwatch import BoundaryRequest, InputError, Monitor, find_boundary
from tests.books import ask, book, codes, desk_book, fitted, gbm, monitor, stock

FIVE = example("five-assets") | {"steps": 10, "methods": list(MODELS)}
# The logistic model's target is a mean over training sets, and is tested so in its own file.
BOUNDS = {"replay": 0.001, "location-scale": 0.008, "ngboost": 0.013}
LEARNED = [method for method, model in MODELS.items() if model.learns_from_cube]
every_method = pytest.mark.parametrize("method", MODELS)


@pytest.fixture(scope="module")
def five():
    return monitor(FIVE)


@pytest.fixture(scope="module")
def cases():
    """Off the grid, and in the first and last intervals too."""
    rng = np.random.default_rng(0)
    snapshots = [(t, draw_snapshot(FIVE, t, rng)) for t in np.linspace(0.004, 0.29, 60).tolist()]
    return [(t, s, simulate_losses(FIVE, t, s, scenarios=2**16)) for t, s in snapshots]


@every_method
def test_accuracy_between_grid_times(five, cases, method):
    answers = [(ask(five, time, prices, method=method), losses) for time, prices, losses in cases]
    gaps = [a.exceedance_probability - np.mean(losses >= a.threshold) for a, losses in answers]
    claimed = rms([answer.std_error.exceedance_probability for answer, _ in answers])
    assert 0.5 < claimed / rms(gaps) < 2
    if MODELS[method].gives_distribution:
        assert rms(gaps) <= BOUNDS[method]
        assert rms([errors(*pair) for pair in answers])[1:].max() <= 0.15


@every_method
def test_answers_survive_storage_and_do_not_jump_at_grid_times(five, method):
    again = Monitor(Fitted.from_artifacts(five.fitted.to_artifacts()), 1)
    assert ask(again, 0.1, method=method) == ask(five, 0.1, method=method)
    before, at = (ask(five, time, method=method) for time in (0.09 - 1e-7, 0.09))
    gap = before.exceedance_probability - at.exceedance_probability
    assert abs(gap) <= 2 * at.std_error.exceedance_probability


@pytest.mark.parametrize("method", LEARNED)
def test_a_snapshot_outside_the_training_range_warns(five, method):
    prices = five.opening_request().factors
    assert "outside_range" not in codes(ask(five, 0.1, prices, method=method))
    for price in (1e-30, 30, 1e30):
        answer = ask(five, 0.1, {**prices, "B": price}, method=method)
        assert "posted B " in answer.warnings[0].message


def test_a_combination_that_no_path_had_warns():
    served = monitor(book([gbm("A"), gbm("B")], correlation=0.99, methods=["location-scale"]))
    assert "outside_range" not in codes(ask(served, 0.05, {"A": 105, "B": 105}))
    assert "so together" in ask(served, 0.05, {"A": 105, "B": 95}).warnings[0].message


@pytest.fixture(scope="module")
def in_two_units():
    data = desk_book(methods=list(MODELS), paths=2000, steps=2)
    scaled = [{**p, "quantity": p["quantity"] * 2**20} for p in data["positions"]]
    return monitor(data), monitor({**data, "positions": scaled})


@every_method
@pytest.mark.parametrize("desk", [None, "vol"])
def test_the_money_unit_changes_nothing(in_two_units, method, desk):
    small, large = (ask(each, 0.03, method=method, desk=desk) for each in in_two_units)
    assert large.exceedance_probability == pytest.approx(small.exceedance_probability)
    assert (large.var or 0) == pytest.approx(2**20 * (small.var or 0))


def test_the_number_of_workers_changes_nothing():
    data = desk_book(paths=1100, steps=2, methods=list(MODELS))
    one, three = (fitted(data, workers).to_artifacts() for workers in (1, 3))
    for name, artifact in one.items():
        assert artifact.facts == three[name].facts
        for key, array in artifact.arrays.items():
            assert np.array_equal(array, three[name].arrays[key])


@every_method
def test_a_book_of_cash_is_safe(method):
    cash = {"id": "c", "type": "cash", "quantity": 1e6}
    answer = ask(monitor(book(positions=[cash], methods=[method])), 0.03)
    assert answer.status == "safe"
    assert answer.var in (None, pytest.approx(-1e6 * np.expm1(0.003)))


def test_the_default_is_the_first_method_that_gives_a_distribution():
    assert ask(monitor(book(methods=["logistic", "ngboost", "replay"]))).method == "ngboost"


@every_method
def test_the_boundary_of_one_stock_is_where_the_formula_puts_it(method):
    served = monitor(
        book(positions=[stock("A")], limit={"loss": 6}, methods=[method], paths=10_000)
    )
    request = BoundaryRequest(time=0.05, factors={"A": 100}, factor="A")
    (crossing,) = find_boundary(served, request).crossings
    exact = 94 * np.exp(1.644854 * 0.2 * 0.05**0.5 - 0.03 * 0.05)
    slope = stats.norm.pdf(1.644854) / (exact * 0.2 * 0.05**0.5)
    error = ask(served, 0.05, {"A": exact}).std_error.exceedance_probability / slope
    assert (crossing.value, crossing.dangerous) == (pytest.approx(exact, abs=3 * error), "below")
    with pytest.raises(InputError, match="low: must be greater than 0"):
        find_boundary(served, request.model_copy(update={"low": -1}))


def test_ratings():
    served = monitor(book(ratings={"C": 1, "AAA": 0.001, "B": 0.05}))
    assert [ask(served, threshold=x).rating for x in (30, 12, 0)] == ["AAA", "B", "C"]
    with pytest.raises(InputError, match=r"ratings: .*the last of them 1"):
        monitor(book(ratings={"A": 0.01}))
