import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from riskcore.errors import InputError
from riskcore.measures import (
    Distribution,
    Shortfall,
    conditional_value_at_risk,
    exceedance_probability,
    expected_loss,
    shortfall_risk,
    value_at_risk,
)
from riskcore.schema import validate


def shortfall(distribution, level, **terms):
    return shortfall_risk(distribution, validate(Shortfall, {"lambda": level, **terms}))


@pytest.mark.parametrize(
    ("losses", "level", "var", "cvar"),
    [
        (range(1, 101), 0.95, 95, 98),
        (range(1, 101), 0.90, 90, 95.5),
        (range(1, 101), 0.5, 50, 75.5),
        ([0] * 98 + [50, 100], 0.95, 0, 30),
        ([7], 0.99, 7, 7),
    ],
)
def test_ranks_and_ties(losses, level, var, cvar):
    distribution = Distribution.of_sample(losses)
    assert value_at_risk(distribution, level).value == var
    assert conditional_value_at_risk(distribution, level).value == pytest.approx(cvar)


def test_var_at_a_jump_owns_up_to_the_jump():
    losses = 100.0 * (np.random.default_rng(0).random(100_000) < 0.01)
    distribution = Distribution.of_sample(losses)
    assert value_at_risk(distribution, 1 - losses.mean() / 100).std_error == 50
    assert value_at_risk(distribution, 0.95).std_error == 0


def test_a_loss_equal_to_the_threshold_counts():
    distribution = Distribution.of_sample([-1, 0, 0, 1])
    found = [exceedance_probability(distribution, x).value for x in (-1, 0, 1, 1.001)]
    assert found == [1, 0.75, 0.25, 0]


def test_an_empty_tail_warns_and_claims_no_precision():
    distribution = Distribution.of_sample(range(50))
    for estimate, code in [
        (conditional_value_at_risk(distribution, 0.99), "thin_tail"),
        (exceedance_probability(distribution, 60), "rare_event"),
        (shortfall(distribution, 1, loss="exponential", beta=5), "shortfall_dominated"),
    ]:
        assert [caveat.code for caveat in estimate.caveats] == [code]
        assert estimate.std_error > 0


@pytest.mark.parametrize("losses", [[1, math.nan], [math.inf, 0], []])
def test_losses_must_be_finite(losses):
    with pytest.raises(InputError, match="losses"):
        Distribution.of_sample(losses)


def test_exponential_shortfall_neither_overflows_nor_loses_its_digits():
    distribution = Distribution.of_sample([1000, 1001, 1002, 1003])
    for beta, expected in [(1, 1002.0539), (1e9, 1003), (1e-18, 1001.5)]:
        found = shortfall(distribution, 1, loss="exponential", beta=beta)
        assert found.value == pytest.approx(expected, abs=5e-5)


def test_normal_closed_forms():
    # The shortfalls are Dunkel and Weber's (2010) two normal cases.
    normal = Distribution.of_sample(special.ndtri((np.arange(2**20) + 0.5) / 2**20))
    z = special.ndtri(0.99)
    assert value_at_risk(normal, 0.99).value == pytest.approx(z, abs=1e-4)
    cvar = conditional_value_at_risk(normal, 0.99).value
    assert cvar == pytest.approx(stats.norm.pdf(z) / 0.01, abs=1e-4)
    exponential = shortfall(normal, 0.05, loss="exponential", beta=0.5).value
    assert exponential == pytest.approx(6.24146, abs=1e-4)
    assert shortfall(normal, 0.05).value == pytest.approx(0.86937, abs=1e-4)


@given(
    st.lists(st.tuples(st.integers(-50, 50), st.integers(1, 9)), min_size=1, max_size=60),
    st.integers(50, 99),
    st.sampled_from([1, 1.5, 2, 3, 20]),
    st.sampled_from([1e-6, 0.05, 1e4]),
)
def test_weighted_measures_match_their_definitions(pairs, percent, eta, level):
    losses, counts = np.array(pairs).T
    sample = np.sort(np.repeat(losses, counts))
    distribution = Distribution(losses.astype(float), counts / counts.sum())

    assert (
        value_at_risk(distribution, percent / 100).value
        == sample[-(-percent * len(sample) // 100) - 1]
    )
    cvar = min(x + np.maximum(sample - x, 0).mean() / (1 - percent / 100) for x in sample)
    assert conditional_value_at_risk(distribution, percent / 100).value == pytest.approx(cvar)
    assert expected_loss(distribution).value == pytest.approx(sample.mean(), abs=1e-9)
    root = optimize.brentq(
        lambda s: np.mean(np.maximum(sample - s, 0) ** eta) / eta - level, -1e5, 50, maxiter=500
    )
    assert shortfall(distribution, level, eta=eta).value == pytest.approx(root, abs=1e-6)


def test_standard_errors_match_the_spread_over_samples():
    def estimates(seed):
        d = Distribution.of_sample(np.random.default_rng(seed).gamma(4, size=20_000))
        found = [
            exceedance_probability(d, 7),
            value_at_risk(d, 0.99),
            conditional_value_at_risk(d, 0.99),
            shortfall(d, 0.05),
            shortfall(d, 1, loss="exponential", beta=0.2),
            expected_loss(d),
        ]
        return [estimate[:2] for estimate in found]

    values, errors = np.transpose([estimates(seed) for seed in range(400)], (2, 0, 1))
    # A standard deviation from 400 samples is itself good to 1/√800, or 3.5%.
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(values.std(axis=0), rel=0.14)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"loss": "exponential", "lambda": 1}, "needs beta"),
        ({"loss": "exponential", "beta": 1}, "lambda is required"),
        ({"loss": "exponential", "beta": 1, "eta": 2, "lambda": 1}, "eta belongs"),
        ({"beta": 1}, "beta belongs"),
        ({"eta": 3}, "lambda is required"),
        ({"lambda": 0}, "lambda: must be greater than 0"),
    ],
)
def test_incomplete_shortfall_definitions(terms, cause):
    with pytest.raises(InputError, match=cause):
        validate(Shortfall, terms)
