from functools import cache

import numpy as np
import pytest
from scipy import optimize, sparse

from riskcore.measures import Distribution, conditional_value_at_risk
from riskcore.measures.hedging import Hedging
from tailwatch import HedgeRequest, InputError, WhatIfRequest, hedge, what_if
from tests.books import book, desk_book, gbm, loan_book, monitor, stock

PRICES = {"A": 95.0, "B": 50.0, "C": 20.0}
ASKED = {"time": 0.02, "factors": PRICES}


@cache
def desks():
    return monitor(desk_book(limit={"loss": 7000}, methods=["replay", "logistic"]))


def between(position, low, high, **more):
    return {"position": position, "min": low, "max": high, **more}


@pytest.mark.parametrize("seed", range(3))
def test_least_cvar_is_rockafellar_and_uryasev_s_linear_programme(seed):
    rng, count, trades = np.random.default_rng(seed), 2000, 6
    effects = rng.standard_t(5, (trades, count)) * rng.uniform(0.1, 50, (trades, 1)) + 0.02
    losses = rng.normal(size=trades) @ np.tanh(effects) + effects[0] + rng.normal(size=count)
    low = -rng.uniform(0, 2, trades)
    high = rng.uniform(0, 2, trades)
    x = Hedging(Distribution.of_sample(losses), effects, low, high, np.zeros(trades)).least_cvar(
        0.95
    )
    exact = optimize.linprog(
        np.concatenate([np.zeros(trades), [1], np.full(count, 1 / (0.05 * count))]),
        sparse.hstack([effects.T, -np.ones((count, 1)), -sparse.eye(count)]),
        -losses,
        bounds=[*zip(low, high, strict=True), (None, None), *[(0, None)] * count],
    )
    found = conditional_value_at_risk(Distribution.of_sample(losses + x @ effects), 0.95).value
    assert found == pytest.approx(exact.fun, abs=1e-3 * losses.std())


def test_the_hedge_ratio_of_two_stocks_is_their_beta():
    factors = [gbm("A", 100, 0.02, 0.03), gbm("B", 50, 0.04, 0.03)]
    served = monitor(book(factors, [stock("A", 1000)], correlation=0.8))
    candidate = between({"type": "stock", "underlying": "B"}, -5000, 5000)
    answer = hedge(
        served, HedgeRequest(time=0, factors={"A": 100, "B": 50}, candidates=[candidate])
    )
    assert answer.trades[0].quantity == pytest.approx(
        -0.8 * 1000 * 100 * 0.02 / (50 * 0.04), rel=0.03
    )


def test_the_smallest_safe_trades_beat_a_search_over_a_grid():
    candidates = [between("A-stock", -600, 0), between("C-stock", -2000, 2000)]
    answer = hedge(desks(), HedgeRequest(**ASKED, candidates=candidates, objective="safe"))
    assert (answer.before.status, answer.after.status, answer.found) == ("dangerous", "safe", True)
    size = sum(abs(trade.cost) for trade in answer.trades)
    for a, c in [(a, c) for a in range(-600, 1, 40) for c in range(-2000, 2001, 250)]:
        if 95 * abs(a) + 20 * abs(c) < 0.97 * size:
            trades = [
                {"position": "A-stock", "quantity": a},
                {"position": "C-stock", "quantity": c},
            ]
            assert (
                what_if(desks(), WhatIfRequest(**ASKED, trades=trades)).after.status == "dangerous"
            )


def test_steps_give_whole_lots_that_are_still_safe():
    candidates = [between("A-stock", -555, 0, step=100), between("A-put-95-0.5", 0, 6.5, step=1)]
    answer = hedge(desks(), HedgeRequest(**ASKED, candidates=candidates, objective="safe"))
    assert answer.after.status == "safe"
    assert all(t.quantity % (100 if t.position == "A-stock" else 1) == 0 for t in answer.trades)


def test_it_says_so_when_nothing_helps():
    for objective, candidate in (
        ("safe", between("A-stock", -1, 1)),
        ("cvar", between("A-stock", 0, 9)),
    ):
        answer = hedge(desks(), HedgeRequest(**ASKED, candidates=[candidate], objective=objective))
        assert (answer.found, answer.trades, answer.after) == (False, [], answer.before)
        assert answer.message.startswith("No trade")


def test_a_safe_book_needs_nothing():
    asked = HedgeRequest(
        **ASKED, threshold=1e6, candidates=[between("A-stock", -9, 9)], objective="safe"
    )
    answer = hedge(desks(), asked)
    assert (answer.found, answer.trades, answer.message) == (True, [], "It is safe already.")


def test_the_largest_loan_is_the_one_to_sell():
    candidates = [between(f"loan-{i}", -1, 0) for i in (0, 7)]
    answer = hedge(
        monitor(loan_book()), HedgeRequest(time=0, factors={"Z": 0}, candidates=candidates)
    )
    assert {t.position: t.quantity for t in answer.trades}["loan-7"] == pytest.approx(-1)
    assert answer.change.cvar < -2


def test_a_method_without_positions_says_which_to_ask():
    with pytest.raises(InputError, match="ask replay or location-scale"):
        hedge(
            desks(),
            HedgeRequest(**ASKED, method="logistic", candidates=[between("A-stock", -1, 1)]),
        )
