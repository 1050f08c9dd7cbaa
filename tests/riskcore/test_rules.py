"""The check before a trade, against the figures that the other questions give."""

import pytest
from pytest import approx  # noqa: PT013

from tailwatch import (
    CheckRequest,
    HedgeRequest,
    InputError,
    RiskRequest,
    StressRequest,
    WhatIfRequest,
    check,
    hedge,
    make_book,
    margin,
    positions,
    stress,
    what_if,
)
from tests.books import book, gbm, monitor, option, small, stock

FALLEN = {"time": "0.5d", "factors": {"A": 97, "B": 51}}
HUGE = 1e9


def desk(rules=(), **more):
    held = [
        stock("A", 1000, desk="cash"),
        stock("B", -1000, desk="cash"),
        option("A", "put", 95, "30d", -10, multiplier=100, desk="vol"),
        {"id": "cash", "type": "cash", "quantity": 100_000},
    ]
    terms = {"horizon": "5d", "as_of": "2019-12-31", "limit": {"loss": 1e6}, "rules": list(rules)}
    return small(book([gbm("A", 100, 0.3), gbm("B", 50, 0.3)], held, **terms | more))


def rule(measure, most=HUGE, **more):
    return {"id": measure, "measure": measure, "max": most} | more


def checked(served, *trades, **more):
    trades = [{"position": name, "quantity": quantity} for name, quantity in trades]
    return check(served, CheckRequest(**FALLEN | {"trades": trades} | more))


def test_each_figure_is_the_one_that_its_own_question_gives():
    plain = [
        rule(each) for each in ("loss", "delta", "gamma", "vega", "gross", "var", "cvar", "margin")
    ]
    rules = [*plain, rule("stress", shock="crash"), rule("margin_call", 0.5)]
    rules += (e | {"id": f"{e['id']} of one", "per": "underlying"} for e in rules[:-1])
    rules.append(rule("vega", id="of a desk", desk="cash"))
    served, asked = monitor(desk(rules)), RiskRequest(**FALLEN)
    rows, risk = positions(served, asked), served.risk(RiskRequest(**FALLEN, ahead="1d"))
    (crash,) = stress(served, StressRequest(**FALLEN, shocks=["crash"], nearest=False)).shocks
    total, (a, b, _), required = rows.total, rows.underlyings, margin(served, asked)
    only_a = monitor(desk() | {"positions": desk()["positions"][::2]})
    expected = {
        "loss": -total.pnl,
        "delta": total.delta,
        "gamma": -total.gamma,
        "vega": -total.vega,
        "gross": a.delta - b.delta,
        "var": risk.var,
        "cvar": risk.cvar,
        "stress": crash.change.current_loss,
        "margin": required.requirement,
        "margin_call": required.call_probability,
        "loss of one": -a.pnl,
        "delta of one": a.delta,
        "margin of one": required.portfolio.underlyings["A"],
        "of a desk": 0,
    }
    found = {each.id: each for each in checked(served).rules}
    assert {key: found[key].after for key in expected} == approx(expected)
    alone = only_a.risk(RiskRequest(**FALLEN, ahead="1d"))
    assert (found["var of one"].underlying, found["var of one"].after) == (
        "A",
        approx(alone.var, rel=0.02),
    )

    trades = [{"position": "A200320C00100000", "quantity": 5}]
    after = what_if(served, WhatIfRequest(**FALLEN, ahead="1d", trades=trades))
    found = {each.id: each.after for each in checked(served, ("A200320C00100000", 5)).rules}
    assert (found["var"], found["margin"]) == approx(
        (after.after.var, after.margin.after.requirement)
    )
    assert "of a desk" not in found


@pytest.mark.parametrize(
    "own",
    [
        {"rules": [rule("delta", 200_000, per="underlying")]},
        {"rules": [rule("var", 9000, desk="cash")]},
        {"rules": [rule("margin_call", 0.01)]},
        {"rules": [rule("stress", 60_000, shock="crash")]},
        {"margin": {}},
        {"limit": {"loss": 20_000}},
        {"desk_limits": {"cash": {"var": 9000}}},
    ],
)
def test_the_largest_size_passes_and_a_little_more_does_not(own):
    served = monitor(desk(**own))
    answer = checked(served, ("A", 100_000))
    (most,) = answer.largest.quantities
    assert not answer.passes
    assert checked(served, ("A", 10)).largest.quantities == approx([most], rel=0.002)
    assert checked(served, ("A", most)).passes
    assert not checked(served, ("A", 1.002 * most + 1)).passes


def test_a_spread_keeps_its_proportions_and_a_linear_limit_is_met_exactly():
    served = monitor(desk([rule("delta", 97 * 1500 - 51 * 1100, desk="cash")]))
    assert checked(served, ("A", 10), ("B", -2)).largest.quantities == [500, -100]


def test_a_trade_that_lessens_a_breach_passes_it():
    served = monitor(desk([rule("delta", 60_000, per="underlying")]))
    assert not checked(served).passes
    assert checked(served, ("A", -100)).passes
    assert not checked(served, ("A", -2500)).passes  # It is over on the other side.
    assert checked(served, ("B", -100)).passes
    (failed,) = checked(served, ("B", -300)).rules
    assert (failed.passes, failed.underlying, failed.after) == (False, "B", approx(51 * 1300))
    assert checked(served, ("A", 1)).largest.quantities == [0]
    trades = [{"position": "A", "quantity": 1}]
    assert what_if(served, WhatIfRequest(**FALLEN, trades=trades)).passes is False


def test_after_a_stop_loss_only_trades_that_add_no_risk_pass():
    served = monitor(desk([rule("loss", 3000, desk="cash")]))
    assert [checked(served, ("A", each)).passes for each in (100, -100)] == [False, True]


def test_a_raised_limit_ends_with_its_day():
    served = monitor(desk([rule("gross", 1000, raised={"max": HUGE, "until": "2020-01-02"})]))
    answers = (checked(served, time=each) for each in ("2020-01-02", "2020-01-03T09:31-05:00"))
    assert [(e.passes, e.rules[0].max) for e in answers] == [(True, HUGE), (False, 1000)]


def test_a_rule_that_cannot_be_checked_fails():
    answer = checked(monitor(desk([rule("stress", shock="flood")])), ("A", -1))
    assert (answer.passes, answer.largest.multiple) == (False, 0)
    assert "none named 'flood'" in answer.rules[0].problem


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ([rule("stress")], "needs a shock"),
        ([rule("var"), rule("var")], "another rule with the id 'var'"),
        ([rule("margin_call", 5)], "under 1"),
        ([rule("var", desk="rates")], "rules.0..desk: no position has it"),
        ([rule("var", raised={"max": 1, "until": "2020-01-02"})], "raised to more"),
    ],
)
def test_a_faulty_rule_is_named(rules, cause):
    with pytest.raises(InputError, match=cause):
        make_book(desk(rules))


def test_a_desk_with_no_limit_is_never_in_breach():
    served = monitor(desk(limit={}, desk_limits={"vol": {"loss": 500}}))
    crashed = {"time": "1d", "factors": {"A": 60, "B": 50}}
    answers = [served.risk(RiskRequest(**crashed, desk=each)) for each in (None, "cash", "vol")]
    assert [(each.loss_limit, each.band) for each in answers] == [
        ("default", "breach"),
        ("none", "clear"),
        ("set", "breach"),
    ]
    assert served.risk(RiskRequest(**crashed, desk="cash", threshold=500)).status == "dangerous"
    assert stress(served, StressRequest(**crashed, desk="cash", shocks=[])).nearest is None
    candidates = [{"position": "A", "min": -1000, "max": 0}]
    with pytest.raises(InputError, match="this desk has none"):
        hedge(served, HedgeRequest(**crashed, desk="cash", objective="safe", candidates=candidates))
