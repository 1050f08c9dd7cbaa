import pytest

from riskcore.measures.coverage import coverage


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
