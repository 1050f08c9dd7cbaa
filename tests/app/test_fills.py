"""Booking fills, over HTTP and from the command line."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from app.catalog import Catalog
from app.feed import Feed
from app.feed.schemas import Tick
from app.journal.fills import book_fills, cancel_fill, list_fills
from app.journal.schemas import NewFill
from app.report import ReportRequest, make_report
from tailwatch import Client, InputError, ServiceError, Store, build, import_cube, make_book, roll
from tests.books import ask, book, codes, dated_book, gbm, loan_book, small, stock
from tests.cubes import walk_tables, write_tables
from tests.databases import url_of
from tests.histories import history
from tests.servers import running

MARKET = {"time": "1d", "factors": {"A": 98, "B": 51}, "fill": "book"}
SALE = {"id": "a/1", "time": "2020-01-02", "position": "A-stock", "quantity": -200, "price": 97.5}
PUT = {
    "id": "2",
    "time": "1d",
    "position": "B200221P00050000",
    "quantity": 9,
    "price": 2,
    "desk": "vol",
}


@pytest.fixture
def client(store, request):
    build(make_book(dated_book(**getattr(request, "param", {"paths": 100}))), store)
    with running(store) as address, Client(address) as client:
        yield client


@pytest.mark.parametrize(
    ("client", "asked"),
    [({}, {}), ({}, {"ahead": "1d"}), ({"methods": ["location-scale"], "paths": 2000}, {})],
    indirect=["client"],
)
def test_risk_with_fills_is_the_what_if_s(client, asked):
    trades = [{key: each[key] for key in ("position", "quantity", "price")} for each in (SALE, PUT)]
    expected = client.what_if("test", **MARKET, **asked, trades=trades)
    for each in (SALE, PUT):
        client.fill("test", **each)
    found = client.explain("test", **MARKET, **asked)
    for key in ("var", "cvar", "current_loss", "expected_loss"):
        assert getattr(found, key) == pytest.approx(getattr(expected.after, key), rel=2e-3, abs=0.1)
    assert sum(row.cvar for row in found.contributions.desks) == pytest.approx(found.cvar)
    assert client.risk("test", **MARKET, **asked, fills=False) == expected.before
    assert client.positions("test", **MARKET).total.pnl == pytest.approx(-found.current_loss)


def test_a_fill_counts_from_its_own_time_for_its_own_desk_and_at_once(client):
    early = MARKET | {"time": "0.5d"}
    before = [client.risk("test", **early), client.risk("test", **MARKET, desk="vol")]
    client.record("test", {"A": 98, "B": 51}, "0.9d")
    receipt = client.fill("test", **SALE | {"quantity": 9000})
    assert [client.risk("test", **early), client.risk("test", **MARKET, desk="vol")] == before
    assert (receipt.desk, receipt.state, receipt.risk.status) == ("cash", "live", "dangerous")
    assert client.events("test")[-1].band == "breach"
    row = client.positions("test", **MARKET).positions[0]
    assert (row.quantity, row.explained.trades) == pytest.approx((9300, 4500), rel=1e-3)
    shocked = client.stress("test", **MARKET, shocks=[{"relative": {"A": -0.01}}], desk="cash")
    assert shocked.shocks[0].change.current_loss == pytest.approx(9300 * 0.98, rel=1e-3)


def test_a_fill_is_safe_to_repeat_and_can_be_cancelled(client):
    before = client.risk("test", **MARKET)
    assert [client.fill("test", **SALE).repeat for _ in range(2)] == [False, True]
    with pytest.raises(ServiceError, match="another price") as refused:
        client.fill("test", **SALE | {"price": 97})
    assert refused.value.status == 409
    assert [client.cancel_fill("test", "a/1").repeat for _ in range(2)] == [False, True]
    assert client.fill("test", **SALE).state == "cancelled"
    assert (client.risk("test", **MARKET), len(client.fills("test"))) == (before, 1)
    assert client.audit()[0].action == "cancel"


def test_one_wrong_fill_books_none_of_a_batch(client):
    for change, cause in [
        ({"desk": "cahs"}, "did you mean 'cash'"),
        ({"quantity": 0}, "must not be 0"),
        ({"quantity": 1e29}, "which no trade does"),
        ({"price": -1}, "negative quantity"),
        ({"position": "A-stokc"}, "did you mean 'A-stock'"),
        ({"position": "A191220C00100000"}, "before the book's as_of"),
        ({"time": "2019-12-30"}, "whose positions should have it"),
        ({"time": "2021-01-04"}, "past the horizon"),
    ]:
        with pytest.raises(InputError, match=cause) as refused:
            client.fill_batch("test", [PUT, SALE | change])
        assert (refused.value.faults[0].field[:8], client.fills("test")) == ("fills[1]", [])


def test_a_what_if_says_whether_a_trade_would_pass_each_limit(client):
    client.set_limits("test", limit={"loss": 1e6}, desk_limits={"cash": {"probability": 0.05}})
    few, many = (
        client.what_if(
            "test", **MARKET, ahead="1d", trades=[{"position": "A-stock", "quantity": size}]
        )
        for size in (-100, 1000)
    )
    assert (few.passes, many.passes, many.after.status) == (True, False, "safe")
    assert [(each.desk, each.breaches) for each in many.limits] == [
        (None, []),
        ("cash", ["probability"]),
    ]


def test_the_command_books_a_file_and_names_a_wrong_row(client, run):
    rows = "id,time,symbol,side,qty,price\n"
    rows += "1,2020-01-02T10:00-05:00,A,Sell,5,99\n2,01/13/2020,B,Buy,7,{}\n"
    Path("fills.csv").write_text(rows.format(-50))
    assert "fills.csv:3: price" in run("fill", "test", "--file", "fills.csv").err
    Path("fills.csv").write_text(rows.format(50))
    for _ in range(2):
        assert run("fill", "test", "--file", "fills.csv").code == 0
    assert run("fill", "test", "--trade", "A=1@100", "--id", "3", "--time", "1d").code == 0
    assert run("fill", "test", "--trade", "A=2@100", "--id", "3", "--time", "1d").code == 2
    assert run("fill", "test", "--cancel", "2").code == 0
    listed = json.loads(run("fill", "test", "--json").out)["fills"]
    assert [(f["quantity"], f["state"]) for f in listed] == [
        (1, "live"),
        (7, "cancelled"),
        (-5, "live"),
    ]
    assert "cash from fills" in run("positions", "test", "--time", "1d").out


SHARES = small(book([gbm("A")], [stock("A", 100)], as_of="2019-12-31", horizon="5d", rate=0))


@pytest.fixture
def feed(store):
    build(make_book(SHARES), store)
    return Feed(Catalog(store))


def buy(feed, name, quantity, time, position="A"):
    asked = NewFill(id=str(name), time=time, position=position, quantity=quantity, price=100)
    return book_fills(feed, "test", [asked])[0]


def shares(store):
    """By what a rise of 1 in A gains."""
    served = store.load("test")
    others = served.opening_request().factors
    return round(np.ptp([ask(served, "4d", others | {"A": x}).current_loss for x in (100, 101)]))


def rolled(store, day, closes=None):
    served = store.load("test")
    return roll(
        served.fitted.book, closes or history(), date(2020, 1, day), record=served.record
    ).book


def test_rolls_take_each_fill_exactly_once_whenever_it_arrives(feed, store):
    buy(feed, "before", 1, "2020-01-02T10:00-05:00")
    buy(feed, "after hours", 2, "2020-01-02T17:00-05:00")
    new = rolled(store, 2)
    buy(feed, "during the build", 4, "2020-01-02T15:59-05:00")
    build(new, store)
    buy(feed, "late", 8, "2020-01-02T15:00-05:00")
    assert (new.positions[0].quantity, shares(store)) == (101, 115)
    assert buy(feed, "before", 1, "2020-01-02T15:00Z").state == "rolled"
    cancel_fill(feed, "test", "before")
    assert shares(store) == 114
    build(rolled(store, 3), store)
    assert (store.load("test").profile.holdings[0].quantity, shares(store)) == (114, 114)
    store.rollback("test")
    assert shares(store) == 114


def test_neither_a_rebuild_nor_a_roll_without_the_record_loses_a_fill(feed, store):
    buy(feed, 1, 1, 0)
    buy(feed, 2, 2, "2020-01-02")
    build(make_book(SHARES), store)
    assert shares(store) == 103
    build(roll(make_book(SHARES), history(), date(2020, 1, 3)).book, store)
    assert shares(store) == 103
    build(rolled(store, 6), store)
    assert (store.load("test").profile.holdings[0].quantity, shares(store)) == (103, 103)


def test_a_fill_on_an_unknown_underlying_warns_until_a_build_covers_it(feed, store):
    assert buy(feed, 1, 30, "1d", "B").state == "uncovered"
    assert "uncovered_fills" not in codes(ask(store.load("test")))
    assert "uncovered_fills" in codes(feed.reading("test").risk)
    build(rolled(store, 2, {"A": history()["A"]}), store)
    assert "uncovered_fills" in codes(ask(store.load("test")))
    build(rolled(store, 3), store)
    served = store.load("test")
    assert {each.id: each.quantity for each in served.profile.holdings} == {
        "A-stock": 100,
        "B": 30,
        "settled": -3000,
    }
    assert "uncovered_fills" not in codes(ask(served))


def test_two_replicas_neither_lose_nor_double_a_fill_and_each_sees_the_other_s(feed, store):
    def write(_):
        with Store(store.path) as own:
            return [buy(Feed(Catalog(own, warm=False)), n, 1, "1d").repeat for n in range(6)]

    served = feed.catalog.get("test")
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(write, range(2))
    assert [a != b for a, b in zip(first, second, strict=True)] == [True] * 6
    assert feed.catalog.loaded("test") is None
    assert feed.catalog.get("test").record.revision - served.record.revision == 6


BOOKER = """
import sys
from itertools import count
from app.catalog import Catalog
from app.feed import Feed
from app.journal.fills import book_fills
from app.journal.schemas import NewFill
from tailwatch import Store
feed = Feed(Catalog(Store(sys.argv[1], database_url=sys.argv[2] or None), warm=False))
for n in count():
    book_fills(feed, "test", [NewFill(id=str(n), time="1d", position="A", quantity=1, price=100)])
    print(n, flush=True)
"""


def test_a_kill_loses_no_acknowledged_fill_and_a_retry_doubles_none(feed, store):
    command = [sys.executable, "-c", BOOKER, str(store.path), url_of(store.path) or ""]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        acknowledged = [process.stdout.readline() for _ in range(12)]
        process.kill()
        acknowledged += process.stdout.readlines()
    assert len(list_fills(feed, "test", 1000).fills) - len(acknowledged) in (0, 1)
    for number in range(len(acknowledged) + 1):
        buy(feed, number, 1, "1d")
    assert shares(store) == 101 + len(acknowledged)


def test_a_contract_that_the_model_cannot_take_is_kept_and_stops_no_answer(store):
    heston = {"name": "A", "model": "heston", "spot": 100, "variance": 0.04, "theta": 0.04}
    heston |= {"kappa": 2, "eta": 0.4, "rho": -0.5}
    build(make_book(SHARES | {"factors": [heston]}), store)
    feed = Feed(Catalog(store))
    terms = {"type": "european", "underlying": "A", "right": "put", "strike": 99, "expiry": "2.37d"}
    assert buy(feed, 1, 1, 0, terms).state == "uncovered"
    assert "uncovered_fills" in codes(feed.reading("test").risk)


def test_a_past_that_is_played_back_shows_a_fill_at_once_and_then_goes_by_its_ticks(feed):
    buy(feed, 1, 50, "0.5d")
    assert 252 * feed.reading("test").time == pytest.approx(0.5)
    losses = [
        feed.record("test", Tick(time=t, factors={"A": 99})).risk.current_loss
        for t in ("0.2d", "0.6d")
    ]
    assert losses == pytest.approx([100, 150])


@pytest.mark.parametrize("kind", ["cube", "loans", "swaption"])
def test_every_kind_of_book_takes_a_fill_and_reports_it_twice(kind, store, tmp_path):
    if kind == "cube":
        import_cube(write_tables(tmp_path / "cube", walk_tables()), store, name="test", limit=8)
    elif kind == "loans":
        build(make_book(small(loan_book())), store)
    else:
        strip = {"name": "R", "model": "lmm", "tenor": 1, "forwards": [0.02] * 3, "decay": 0.1}
        swaption = {"id": "s", "type": "swaption", "underlying": "R", "side": "payer", "expiry": 1}
        data = book([strip | {"caplet_vols": [0.2] * 2}], [swaption | {"end": 3, "quantity": 1e3}])
        build(make_book(small(data, as_of="2019-12-31", horizon="5d", rate=0)), store)
    feed = Feed(Catalog(store))
    served = feed.catalog.get("test")
    first, opening = served.profile.holdings[0], served.opening_request()
    before = make_report(feed, ReportRequest()).books[0].sections[0].risk
    feed.record(
        "test", Tick(time="1d" if kind == "swaption" else opening.time, factors=opening.factors)
    )
    asked = NewFill(
        id="1", time=opening.time, position=first.id, quantity=first.quantity, price=first.value
    )
    assert book_fills(feed, "test", [asked])[0].state == "live"
    (after,) = make_report(feed, ReportRequest()).books
    assert after.sections[0].risk.cvar != before.cvar
    if kind == "swaption":
        why = after.sections[0].var_change
        assert why.positions == pytest.approx(after.sections[0].ahead[0].var / 2)
