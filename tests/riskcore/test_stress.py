import math
from functools import cache

import numpy as np
import pytest
from scipy.stats import norm

from tailwatch import InputError, StressRequest, make_book, stress
from tests.books import ask, book, desk_book, gbm, loan_book, monitor, option, stock

PRICES = {"A": 100.0, "B": 50.0, "C": 20.0}


@cache
def desks():
    own = [{"name": "tech", "relative": {"prices": -0.02, "A": -0.3}}]
    return monitor(desk_book(stresses=own, methods=["replay", "logistic"], paths=4000))


def shocked(served, time=0.0, factors=None, **more):
    factors = factors or served.opening_request().factors
    return stress(served, StressRequest(time=time, factors=factors, **more))


def test_a_shock_is_a_query_at_the_moved_market():
    asked = ["tech", "sell-off", {"absolute": {"B": 5}}]
    answer = shocked(desks(), 0.02, PRICES, shocks=asked, nearest=False)
    markets = [(70, 49, 19.6), (90, 45, 18), (100, 55, 20)]
    for found, market in zip(answer.shocks, markets, strict=True):
        direct = ask(desks(), 0.02, dict(zip("ABC", market, strict=True)))
        assert found.risk.cvar == pytest.approx(direct.cvar)
        assert found.change.current_loss == pytest.approx(direct.current_loss - answer.current_loss)


def test_the_named_shocks_are_those_that_fit_the_book():
    names = [each.shock.name for each in shocked(desks(), nearest=False).shocks]
    assert names == ["dip", "sell-off", "crash", "rally", "tech"]
    assert [each.shock.name for each in shocked(monitor(loan_book())).shocks] == [
        "downturn",
        "recession",
    ]


def test_a_grid_s_own_factor_overrides_its_group():
    grid = {
        "rows": {"factor": "prices", "relative": [-0.1, 0]},
        "columns": {"factor": "A", "absolute": [0, 3, 6]},
    }
    cells = shocked(desks(), shocks=[], grid=grid, nearest=False).grid.cells
    assert np.shape(cells) == (2, 3)
    assert cells[0][2].var == pytest.approx(ask(desks(), 0, {"A": 106, "B": 45, "C": 18}).var)


def test_the_nearest_danger_of_a_nearly_linear_book_is_along_its_covariance():
    vols = np.array([0.01, 0.02, 0.015])
    sizes = np.array([3.0, -1.0, 2.0])
    factors = [gbm(name, 100, vol, 0.0) for name, vol in zip("ABC", vols, strict=True)]
    positions = [stock(name, size) for name, size in zip("ABC", sizes, strict=True)]
    spreads, correlation = 100 * sizes * vols * 0.1**0.5, 0.4 + 0.6 * np.eye(3)
    sd = math.sqrt(spreads @ correlation @ spreads)
    served = monitor(book(factors, positions, correlation=0.4, limit={"loss": 4 * sd}, paths=20000))
    nearest = shocked(served, shocks=[]).nearest
    distance = 4 - norm.ppf(0.95)
    assert nearest.distance == pytest.approx(distance, rel=0.03)
    moves = {move.factor: move.sds for move in nearest.moves}
    assert [moves[n] for n in "ABC"] == pytest.approx(
        -distance * correlation @ spreads / sd, abs=0.1
    )
    assert nearest.risk.status == "dangerous"
    assert nearest.risk.exceedance_probability == pytest.approx(0.05, abs=0.001)


def test_a_short_straddle_s_danger_is_found_with_no_slope_to_follow():
    legs = [
        option(name, right, 100, 0.2, size)
        for name, size in (("A", -1), ("B", -3))
        for right in ("call", "put")
    ]
    served = monitor(book([gbm("A"), gbm("B")], legs, limit={"loss": 40}, paths=4000))
    nearest = shocked(served, shocks=[]).nearest
    assert nearest.moves[0].factor == "B"
    for angle in np.linspace(0, 2 * np.pi, 24):
        steps = 0.97 * nearest.distance * 0.2 * 0.1**0.5 * np.array([np.cos(angle), np.sin(angle)])
        assert ask(served, 0, dict(zip("AB", 100 * np.exp(steps), strict=True))).status == "safe"


def test_nearest_by_logistic_and_for_loans():
    for answer in (
        shocked(desks(), 0.05, PRICES | {"B@0.04": 50}, method="logistic"),
        shocked(monitor(loan_book())),
    ):
        assert answer.status == "safe"
        assert answer.nearest.risk.exceedance_probability == pytest.approx(0.05, abs=0.003)


def test_a_book_that_cannot_lose_enough_has_no_nearest_danger():
    assert shocked(monitor(book(limit={"loss": 101}))).nearest is None
    assert shocked(monitor(book(limit={"loss": 0}))).nearest.distance == 0


@pytest.mark.parametrize(
    ("shock", "cause"),
    [
        ("crsh", "did you mean 'crash'"),
        ({"relative": {"vols": 0.1}}, r"shocks\[0\].relative.vols: is not in this book"),
        ({"absolute": {"C": -25}}, "after it, C must be greater than 0"),
    ],
)
def test_bad_shocks_are_named(shock, cause):
    with pytest.raises(InputError, match=cause):
        shocked(desks(), shocks=[shock])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"desk_limits": {"vols": {"loss": 1}}}, "did you mean 'vol'"),
        ({"stresses": [{"relative": {"A": -0.1}}]}, "name: is required"),
        ({"stresses": [{"name": "x", "relative": {"A": -10}}]}, "write -0.1"),
    ],
)
def test_a_book_s_own_limits_and_shocks_are_checked(keys, cause):
    with pytest.raises(InputError, match=cause):
        make_book(desk_book(**keys))


def test_a_desk_has_its_own_limit_and_band():
    served = monitor(
        desk_book(desk_limits={"vol": {"loss": 1500, "probability": 0.3, "warning": 0.2}})
    )
    answer = ask(served, desk="vol")
    assert (answer.threshold, answer.limit_probability, answer.band) == (1500, 0.3, "warning")
    assert answer.utilisation == pytest.approx(answer.exceedance_probability / 0.3)
    assert ask(served, desk="cash", threshold=100).limit_probability == 0.05


def test_no_rally_undoes_a_touch():
    call = option(
        "A", "call", 100, 0.5, 100, type="barrier", barrier=92, knock="down-and-out", id="c"
    )
    asked = StressRequest(time=0.01, factors={"A": 91, "c.knocked": 0}, shocks=["rally"])
    assert stress(monitor(book(positions=[call])), asked).shocks[0].change.current_loss == 0


def test_the_nearest_danger_allows_for_a_variance_s_tie_to_its_price():
    terms = {"variance": 0.04, "kappa": 1, "theta": 0.04, "eta": 0.4, "rho": -0.9}
    factor = {"name": "A", "model": "heston", "spot": 100, **terms}
    served = monitor(book([factor], [option("A", "call", 100, 1, -100)], paths=2000))
    nearest = stress(served, StressRequest(time=0, factors={"A": 100, "A.variance": 0.04})).nearest
    moves = np.array([move.sds for move in nearest.moves])
    distance = np.sqrt(moves @ np.linalg.solve([[1, -0.9], [-0.9, 1]], moves))
    assert nearest.distance == pytest.approx(distance)
