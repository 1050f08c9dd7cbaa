import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from benchmarks.harness import example
from tailwatch import estimate, make_book
from tests.books import book, gbm, option


def within_error(found, expected):
    return found.var == pytest.approx(expected, abs=4 * found.std_error["var"])


def test_the_rainbow_of_ten_matches_nested_simulation():
    found = estimate(make_book(example("rainbow-ten")), "llsm", level=0.95)
    assert found.value == pytest.approx(0.8439, abs=0.002)
    assert [found.var, found.cvar] == pytest.approx([0.343, 0.400], rel=0.02)


def test_with_the_papers_one_path_the_lasso_beats_least_squares():
    rainbow = make_book(example("rainbow-ten"))
    lasso, plain = (estimate(rainbow, m, level=0.95, inner_paths=1).var for m in ("llsm", "lsm"))
    assert lasso == pytest.approx(0.343, rel=3 * 0.07)  # The paper's spread between runs is 7%.
    assert abs(lasso - 0.343) < abs(plain - 0.343)


def test_the_swaption_formula_regression_and_nested_simulation_agree():
    swaptions = make_book(example("swaptions"))
    terms = {"level": 0.95, "desk": "european"}
    nested = estimate(swaptions, "nested", inner_paths=512, **terms)
    for method in ("delta-gamma", "lsm"):
        found = estimate(swaptions, method, inner_paths=64, **terms)
        assert found.var == pytest.approx(nested.var, rel=0.05)
        assert found.value == pytest.approx(nested.value, rel=0.005)


def test_the_expansions_match_their_closed_forms():
    put = make_book(book([gbm("A", drift=0.08)], [option("A", "put", 95, 0.25)], horizon=1 / 52))
    spread, rate_time = 0.2 * (12 / 52) ** 0.5, 0.03 * 12 / 52
    d = (np.log(100 / 95) + rate_time) / spread + spread / 2
    decay = 1.66912 - (95 * np.exp(-rate_time) * stats.norm.sf(d - spread) - 100 * stats.norm.sf(d))
    delta = -stats.norm.sf(d)
    gamma = stats.norm.pdf(d) / (100 * spread)
    price = stats.lognorm(0.2 / 52**0.5, scale=100 * np.exp(0.06 / 52))
    linear = decay - delta * (stats.norm(price.mean(), price.std()).ppf(0.9) - 100)
    move = price.ppf(0.9) - 100
    assert within_error(estimate(put, "delta-normal", level=0.9), linear)
    assert within_error(
        estimate(put, "delta-gamma", level=0.9), decay - delta * move - gamma * move**2 / 2
    )


def test_the_command(run):
    Path("book.json").write_text(json.dumps(example("mixed")))
    found = json.loads(
        run("estimate", "book.json", "--method", "delta-gamma", "--paths", 4096, "--json").out
    )
    assert found["cvar"] > found["var"] > 0
    assert (
        "CVaR 95%"
        in run(
            "estimate",
            "book.json",
            "--method",
            "nested",
            "--paths",
            512,
            "--inner-paths",
            8,
            "--level",
            0.95,
        ).out
    )
    assert run("estimate", "book.json", "--level", 95).code == 2
    assert "--steps: has no effect on llsm" in run("estimate", "book.json", "--steps", 500).err
    assert not Path("tailwatch-store").exists()
