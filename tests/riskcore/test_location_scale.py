import numpy as np
import pytest
from scipy import stats

from benchmarks.brute_force import errors, requests, rms, simulate_losses
from benchmarks.harness import example
from benchmarks.learned import short_options
from tests.books import ask, desk_book, monitor
from tests.cubes import learn

PATHS = 20_000
Z = stats.norm.ppf(0.99)
# A 99% quantile of this many normal paths is good to 0.026 standard deviations; allow for four.
ERROR = 0.1


@pytest.mark.parametrize(
    "data", [example("forty-straddles") | {"steps": 6}, short_options()], ids=["forty", "skewed"]
)
def test_accuracy(data):
    served, rows = monitor(data | {"methods": ["location-scale"]}), []
    for request in requests(data, 20, seed=0):
        losses = simulate_losses(data, *request.values(), scenarios=2**16)
        rows.append(errors(ask(served, *request.values()), losses))
    assert (rms(rows)[:3] <= [0.008, 0.15, 0.15]).all()


def test_a_fixing_stops_moving_between_grid_times():
    data = desk_book(paths=PATHS, steps=2)
    prices = {"A": 99.0, "B": 51.0, "C": 20.0, "B@0.04": 54.0}
    answer = ask(monitor(data | {"methods": ["location-scale"]}), 0.041, prices, desk="vol")
    assert np.abs(errors(answer, simulate_losses(data, 0.041, prices, desk="vol"))[:3]).max() < 0.15


@pytest.fixture
def normals():
    return np.random.default_rng(0).normal(size=(2, PATHS, 3))


def test_only_the_variables_that_move_a_position_are_used(normals):
    start, end = normals[0], normals.sum(axis=0)
    risk = learn([start, end], 3 * end[:, [0]] - 4 * end[:, [2]], "location-scale")
    assert risk.card["drivers"] == ["x0", "x2"]
    assert risk(0, [1, 9, 0.5]).var == pytest.approx(-1 + 5 * Z, abs=5 * ERROR)


def test_mean_reversion_and_a_volatility_that_another_variable_sets(normals):
    start, end = normals[0], normals[0].copy()
    end[:, 0] = start[:, 0] / 2 + np.exp(start[:, 1] / 2) * normals[1, :, 0]
    risk = learn([start, end], -end[:, [0]], "location-scale")
    for level in (-1, 1):
        sd = np.exp(level / 2)
        assert risk(0, [1, level, 0]).var == pytest.approx(0.5 + Z * sd, abs=ERROR * sd)


def test_a_product_a_flag_and_noise_go_to_the_remainder(normals):
    start = normals[0].copy()
    start[:, 2] = start[:, 2] > 0
    x, y, flag = start.T
    losses = x + y + x * y + 5 * flag + normals[1, :, 0]
    risk = learn([start, start], -losses[:, None], "location-scale")
    assert risk(0, [1, 1.5, 1]).var == pytest.approx(9 + Z, abs=ERROR)
