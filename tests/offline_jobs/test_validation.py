from dataclasses import replace

import numpy as np
import pytest

from benchmarks.credit_truth import credit_book
from offline_jobs.parallel import pool
from offline_jobs.validation import QUICK, score
from offline_jobs.validation.held_out import _scores
from riskcore.models.replay.basket import Basket
from riskcore.runner import in_turn
from tailwatch import ModelCard, build, import_cube, make_book
from tests.books import ask, book, codes, fitted, gbm, option
from tests.cubes import walk_tables, write_tables


def scores_of(result, method="replay"):
    with pool() as run:
        return score(result, QUICK, run).methods[method]


def test_an_exact_model_shows_only_the_noise_of_brute_force():
    scores = scores_of(fitted(book(limit={"loss": 3}, steps=10))).overall
    assert scores.rmse == pytest.approx(scores.probability_noise, rel=0.4)  # 50 snapshots: ±10%.
    assert scores.cvar_error == pytest.approx(scores.tail_noise, rel=0.4)


def test_a_model_of_the_wrong_market_is_found_out():
    right, wrong = (fitted(book([gbm("A", vol=vol)], limit={"loss": 3})) for vol in (0.2, 0.4))
    scores = scores_of(replace(right, models=wrong.models))
    assert scores.overall.var_error == pytest.approx(2.1, abs=0.3)  # 2.33 deviations, less skew.
    assert any("gate.tail_error allows 1" in each for each in scores.failures)


@pytest.mark.parametrize("vol", [0.19, 0.21])
def test_a_var_that_is_five_percent_wrong_fails(vol):
    right, wrong = (fitted(book([gbm("A", vol=each)])) for each in (0.2, vol))
    scores = scores_of(replace(right, models=wrong.models))
    assert scores.overall.var_bias == pytest.approx(
        vol / 0.2 - 1, abs=2 * scores.overall.bias_noise
    )
    assert "gate.bias allows 0.03" in scores.failures[0]


def test_a_fast_path_that_misprices_fails_on_replay_s_own_scenarios(monkeypatch):
    built, subtract = fitted(book()), Basket.subtract

    def too_large(self, losses, moves):
        grain = subtract(self, losses, moves)
        losses += 0.04 * (losses - losses.mean())
        return grain

    monkeypatch.setattr(Basket, "subtract", too_large)
    failures = score(built, QUICK, in_turn).methods["replay"].failures
    assert any("bias against full pricing is 0.04" in each for each in failures)


@pytest.mark.parametrize(
    "position",
    [
        option("A", "call", 100, 0.1),
        option("A", "call", 100, 0.102),
        option("A", "put", 80, 0.1, -1),
    ],
)
def test_ties_and_empty_tails_do_not_fail_a_sound_model(position):
    assert scores_of(fitted(book(positions=[position]))).failures == []


def test_a_var_that_sits_on_a_jump_does_not_fail_a_sound_model():
    assert scores_of(fitted(credit_book([(100, 0.01, {"A": 0.01})]))).failures == []


@pytest.mark.scored
def test_a_version_that_fails_is_stored_unpromoted_and_warns(store):
    build(make_book(book()), store)
    card = ModelCard.of(build(make_book(book(methods=["logistic"], gate={"rmse": 1e-5})), store))
    assert (card.version, card.live, card.passed, store.books()) == (2, False, False, {"test": 1})
    assert "failed_validation" in codes(ask(store.load("test", 2)))


def test_calibration_error_is_the_gap_less_chance():
    rng = np.random.default_rng(0)
    stated = rng.uniform(0.1, 0.8, 40_000)
    for gap in (0, 0.1):
        table = np.column_stack([stated, rng.random(len(stated)) < stated + gap])
        assert _scores(None, table).calibration_error == pytest.approx(gap, abs=0.01)


@pytest.mark.scored
def test_held_out_paths_expose_a_family_with_the_wrong_tail(tmp_path, store):
    tables = walk_tables(5000)
    tables["values"]["x"] -= 10.0 * (np.random.default_rng(1).random(5000) < 0.03)
    folder = write_tables(tmp_path / "cube", tables)
    methods = ["location-scale", "ngboost"]
    found = ModelCard.of(
        import_cube(folder, store, name="jumps", methods=methods, options={"ngboost.skew": False})
    ).validation.methods
    assert (
        found["location-scale"].overall.var_breaches_99
        < 0.02
        < found["ngboost"].overall.var_breaches_99
    )
