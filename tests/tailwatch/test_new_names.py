"""What-ifs, hedges and fills in what a book does not hold."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from app.journal.fills import cancel_fill, confirm_fill
from app.report.making import read_report
from offline_jobs.building.build import fit
from offline_jobs.drafting.write import write_book, written_book
from riskcore.book.pasts import Past
from riskcore.runner import in_turn
from tailwatch import (
    ExplainRequest,
    HedgeRequest,
    InputError,
    Monitor,
    StressRequest,
    WhatIfRequest,
    build,
    close,
    explain,
    export_cube,
    hedge,
    read_book,
    stress,
    what_if,
)
from tests.quoted import AS_OF, FIRST, SPOTS, QuotedDesk, drafted, write_files

HELD = {"A": (1000, 100), "/ESM20": (-1, 3210)}
SPX_PUT = "SPX200320P03100000"


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return drafted(tmp_path_factory.mktemp("names"), HELD, 16_384)


@pytest.fixture(scope="module")
def monitor(book):
    return Monitor(fit(book, in_turn), 1)


@pytest.fixture
def desk(store, tmp_path):
    return QuotedDesk(store, drafted(tmp_path, HELD))


def asked(schema=WhatIfRequest, **more):
    return schema(**{"time": str(AS_OF), "factors": {}, "fill": "book", "ahead": "1d"} | more)


def after(monitor, position, quantity, price=None, stand_in=None, **more):
    trade = {"position": position, "quantity": quantity, "price": price, "stand_in": stand_in}
    return what_if(monitor, asked(trades=[trade], **more)).after


def codes(answer):
    return {each.code for each in answer.warnings}


@pytest.mark.parametrize(
    ("position", "quantity", "price", "lognormal"),
    [
        ("B", 4000, 50, False),
        ("B", -4000, 50, True),
        ("C.DE", 2000, 80, False),
        ("/NGH20", -10, 2.25, False),
        ("B200320P00050000", -100, 3.0, False),
        (SPX_PUT, -5, 140, False),
    ],
)
def test_the_risk_is_that_of_a_book_built_with_it(
    monitor, tmp_path, position, quantity, price, lognormal
):
    def built(held):
        return Monitor(fit(drafted(tmp_path, held, 16_384, lognormal=lognormal), in_turn), 1)

    whole, own = built(HELD | {position: (quantity, price)}), built(HELD) if lognormal else monitor
    for ahead in ("1d", None):
        found = after(own, position, quantity, price, ahead=ahead)
        expected = whole.risk(whole.opening_request().model_copy(update={"ahead": ahead}))
        errors = 2 * math.hypot(found.std_error.var, expected.std_error.var)
        assert found.var == approx(expected.var, abs=max(errors, 0.03 * expected.var))
        assert found.current_loss == approx(0, abs=1e-6)


def test_the_risk_before_is_the_book_s_own(monitor):
    answer = what_if(monitor, asked(trades=[{"position": "B", "quantity": 1}]))
    assert answer.before.var == monitor.risk(asked(trades=[])).var


def test_a_version_that_has_no_record_of_its_days_draws_them_again(monitor):
    replay = monitor.fitted.models["replay"]
    models = {"replay": replace(replay, scenarios=replace(replay.scenarios, draws=None))}
    old = Monitor(replace(monitor.fitted, models=models), 1)
    assert after(old, "B", 4000).var == approx(after(monitor, "B", 4000).var, rel=0.03)


def test_a_price_that_is_not_given_has_moved_with_the_market(monitor):
    trades = [{"position": "B", "quantity": 1}]
    fallen = what_if(monitor, asked(trades=trades, factors={"A": 95, "SPX": 3040}))
    assert 47.5 < fallen.trades[0].price < 49
    assert "inferred" in codes(fallen.after)
    quoted = what_if(monitor, asked(trades=trades, marks={"b": {"bid": 50.5, "ask": 51.5}}))
    assert (quoted.trades[0].price, "inferred" in codes(quoted.after)) == (51, False)
    assert "suspect" in codes(after(monitor, "B", 1, 5000))


def test_a_hedge_may_be_in_a_new_name(monitor):
    candidates = [{"position": "B", "min": -5000, "max": 5000, "step": 1}]
    answer = hedge(monitor, asked(HedgeRequest, candidates=candidates))
    (trade,) = answer.trades
    assert answer.after.cvar < answer.before.cvar
    assert answer.after.cvar == approx(after(monitor, "B", trade.quantity).cvar)


def test_with_no_history_a_stand_in_serves_with_a_warning(monitor):
    for model, quantity in (("A", 1000), ("B", 2000)):
        found = after(monitor, "NEW", 5000, 20, model)
        assert found.var == approx(after(monitor, model, quantity).var, rel=0.01)
        assert "stand_in" in codes(found)
    for terms, cause in (
        ((20, None), "needs a stand-in"),
        ((None, "B"), "needs a price for NEW"),
        ((20, "NONE"), "no share or index with a history"),
    ):
        with pytest.raises(InputError, match=cause):
            after(monitor, "NEW", 1, *terms)


def test_another_book_s_history_serves(store, desk, book, monitor):
    build(replace(book.with_terms(name="bare"), unheld=None), store)
    assert after(store.load("bare"), "B", 4000).var == approx(after(monitor, "B", 4000).var)


def test_an_unadjusted_split_is_no_return():
    closes = np.array([400, 404, 100, 101, 60.0])
    adjusted = Past(np.arange(5), closes, None).without_splits().closes
    assert adjusted[:4] / adjusted[3] == approx(np.array([100, 101, 100, 101]) / 101)


def test_the_other_names_last_through_a_book_file(book, tmp_path):
    write_book(written_book(book), None, tmp_path / "desk.yaml", overwrite=True)
    again = read_book(tmp_path / "desk.yaml").unheld
    assert set(again.names) == SPOTS.keys() - {"A", "SPX"}
    assert again.logs(list(book.unheld.names)) == approx(book.unheld.logs(list(book.unheld.names)))


def test_a_fill_counts_at_once_in_every_answer(desk, tmp_path):
    before = desk.tick("10:00", {"A": 100, "SPX": 3200}).ahead[0].var
    receipt = desk.fill("10:00", "B", 4000, 49)
    assert receipt.state == "live"
    assert (desk.rows()["B"].pnl, desk.rows()["B"].mark_source) == (0, "fill")
    reading = desk.tick("10:01", {"A": 100, "SPX": 3200, "B": 48})
    assert (desk.rows()["B"].pnl, reading.ahead[0].var > 1.5 * before) == (approx(-4000), True)
    shocked = desk.ask(stress, StressRequest, shocks=[{"relative": {"B": -0.1}}])
    assert shocked.shocks[0].risk.current_loss == approx(reading.risk.current_loss + 19_200)
    explained = desk.ask(explain, ExplainRequest)
    assert explained.contributions.positions[0].name == "B"
    assert export_cube(desk.feed.live("desk"), tmp_path / "cube") == 200
    cancel_fill(desk.feed, "desk", receipt.id)
    assert desk.feed.reading("desk").ahead[0].var == approx(before, rel=1e-3)


def test_a_first_option_makes_no_profit_and_its_volatility_moves(desk, store, tmp_path):
    desk.tick("10:00", {"A": 100, "SPX": 3200})
    desk.fill("10:00", SPX_PUT, 5, 115)
    row = desk.rows()[SPX_PUT]
    assert row.pnl == approx(0, abs=1e-6)
    assert desk.feed.reading("desk").factors["SPX.vol"] == approx(row.implied_vol)
    assert not desk.tick("10:01", {"SPX": 3200, SPX_PUT: 120}).unused
    later = {name: {FIRST: price} for name, price in (SPOTS | {SPX_PUT: 125}).items()}
    closed = close("desk", store, **write_files(tmp_path, later))
    (report,) = read_report(store, closed.report).books
    assert {row.id: row.pnl for row in report.positions}[SPX_PUT] == approx(5000)
    rolled = store.load("desk").fitted.book
    (held,) = (each for each in rolled.positions if each.id == SPX_PUT)
    assert rolled.context.equity("SPX").implied_vol.initial == approx(held.vol, rel=1e-4)
    assert not closed.warnings


@pytest.mark.parametrize(("name", "stand_in"), [("B", None), ("NEW", "A")])
@pytest.mark.parametrize("quote", [None, 51])
def test_a_close_from_the_feed_takes_a_new_name_in(desk, store, name, stand_in, quote):
    desk.fill("10:00", name, 4000, 49, stand_in=stand_in)
    desk.tick("16:00", {"A": 100, "SPX": 3200, "/ESM20": 3210} | ({name: quote} if quote else {}))
    assert close("desk", store).pnl == approx(4000 * ((quote or 49) - 49))
    rolled = store.load("desk").fitted.book
    assert (rolled.context.equity(name).spot, rolled.terms.carried.pending) == (quote or 49, ())
    assert name not in rolled.process.law.borrowing
    assert "C.DE" in rolled.unheld.names


def test_a_mistyped_first_fill_waits_until_it_is_confirmed(desk):
    desk.tick("10:00", {"A": 100, "SPX": 3200})
    receipt = desk.fill("10:00", "B", 4000, 150)
    assert (receipt.state, "far from B's last" in receipt.warnings[0].message) == (
        "uncovered",
        True,
    )
    assert "B" not in desk.rows()
    assert confirm_fill(desk.feed, "desk", receipt.id).state == "live"


def test_a_history_that_ended_long_ago_gives_no_price(book):
    closes = book.unheld.closes.copy()
    closes[-100:, book.unheld.column["B"]] = np.nan
    old = Monitor(fit(replace(book, unheld=replace(book.unheld, closes=closes)), in_turn), 1)
    with pytest.raises(InputError, match="the history of B ends on 2019-08"):
        after(old, "B", 100)
    found = after(old, "B", 100, 200)
    assert (found.current_loss, "no_close" in codes(found)) == (approx(0, abs=1e-6), True)


def test_a_stand_in_s_share_closes_at_the_feed_s_last_price_if_the_files_lack_it(
    desk, store, tmp_path
):
    desk.fill("10:00", "NEW", 1000, 20, stand_in="A")
    desk.tick("15:00", {"A": 100, "SPX": 3200, "NEW": 27})
    later = {name: {FIRST: price} for name, price in (SPOTS | {"/ESM20": 3210}).items()}
    assert close("desk", store, **write_files(tmp_path, later)).pnl == approx(7000)
