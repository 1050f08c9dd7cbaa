"""The close: one P&L for a day, however it is retried, restored or corrected."""

import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from app.catalog import Catalog
from app.feed import Feed
from app.feed.schemas import Tick
from app.report import read_report
from app.report.days import days_of
from offline_jobs.building.keeping import digest_of
from tailwatch import (
    Client,
    InputError,
    NotFoundError,
    ServiceError,
    Store,
    TailwatchError,
    close,
    positions,
    read_book,
    read_closes,
    roll,
)
from tests.books import book, gbm, small, stock
from tests.histories import DAYS, START, history, write_closes
from tests.servers import running

FIRST, SECOND, THIRD = DAYS[START + 1 : START + 4]
CLOSE = "close", "desk.yaml", "--prices", "closes.csv"


@pytest.fixture
def desk(run, store):
    """1,000 A at 100, whose one-day VaR is about 4,300, with a loss limit of 9,000."""
    held = [stock("A", 1000, id="A", desk="x")]
    terms = {"name": "desk", "as_of": "2019-12-31", "horizon": "2d", "steps": 1, "rate": 0}
    terms |= {"limit": {"loss": 9000}, "lognormal": True, "replay": {"scenarios": 512}}
    Path("desk.yaml").write_text(json.dumps(small(book([gbm("A", 100, 0.3)], held), **terms)))
    assert run("build", "desk.yaml").code == 0
    return Feed(Catalog(store, warm=False))


def closes(*later, **others):
    """A's history, and these closes after it; B's too."""
    every = history(A=later, **others)
    own = {n: dict([*days.items()][: START + 1 + len(later)]) for n, days in every.items()}
    return write_closes(Path("closes.csv"), own)


def try_fill(run, name, trade, day, *flags):
    time = f"{day}T11:00-05:00"
    return run("fill", "desk", "--id", name, "--trade", trade, "--time", time, *flags)


def fill(*arguments):
    outcome = try_fill(*arguments)
    assert outcome.code == 0, outcome.err
    return outcome


def pnls(feed, report):
    """A day's P&L from everywhere that it is shown."""
    (part,), live = read_report(feed.store, report).books, feed.live("desk")
    days = days_of(feed.catalog, "desk", None, 9).days
    month = positions(live, live.opening_request()).total.periods.month
    return [
        -part.sections[0].risk.current_loss,
        part.sections[0].exposure.pnl,
        sum(row.pnl for row in part.positions),
        days[-1].pnl,
        month - sum(day.pnl or 0 for day in days[:-1]),
        live.resolver.ledger.days[-1].pnl,
    ]


def events(feed):
    return [each.body for each in feed.store.events.after(0, None, 99)]


def held(store):
    return {each.id: each.quantity for each in store.load("desk").profile.holdings}


def test_the_morning_s_export_is_reconciled_and_taken_once(desk, run, store):
    closes(101, B=[50])
    assert run(*CLOSE).code == 0
    Path("export.csv").write_text("symbol,quantity\nA,40000\nB,100\n")
    asked = "roll", "desk.yaml", "--prices", "closes.csv", "--positions", "export.csv"
    outcome = run(*asked)
    assert "A (x): 40,000 in the export, and 1,000 expected" in outcome.err
    assert (outcome.code, held(store)) == (0, {"A": 40_000, "B": 100})
    assert [each.quantity for each in read_book("desk.yaml").positions] == [40_000, 100]
    assert ("already" in run(*asked).err, store.books()) == (True, {"desk": 3})
    assert run(*CLOSE).code == 3  # Its report is now of what is held.
    assert pnls(desk, 2) == pytest.approx([1000] * 6)


@pytest.mark.parametrize("export", [False, True])
def test_a_fill_in_a_new_ticker_is_in_the_day_s_one_pnl_and_in_its_status(desk, run, export):
    fill(run, "1", "B=2000@50", FIRST)
    closes(99, B=[45])
    Path("export.csv").write_text("symbol,quantity\nA,1000\nB,2000\n")
    assert run(*CLOSE, *["--positions", "export.csv"] * export).code == 3
    assert pnls(desk, 1) == pytest.approx([-11_000] * 6)
    (part,) = read_report(desk.store, 1).books
    assert {row.id: row.pnl for row in part.positions if row.pnl} == pytest.approx(
        {"A": -1000, "B": -10_000}
    )
    assert (part.start, run("report", "--reproduce", 1).code) == ("the close of 2019-12-31", 0)


def test_nights_missed_past_the_horizon_give_the_true_pnl_every_time(desk, run):
    closes(99, 96, 93, 88)
    assert [run(*CLOSE).code for _ in range(2)] == [3, 3]
    assert (pnls(desk, 1), len(desk.store.reports.summaries(9))) == (
        pytest.approx([-12_000] * 6),
        1,
    )
    assert days_of(desk.catalog, "desk", None, 9).days[-1].forecast is None


def test_two_closes_at_once_make_one_of_everything_and_the_second_says_so(desk, run, store):
    path = closes(101).absolute()

    def one(_):
        with Store(store.path) as own:
            return close("desk", own, prices=path)

    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(one, range(2)))
    assert sorted((each.repeat, each.report, each.version) for each in found) == [
        (False, 1, 2),
        (True, 1, 2),
    ]
    assert [each["kind"] for each in events(desk)] == ["report"]
    assert "closed already" in run(*CLOSE).err
    assert read_book("desk.yaml").terms.as_of == FIRST  # The old file is brought up to date.
    assert (store.books(), len(store.reports.summaries(9))) == ({"desk": 2}, 1)


def test_a_lost_file_is_written_again_and_an_edited_one_is_taken(desk, run, store):
    closes(101)
    run(*CLOSE)
    assert digest_of(read_book("desk.yaml")) == store.version("desk").card["digest"]
    Path("desk.yaml").unlink()
    closes(101, 102)
    assert run(*CLOSE).code == 0
    assert run("limits", "desk", "--loss", 8000).code == 0
    Path("desk.yaml").write_text(Path("desk.yaml").read_text().replace("loss: 9000", "loss: 7000"))
    closes(101, 102, 103)
    run(*CLOSE)
    assert store.load("desk").limits.of[None].loss == 7000  # The journal's was a change from 9,000.


def test_a_closed_day_keeps_its_closes_until_it_is_rolled_back(desk, run):
    closes(101)
    run(*CLOSE)
    closes(102)
    assert "A 102, not 101" in run(*CLOSE).err
    assert "these now differ" in run("report", "--closes", "closes.csv").out
    assert pnls(desk, 2) == pytest.approx([1000] * 6)
    run("rollback", "desk")
    run(*CLOSE)
    assert pnls(desk, 3) == pytest.approx([2000] * 6)


@pytest.mark.parametrize("restored", [False, True])
def test_a_rolled_file_in_a_store_that_is_behind_it_loses_nothing(desk, run, store, restored):
    store.backup("backup")
    for name in "123":
        fill(run, name, "A=100@100", FIRST)
    closes(101)
    run(*CLOSE)
    other = "--store", "other"
    assert run(*(("restore", "backup") if restored else ("build", "desk.yaml")), *other).code == 0
    assert run("limits", "desk", "--loss", 5000, *other).code == 0
    assert run(*CLOSE, *other).code in (0, 3)
    late = try_fill(run, "1", "A=100@100", FIRST, *other)
    assert (late.code, "whose positions should have it" in late.err) == (2, True)
    assert (
        run("fill", "desk", "--id", "4", "--trade", "A=7@101", "--time", SECOND, *other).code == 0
    )
    closes(101, 102)
    run(*CLOSE, *other)
    with Store("other") as opened:
        live = opened.load("desk")
    assert (live.limits.of[None].loss, live.profile.holdings[0].quantity) == (5000, 1307)
    assert [each.pnl for each in live.carried.pnl] == pytest.approx([1300, 1307])


def test_a_file_that_may_have_a_restored_store_s_fill_is_refused(desk, run, store):
    store.backup("backup")
    fill(run, "1", "A=100@100", FIRST)
    closes(101)
    run(*CLOSE)
    other = "--store", "other"
    run("restore", "backup", *other)
    fill(run, "1", "A=100@100", FIRST, *other)
    refused = run(*CLOSE, *other)
    assert (refused.code, f"the fill 1 of {FIRST}" in refused.err) == (2, True)
    assert run("close", "desk", "--prices", "closes.csv", *other).code == 0
    with Store("other") as opened:
        assert held(opened)["A"] == 1100


def test_a_report_that_cannot_be_written_is_an_alert_and_the_next_run_finishes_it(desk, run):
    closes(101)
    Path("reports").write_text("in the way")
    assert [run(*CLOSE).code for _ in range(2)] == [2, 2]
    assert [each.get("code") for each in events(desk)] == [None, "missed_report"]
    assert read_book("desk.yaml").terms.as_of == FIRST
    Path("reports").unlink()
    assert (run(*CLOSE).code, len(list(Path("reports").iterdir()))) == (0, 4)


def test_a_close_that_stops_after_its_build_goes_on_from_there(desk, store, monkeypatch):
    def fail(*_):
        raise TailwatchError("the power has gone")

    with monkeypatch.context() as patch:
        patch.setattr(store.closes, "promote", fail)
        with pytest.raises(TailwatchError, match="power"):
            close("desk", store, prices=closes(101))
    closed = close("desk", store, prices="closes.csv")
    assert (closed.version, closed.pnl, len(store.versions())) == (2, 1000, 2)


@pytest.mark.parametrize("command", ["close", "roll", "report"])
def test_the_first_day_s_loss_stands_against_the_first_version_s_var(desk, run, command):
    var = json.loads(run("risk", "desk", "--ahead", "1d", "--json").out)["var"]
    run(
        *(("report", "--closes") if command == "report" else (command, "desk", "--prices")),
        closes(95),
    )
    days = days_of(desk.catalog, "desk", None, 9)
    assert [(day.pnl, day.forecast, day.exception) for day in days.days] == [(-5000, var, True)]


def test_a_close_has_one_status_and_a_new_version_is_no_event(desk, run):
    desk.record("desk", Tick(time=str(FIRST), factors={"A": 90}))
    before, outcome = events(desk), run("close", "desk")
    assert (outcome.code, ": dangerous." in outcome.out) == (3, True)
    assert desk.reading("desk").risk.version == 2
    assert [each for each in events(desk) if each["kind"] == "status"] == before
    desk.record("desk", Tick(time=f"{SECOND}T09:45-05:00", factors={"A": 93}))
    assert [each["band"] for each in events(desk) if each.get("desk", "") is None][-1] != "breach"


def test_a_future_s_margin_runs_from_each_fill_s_own_price(desk, run):
    future = {"id": "F", "type": "future", "underlying": "A", "expiry": "2020-03-20", "price": 100}
    data = json.loads(Path("desk.yaml").read_text())
    Path("desk.yaml").write_text(
        json.dumps(data | {"positions": [future | {"quantity": 2, "multiplier": 50}]})
    )
    run("build", "desk.yaml")
    fill(run, "1", "F=10@109", FIRST)
    assert "F is settled for the day: 1,500.00 goes to cash" in run(*CLOSE[:3], closes(110)).err


def test_a_cancelled_fill_restates_its_days_and_says_so(desk, run, store):
    fill(run, "1", "A=500@99", FIRST)
    for later in ((101,), (101, 104)):
        close("desk", store, prices=closes(*later))
    said = run("fill", "desk", "--cancel", "1").out
    assert f"{FIRST} by -1,000.00, {SECOND} by -1,500.00" in said
    days = days_of(desk.catalog, "desk", "x", 9).days
    assert [(day.pnl, day.restated) for day in days] == [(1000, True), (3000, True)]
    assert desk.reading("desk").risk.current_loss == pytest.approx(0)
    assert "is now 1,000.00" in run("report", "--reproduce", 1).err
    assert pnls(desk, close("desk", store, prices="closes.csv").report) == pytest.approx([3000] * 6)
    closed = close("desk", store, prices=closes(101, 104, 103))
    assert (closed.pnl, held(store)) == (-1000, {"A": 1000, "x settled": 0})


def test_an_export_that_has_put_a_wrong_fill_right_is_not_undone_again(desk, run, store):
    fill(run, "1", "A=500@99", FIRST)
    Path("export.csv").write_text("symbol,quantity\nA,1000\n")
    close("desk", store, prices=closes(101), positions="export.csv")
    run("fill", "desk", "--cancel", "1")
    closed = close("desk", store, prices=closes(101, 102))
    assert [each.pnl for each in desk.live("desk").carried.pnl] == [1000, 1000]
    assert (closed.pnl, held(store)) == (1000, {"A": 1000})


def test_the_close_drops_old_ticks_and_versions_and_keeps_their_reports(
    desk, run, store, monkeypatch
):
    monkeypatch.setenv("TAILWATCH_RETENTION_CLOSES", "2")
    desk.record("desk", Tick(time="0.5d", factors={"A": 100}))
    now = time.time()
    monkeypatch.setattr("app.retention.time.time", lambda: now + 31 * 86_400)
    for count in range(1, 5):
        close("desk", store, prices=closes(*range(101, 101 + count)))
    assert [each.number for each in store.versions()] == [1, 4, 5]
    assert list(store.feeds.ticks("desk", 1, 0)) == []
    assert [day.pnl for day in days_of(desk.catalog, "desk", None, 9).days] == [1000] * 4
    assert "has no version 2" in run("report", "--reproduce", 2).err


def test_the_public_roll_does_what_the_command_does(desk, run, store):
    fill(run, "1", "A=500@99", FIRST)
    rows = [
        f"{day},{x},{0.5 * (day == FIRST)}"
        for day, x in history(A=[101])["A"].items()
        if day <= FIRST
    ]
    Path("A.csv").write_text("\n".join(["Date,Close,Dividends", *rows]))
    served = store.load("desk")
    in_memory = roll(served.fitted.book, read_closes(["A.csv"], ["A"]), FIRST, record=served.record)
    shutil.copy("desk.yaml", "copy.yaml")
    stored = roll("copy.yaml", "A.csv", store=store)
    assert (stored.version, held(store)) == (2, {"A": 1500, "x settled": -49_000})
    assert [each.quantity for each in in_memory.book.positions] == [1500, -49_000]
    assert read_book("copy.yaml").terms.carried.pnl == in_memory.book.terms.carried.pnl
    with pytest.raises(InputError, match="did you mean 'positions'"):
        roll("desk", "A.csv", store=store, position="export.csv")
    with pytest.raises(NotFoundError, match="did you mean 'desk'"):
        close("dsek", store)


def test_the_route_queues_a_close_that_the_worker_runs(desk, run, store):
    keys = {scope: store.keys.create(scope, scope)[1] for scope in ("read", "write")}
    with running(store) as address, Client(address, key=keys["write"]) as client:
        with (
            Client(address, key=keys["read"]) as reader,
            pytest.raises(ServiceError, match="write"),
        ):
            reader.close_day("desk")
        client.record("desk", {"A": 100.5}, f"{FIRST}T12:00-05:00")
        early, again = client.close_day("desk"), client.close_day("desk")
        assert (early.state, again.id, run("work", "--once").code) == ("waiting", early.id, 1)
        assert f"has not reached the close of {FIRST}" in client.job(early.id).error

        client.record("desk", {"A": 101}, FIRST)
        jobs = [client.close_day("desk"), client.close_day("desk", date=SECOND, closes={"A": 103})]
        assert run("work", "--once").code == 0
        results = [client.job(each.id).result for each in jobs]
        assert [(each.date, each.pnl, each.version) for each in results] == [
            (FIRST, 1000, 2),
            (SECOND, 2000, 3),
        ]
        assert client.report(results[0].report).books[0].close.source == "recorded feed"
        assert "(write)" in store.audit(1)[0].actor
        with pytest.raises(InputError, match="date"):
            client.close_day("desk", closes={"A": 1})
        with pytest.raises(NotFoundError):
            client.job(99)
