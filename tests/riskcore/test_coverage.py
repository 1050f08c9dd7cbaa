import numpy as np
import pytest
from scipy.stats import norm

from riskcore.measures.coverage import coverage, shortfall_test


def test_the_mathworks_varbacktest_example():
    """1,043 days at 95%, with 57 failures and transitions of 932, 53, 53 and 4."""
    days = [0] + [1, 1, 0] * 4 + [1, 0] * 49
    found = coverage(days + [0] * (1043 - len(days)), 0.95)
    ratios = found.kupiec, found.independence, found.conditional_coverage
    assert [each.statistic for each in ratios] == pytest.approx(
        [0.46147, 0.25866, 0.72013], abs=1e-5
    )
    assert found.conditional_coverage.p_value == pytest.approx(
        2.718281828 ** (-0.72013 / 2), abs=1e-5
    )


def test_the_basel_zones():
    zones = [coverage([1] * n + [0] * (250 - n), 0.99).traffic_light for n in range(12)]
    assert zones == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2


@pytest.mark.parametrize("days", [[0], [1], [0] * 9, [1] * 9])
def test_days_that_are_all_alike_say_nothing_of_independence(days):
    assert coverage(days, 0.99).independence.p_value == 1


@pytest.mark.parametrize(("scale", "least", "most"), [(1.0, 0.02, 0.09), (1.3, 0.8, 1.0)])
def test_the_test_of_cvar_rejects_one_right_forecast_in_twenty_and_most_low_ones(
    scale, least, most
):
    rng, var = np.random.default_rng(0), norm.ppf(0.975)
    cvars = np.full(250, norm.pdf(var) / 0.025)
    tails = np.tile(norm.ppf(0.975 + 0.025 * (np.arange(64) + 0.5) / 64), (250, 1))
    years = scale * rng.normal(size=(300, 250))
    found = [shortfall_test(year, year > var, cvars, tails, 0.975, rng) for year in years]
    assert least < np.mean([each.p_value < 0.05 for each in found]) <= most
    # Acerbi and Székely (2014) give -0.70 as the 5% point of Z₂ for 250 normal days.
    assert all(each.p_value < 0.05 for each in found if each.statistic < -0.75)
    assert all(each.p_value > 0.05 for each in found if each.statistic > -0.65)


def test_a_few_days_with_no_exception_are_green():
    assert coverage([False] * 4, 0.99).traffic_light == "green"
