import math

import numpy as np
import pytest
import QuantLib
from hypothesis import given
from hypothesis import strategies as st

from riskcore.pricing.black_scholes import black_scholes
from riskcore.pricing.curves import fit_curves
from riskcore.pricing.tables import Totals, tabulate


@given(
    st.sampled_from([1, -1]),
    st.floats(20, 400),
    st.floats(0.001, 10),
    st.floats(0.01, 2),
    st.floats(-0.02, 0.1),
    st.floats(0, 0.1),
)
def test_prices_match_quantlib(sign, spot, years, vol, rate, q):
    forward = spot * math.exp((rate - q) * years)
    discount = math.exp(-rate * years)
    expected = QuantLib.blackFormula(sign, 100.0, forward, vol * math.sqrt(years), discount)
    assert black_scholes(sign, spot, 100, years, vol, rate, q) == pytest.approx(expected, abs=1e-9)


def test_at_expiry_the_value_is_the_payoff():
    values = black_scholes(1, np.array([90.0, 100, 110]), 100, 0.0, 0.2, 0.05, 0.01)
    assert values.tolist() == [0, 0, 10]


@pytest.mark.parametrize(("centre", "spread"), [(0, 0.2), (0.1, 1e-4), (0, 1), (5, 0.1), (0.3, 0)])
def test_curves_find_a_kink_and_carry_on_past_their_ends(centre, spread):
    def straddle(x):
        return np.abs(np.exp(x) - math.exp(0.1))[:, None]

    curves = fit_curves(straddle, np.array([-3.0, 3.0]), lambda x: np.full_like(x, 1e-10))
    nodes, table = np.linspace(-5, 5, 999), np.empty(999)
    tabulate(curves.knots, curves.coefficients[0], float(centre), float(spread), nodes, table)
    assert table == pytest.approx(straddle(centre + spread * nodes)[:, 0], rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("count", [1, 3, 4, 7, 64])
def test_totals_read_any_number_of_scenarios(count):
    rng, nodes = np.random.default_rng(count), np.linspace(-1, 1, 2048)
    functions = {2: np.sin, 0: np.exp, 1: np.cos}
    curves = []
    for row, f in functions.items():
        fit = fit_curves(lambda x, f=f: f(x)[:, None], np.array([-3.0, 3.0]), lambda x: 1e-11)
        curves.append((row, fit.knots, fit.coefficients[0]))
    steps = rng.integers(2048, size=(3, count), dtype=np.uint16)
    steps.flags.writeable = False
    losses = np.ones(count)
    Totals.of(curves).subtract(losses, steps, np.full(3, 0.5), np.full(3, 2.0), nodes)
    expected = 1 - sum(f(0.5 + 2 * nodes[steps[row]]) for row, f in functions.items())
    assert losses == pytest.approx(expected, abs=1e-9)
