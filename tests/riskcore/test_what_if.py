"""Trades, against brute force on the book as it would be after them."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.stats import norm
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from benchmarks.brute_force import book_value, errors, simulate_losses
from tailwatch import InputError, WhatIfRequest, import_cube, what_if
from tests.books import ask, book, codes, desk_book, gbm, loan_book, monitor, option, stock
from tests.cubes import walk_tables, write_tables

TIME, PRICES = 0.025, {"A": 97.0, "B": 52.0, "C": 19.5}
PUT = {"type": "european", "underlying": "A", "right": "put", "strike": 96, "multiplier": 100}
TRADES = {
    "held": [("A-stock", -200), ("A-put-95-0.5", 4), ("B-call-52-0.04", -9), ("loan", 1000)],
    "new": [({"type": "stock", "underlying": "B"}, -300), (PUT | {"expiry": 0.3, "vol": 0.4}, 7)],
    "expiring": [
        (PUT | {"expiry": 0.05}, 12),
        (PUT | {"expiry": 0.075, "underlying": "B", "strike": 55}, -9),
    ],
}


@cache
def served():
    methods = ["replay", "location-scale", "logistic", "ngboost"]
    return monitor(desk_book(methods=methods, paths=8000, limit={"loss": 4000}))


def trade(served, trades, time=TIME, factors=PRICES, **more):
    listed = [dict(zip(("position", "quantity", "price"), each, strict=False)) for each in trades]
    return what_if(served, WhatIfRequest(time=time, factors=factors, trades=listed, **more))


def traded_book(trades):
    """With the trades in it; and its value at time 0 without them, plus their cost at T."""
    data = desk_book()
    held = {position["id"]: position for position in data["positions"]}
    bought = [(held[p] if isinstance(p, str) else p) | {"quantity": q} for p, q in trades]
    cost = book_value(data | {"positions": bought}, TIME, lambda name, _: PRICES[name])
    grown = cost * math.exp(data["rate"] * (data["horizon"] - TIME))
    return data | {"positions": data["positions"] + bought}, at_start(data) + grown


def at_start(data):
    spots = {factor["name"]: factor["spot"] for factor in data["factors"]}
    return book_value(data, 0.0, lambda name, _: spots[name])


def traded_losses(trades):
    data, cost = traded_book(trades)
    return simulate_losses(data, TIME, PRICES) - at_start(data) + cost


@pytest.mark.parametrize("kind", TRADES)
@pytest.mark.parametrize(
    ("method", "probability", "tail"),
    [("replay", 0.002, 0.04), ("location-scale", 0.012, 0.15), ("ngboost", 0.04, 0.6)],
)
def test_after_matches_brute_force(kind, method, probability, tail):
    answer = trade(served(), TRADES[kind], method=method, threshold=1500)
    found = np.abs(errors(answer.after, traded_losses(TRADES[kind])))
    assert found[0] < probability
    assert found[1:].max() < tail
    assert answer.before == ask(served(), TIME, PRICES, method=method, threshold=1500)
    assert answer.change.var == answer.after.var - answer.before.var


@pytest.mark.parametrize("kind", TRADES)
def test_logistic_is_refitted_on_the_retained_paths(kind):
    linear = monitor(
        desk_book(
            methods=["logistic"], logistic={"basis": "linear"}, paths=4000, limit={"loss": 4000}
        )
    )
    states, column = linear.fitted.cube.states, linear.fitted.book.process.column
    data, cost = traded_book(TRADES[kind])

    def prices(name, time):
        fixing = column.get(f"{name}@{time}")
        return states[-1, :, fixing] if fixing else states[round(time / TIME), :, column[name]]

    losses = cost - book_value(data, 0.1, prices)
    scale = StandardScaler().fit(states[1, :, :3])
    peer = LogisticRegression(C=1e6, tol=1e-9).fit(
        scale.transform(states[1, :, :3]), losses >= 4000
    )
    answer = trade(linear, TRADES[kind])
    expected = peer.predict_proba(scale.transform([list(PRICES.values())]))[0, 1]
    assert answer.after.exceedance_probability == pytest.approx(expected, abs=1e-4)
    assert answer.change.var is None


@pytest.mark.parametrize("method", ["replay", "location-scale"])
def test_selling_everything_locks_in_the_loss(method):
    data = desk_book()
    answer = trade(served(), [(p["id"], -p["quantity"]) for p in data["positions"]], method=method)
    start = served().profile.portfolios[None].value
    locked = start - (start - answer.before.current_loss) * math.exp(0.03 * (0.1 - TIME))
    assert (answer.after.var, answer.after.expected_loss) == pytest.approx((locked, locked))
    assert answer.after.current_loss == pytest.approx(answer.before.current_loss)


@pytest.mark.parametrize("method", ["replay", "logistic", "ngboost"])
def test_a_round_trip_changes_nothing(method):
    answer = trade(served(), [("A-stock", 50), ("A-stock", -50)], method=method)
    assert answer.change.exceedance_probability == pytest.approx(0, abs=1e-9)


def test_paying_over_the_mark_is_a_loss():
    fair, dear = (trade(served(), [("A-stock", 10, price)]) for price in (97.0, 98.0))
    assert fair.change.current_loss == pytest.approx(0, abs=1e-9)
    extra = 10 * math.exp(0.02 * TIME + 0.03 * (0.1 - TIME))
    assert dear.after.cvar - fair.after.cvar == pytest.approx(extra)


def test_at_the_horizon_the_loss_after_is_known():
    factors = PRICES | {"B@0.04": 50.0, "A@0.07": 99.0}
    answer = trade(served(), [(PUT | {"expiry": 0.3}, 1, 0.0)], time=0.1, factors=factors)
    assert answer.after.var == pytest.approx(answer.after.current_loss)
    assert answer.change.var < -100


@pytest.mark.parametrize(
    "factor",
    [
        gbm("B", implied_vol={"initial": 0.3, "mean": 0.25, "reversion": 2, "vol": 1}),
        gbm("B") | {"model": "merton", "jump_rate": 3, "jump_mean": -0.1, "jump_vol": 0.1},
    ],
    ids=["implied vol", "jumps"],
)
def test_a_new_option_is_as_if_the_book_had_been_built_with_it(factor):
    terms = {"type": "american", "underlying": "B", "right": "put", "strike": 98, "expiry": 0.5}
    without = monitor(book([gbm("A"), factor], correlation=0.4, rate=1e-9))
    positions = [stock("A"), terms | {"id": "new", "quantity": -3}]
    built = ask(monitor(book([gbm("A"), factor], positions, correlation=0.4, rate=1e-9)))
    after = trade(without, [(terms, -3)], 0.0, without.opening_request().factors).after
    assert after.cvar == pytest.approx(
        built.cvar, abs=4 * math.hypot(after.std_error.cvar, built.std_error.cvar)
    )


@pytest.mark.parametrize("share", [-1, -0.5, -0.3337])
def test_selling_a_loan_is_as_if_it_had_not_been_made(share):
    smaller = loan_book()
    smaller["positions"][-1]["quantity"] = 1 + share
    built = ask(monitor(smaller), 0.05, {"Z": 0.6}, threshold=9)
    factors = {"Z": 0.6}
    after = trade(monitor(loan_book()), [("loan-7", share)], 0.05, factors, threshold=9).after
    assert after.cvar == pytest.approx(built.cvar, rel=0.01)
    assert after.exceedance_probability == pytest.approx(built.exceedance_probability, rel=0.04)


def test_selling_a_defaulted_loan_recovers_nothing():
    answer = trade(monitor(loan_book()), [("loan-7", -1)], 0.05, {"Z": 0, "loan-7.defaulted": 1})
    assert (answer.trades[0].price, answer.change.cvar) == pytest.approx((0, 0))


def test_an_imported_cube_needs_prices(store, tmp_path):
    import_cube(write_tables(tmp_path / "cube", walk_tables(8000)), store, name="walk", limit=5)
    walk, factors = store.load("walk"), {"X": 0.2, "Y": -0.1}
    with pytest.raises(InputError, match=r"trades\[0\].price: is required"):
        trade(walk, [("y", 4)], 0.5, factors)
    after = trade(walk, [("y", 4, 0.25)], 0.5, factors).after
    assert after.var == pytest.approx(1 + norm(-0.6, 3 * 0.5**0.5).ppf(0.99), abs=0.3)
    with pytest.raises(InputError, match="is not a price"):
        trade(walk, [({"type": "stock", "underlying": "X"}, 1, 1)], 0.5, factors)


def test_a_new_stock_on_an_imported_price(store, tmp_path):
    tables = walk_tables(4000)
    tables["states"]["X"] += 10
    import_cube(write_tables(tmp_path / "cube", tables), store, name="walk", limit=5)
    walk, factors = store.load("walk"), {"X": 10.2, "Y": -0.1}
    held, new = (
        trade(walk, [(p, -3, 10.2)], 0.5, factors).after
        for p in ("x", {"type": "stock", "underlying": "X"})
    )
    assert new.var == pytest.approx(held.var, rel=1e-3)
    assert "assumed" in codes(new)


@pytest.mark.parametrize(
    ("position", "cause"),
    [
        ("A-stok", "did you mean 'A-stock'"),
        ({"type": "stock", "underlying": "TSLA"}, "position.underlying: .* rebuild"),
        (PUT, "position.expiry: is required"),
        (PUT | {"expiry": 0.01}, "not after the snapshot"),
        ({"type": "stock", "underlying": "A", "strike": 3}, "strike: unknown key"),
    ],
)
def test_bad_trades_are_named(position, cause):
    with pytest.raises(InputError, match=cause):
        trade(served(), [(position, 1)])


def test_a_trade_leaves_no_trace_in_the_version():
    before = served().fitted.book.document(), dict(served().fitted.book.context.tables)
    trade(served(), [(PUT | {"expiry": 0.06, "type": "american"}, 1)])
    assert (served().fitted.book.document(), served().fitted.book.context.tables) == before


@pytest.mark.parametrize(
    ("symbol", "label", "kind"),
    [
        ("BRK/B 03/20/2020 220.00 P", "BRKB200320P00220000", "held"),
        ("-BRK.B200320P220", "BRKB200320P00220000", "held"),
        ("BRKB200320P00210000", "BRKB200320P00210000", "american"),
        ("SPXW200320C03300000", "SPXW200320C03300000", "european"),
        ("brk-b", "BRK.B stock", "stock"),
    ],
)
def test_a_symbol_is_read_as_init_reads_it(symbol, label, kind):
    held = option("BRK.B", "put", 220, "2020-03-20", id="BRKB200320P00220000", multiplier=100)
    factors = [gbm("BRK.B", 226), gbm("SPX", 3230)]
    served = monitor(book(factors, [held], as_of="2019-12-31", horizon="5d"))
    answer = trade(served, [(symbol, -1)], 0, {"BRK.B": 226, "SPX": 3230})
    assert answer.trades[0].position == label
    named = served.contracts.find(symbol, None)
    assert ("held" if named.line == 0 else named.position.type) == kind


@pytest.mark.parametrize("price", [100.0, 55.0, 400.0])
def test_new_shares_on_a_stored_curve_are_as_if_the_book_held_them(price):
    factors, put = [gbm("A", dividend=0.04)], option("A", "put", 95, 0.5, 3)
    bare, both = (monitor(book(factors, held, rate=0)) for held in ([put], [put, stock("A", 2)]))
    asked = WhatIfRequest(
        time=0, factors={"A": price}, trades=[{"position": "A", "quantity": 2, "price": 100}]
    )
    found, expected = what_if(bare, asked).after, ask(both, 0, {"A": price})
    error = np.hypot(found.std_error.cvar, expected.std_error.cvar)
    assert found.cvar == pytest.approx(expected.cvar, abs=4 * error)
    (curve,) = bare.fitted.models["replay"].layout.surfaces
    middles = np.exp((curve.knots[1:] + curve.knots[:-1]) / 2)
    np.testing.assert_allclose(curve.price_pieces[:, 0], middles, rtol=1e-7)
