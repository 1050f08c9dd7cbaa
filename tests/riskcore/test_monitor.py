from datetime import UTC, datetime

import numpy as np
import pytest

from tailwatch import DistributionRequest, InputError, RiskRequest
from tests.books import ask, book, codes, desk_book, monitor, option

PRICES = {"A": 99.0, "B": 51.0, "C": 20.2}


@pytest.fixture(scope="module")
def served():
    return monitor(desk_book())


@pytest.mark.parametrize("desk", [None, "cash", "vol"])
def test_the_limit_defaults_to_the_var_at_time_0(served, desk):
    answer = ask(served, desk=desk)
    assert (answer.threshold, answer.status, answer.current_loss) == (answer.var, "safe", 0)
    assert answer.exceedance_probability == pytest.approx(0.01, abs=2e-4)


def test_lambda_defaults_to_a_thousandth_of_the_variance_at_time_0():
    variance = 100**2 * np.exp(2 * 0.05 * 0.1) * np.expm1(0.2**2 * 0.1)
    definition = ask(monitor(book()), 0.05).shortfall_definition
    assert (definition.eta, definition.lambda_) == (2, pytest.approx(variance / 1000, rel=1e-3))


def test_status_turns_at_the_limit_and_says_when_it_is_too_close_to_call(served):
    answers = [ask(served, threshold=ask(served, level=p).var) for p in (0.94, 0.95, 0.96)]
    assert [answers[0].status, answers[2].status] == ["dangerous", "safe"]
    assert [codes(answer) for answer in answers] == [set(), {"near_limit"}, set()]


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"factors": {"A": 1, "B": 1}}, "factors.C: is required"),
        ({"factors": {**PRICES, "a": 1}}, "factors.a: unknown factor; did you mean 'A'"),
        ({"factors": {**PRICES, "B": 0}}, "^factors.B: must be greater than 0, not 0$"),
        ({"time": 0.05}, "factors.B@0.04: is required: the price of B at 0.04 years"),
        ({"time": 0.11}, "past the horizon.*rebuild"),
        ({"time": None}, "time: is required"),
        ({"desk": "fx"}, "choose from cash, vol"),
        ({"method": "other"}, "not fitted"),
        ({"version": 2}, "this is version 1"),
    ],
)
def test_refusals(served, request_, cause):
    with pytest.raises(InputError, match=cause):
        ask(served, **{"factors": PRICES, **request_})


def test_filling_says_what_it_filled(served):
    filled = ask(served, 0.05, {"A": 99.0}, fill="book")
    assert filled.var == ask(served, 0.05, {"A": 99, "B": 50, "C": 20, "B@0.04": 50}).var
    assert "B, C, B@0.04" in filled.warnings[0].message


def test_fixings_before_at_and_after_their_time(served):
    early = ask(served, 0.01, {**PRICES, "B@0.04": 80})
    assert (early.var, codes(early)) == (ask(served, 0.01, PRICES).var, {"early_fixing"})
    assert ask(served, 0.04, PRICES) == ask(served, 0.04, {**PRICES, "B@0.04": 51})
    low, high = (ask(served, 0.05, {**PRICES, "B@0.040": price}) for price in (52, 53))
    assert low.var - high.var == pytest.approx(900 * np.exp(0.03 * 0.06))


def test_a_dated_book_takes_now_and_counts_no_weekend():
    call = option("A", "call", 100, "2020-01-06")
    dated = monitor(book(positions=[call], as_of="2020-01-03", horizon="3d"))
    request = RiskRequest(factors={"A": 100, "A@2020-01-06": 101})
    assert dated.risk(request, datetime(2020, 1, 7, 21, 15, tzinfo=UTC)).time == 2 / 252
    with pytest.raises(InputError, match="now is past the horizon, the close of 2020-01-08"):
        dated.risk(request, datetime(2020, 1, 9, 15, tzinfo=UTC))
    friday, tuesday = (
        monitor(book(as_of=day, horizon="1d")) for day in ("2020-01-03", "2020-01-07")
    )
    assert ask(friday).var == ask(tuesday).var


@pytest.mark.parametrize("time", [0.02, 0.1])
def test_the_distribution_agrees_with_the_measures(served, time):
    answer = served.distribution(DistributionRequest(time=time, factors=PRICES, fill="book"))
    edges = np.array(answer.histogram.edges)
    bars = np.array(answer.histogram.probabilities)
    assert {q.level: q.loss for q in answer.quantiles}[0.99] == answer.var
    assert bars.sum() == pytest.approx(1)
    mean = bars @ (edges[1:] + edges[:-1]) / 2
    assert mean == pytest.approx(answer.expected_loss, abs=(edges[1] - edges[0]) / 10 + 1e-9)
