import csv
import io
import json
from datetime import UTC, date, datetime, time
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from app.catalog import Catalog
from app.feed import Feed
from app.feed.schemas import Tick
from app.report import FORMATS, ReportRequest, make_report, read_report, render, reproduce
from app.report.schedule import DailySchedule
from offline_jobs.calendars import trading_days
from tailwatch import RiskRequest, build, make_book
from tests.books import book, dated_book, gbm, option, stock
from tests.stores import artifact, flip
from tests.webhooks import receiver

CLOSES = "Date,A,B\n2020-01-02,99,51\n2020-01-03,102,49\n2020-01-06,88,48\n2020-01-07,95,\n"
FRIDAY = {"A": 102.0, "B": 49.0, "A@2020-01-03": 102.0, "mean.average": 49.0, "out.knocked": 0.0}


@pytest.fixture
def feed(store, tmp_path):
    build(make_book(dated_book(desk_limits={"vol": {"loss": 5000}})), store)
    (tmp_path / "closes.csv").write_text(CLOSES)
    return Feed(Catalog(store))


def close(feed, day, **factors):
    feed.record("test", Tick(time=day, factors=factors))


def test_recorded_closes_give_the_risk_at_that_close_whatever_came_later(feed):
    close(feed, "2020-01-02", A=99, B=51)
    first = make_report(feed, ReportRequest())
    close(feed, "2020-01-03", A=102, B=49)
    close(feed, "2020-01-06T10:00-05:00", A=80, B=40)
    report = make_report(feed, ReportRequest())
    (part,), monitor = report.books, feed.catalog.get("test")
    assert (first.date, report.date, part.close.factors) == (
        date(2020, 1, 2),
        date(2020, 1, 3),
        FRIDAY,
    )
    whole, *desks = (section.risk for section in part.sections)
    assert whole == monitor.risk(RiskRequest(time="2d", factors=FRIDAY))
    assert part.sections[0].change.cvar == whole.cvar - first.books[0].sections[0].risk.cvar
    assert part.diversification.cvar == pytest.approx(sum(d.cvar for d in desks) - whole.cvar)
    assert part.diversification.cvar > 0
    assert sum(row.cvar for row in part.sections[0].contributors) == pytest.approx(whole.cvar)


def test_an_archived_report_is_reproduced_after_a_rebuild(feed):
    close(feed, "2020-01-02", A=99, B=51)
    report = make_report(feed, ReportRequest())
    build(make_book(dated_book(seed=9)), feed.store)
    archived = read_report(feed.store, report.id)
    assert all(render(archived, form) == render(report, form) for form in FORMATS)
    assert reproduce(feed.store, archived) == []
    assert "level" in reproduce(feed.store, archived.model_copy(update={"level": 0.9}))[0]


@pytest.mark.parametrize(
    ("day", "code", "said"),
    [
        ("2020-01-03", 0, "safe"),
        ("2020-01-06", 3, "dangerous"),
        ("2020-01-07", 4, "no close on 2020-01-07 for B"),
        ("2020-01-04", 4, "not a trading day"),
        ("2020-02-03", 4, "past the horizon"),
    ],
)
def test_exit_codes_tell_the_outcomes_apart(feed, run, tmp_path, day, code, said):
    outcome = run("report", "--closes", "closes.csv", "--date", day)
    assert outcome.code == code
    assert said in outcome.out + outcome.err
    files = sorted((tmp_path / "reports").iterdir())
    assert ["INCOMPLETE" in file.name for file in files] == [code == 4] * 4
    assert ("Incomplete risk report" in files[1].read_text()) == (code == 4)
    assert bool(json.loads(files[2].read_text())["books"][0]["sections"]) == (code != 4)
    assert run("report", "--reproduce", 1).code == 0


def test_one_bad_book_leaves_the_others_reported(feed):
    flip(artifact(feed.store, build(make_book(book(name="broken")), feed.store)))
    build(make_book(book(name="undated")), feed.store)
    report = make_report(feed, ReportRequest())
    assert report.summary().books == {"broken": "incomplete", "test": "safe", "undated": "safe"}
    assert report.outcome == "incomplete"


def test_volatilities_with_no_close_are_inferred_or_else_carried_when_asked(store):
    vol = {"initial": 0.3, "mean": 0.3, "reversion": 1, "vol": 1}
    data = book([gbm("A", implied_vol=vol)], [option("A", "put", 99, 0.5)], as_of="2019-12-31")
    build(make_book(data), store)
    feed = Feed(Catalog(store))
    closes = {"A": {date(2020, 1, 2): 101.0}}
    assert b"inferred from prices: A.vol" in render(
        make_report(feed, ReportRequest(), closes), "html"
    )
    carried = make_report(feed, ReportRequest(carry_vols=True), closes)
    assert b"last known values: A.vol" in render(carried, "html")


def test_users_text_stays_text(store):
    hostile = "=1+1<script>x</script>"
    build(make_book(book(positions=[stock("A", id=hostile, desk=hostile)])), store)
    report = make_report(Feed(Catalog(store)), ReportRequest())
    assert b"<script" not in render(report, "html")
    rows = list(csv.DictReader(io.StringIO(render(report, "csv").decode("utf-8-sig"))))
    assert rows[1]["desk"] == f"'{hostile}"
    assert float(rows[0]["var"]) == report.books[0].sections[0].risk.var
    sheets = openpyxl.load_workbook(io.BytesIO(render(report, "xlsx")))
    cells = [cell for sheet in sheets for row in sheet for cell in row if cell.value == hostile]
    assert {cell.data_type for cell in cells} == {"s"}


def test_a_slot_is_filled_once(feed):
    made = [make_report(feed, ReportRequest(notify=True), slot="today") for _ in range(2)]
    assert (made[0].id, made[1], feed.store.events.last_id()) == (1, None, 1)


def test_the_command_posts_to_the_webhook(feed, run, monkeypatch):
    assert "TAILWATCH_WEBHOOK_URL: is not set" in run("report", "--webhook").err
    with receiver([500]) as (url, posts):
        monkeypatch.setenv("TAILWATCH_WEBHOOK_URL", url)
        monkeypatch.setenv("TAILWATCH_WEBHOOK_SECRET", "hush")
        run("report", "--webhook", "--closes", "closes.csv", "--date", "2020-01-06")
    assert [(p["event"]["report"], p["event"]["outcome"]) for p in posts] == [(1, "dangerous")] * 2


def test_the_schedule_keeps_local_time_and_skips_holidays():
    schedule = DailySchedule(
        time(16, 15), ZoneInfo("America/New_York"), lambda day: len(trading_days("XNYS", day, day))
    )
    friday = datetime(2020, 3, 7, 2, tzinfo=UTC)
    today = schedule.next_day(friday)
    monday = schedule.next_day(friday, date(2020, 3, 6))
    assert [f"{schedule.due(day):%d %H:%M}" for day in (today, monday)] == ["06 21:15", "09 20:15"]
    assert schedule.next_day(datetime(2020, 4, 10, 12, tzinfo=UTC)) == date(2020, 4, 13)


def test_the_daily_loop_reports_each_trading_day_once(feed, run, monkeypatch):
    clock = [datetime(2020, 1, 2, 22, tzinfo=UTC).timestamp()]

    class Frozen(datetime):
        @classmethod
        def now(cls, tz):
            return datetime.fromtimestamp(clock[0], tz)

    def sleep(seconds):
        clock[0] += seconds
        if Frozen.now(UTC).day == 7:
            raise KeyboardInterrupt

    monkeypatch.setattr("tailwatch.cli.daily.datetime", Frozen)
    monkeypatch.setattr("tailwatch.cli.daily.sleep", sleep)
    assert run("report", "--daily", "16:15", "--closes", "closes.csv", "--format", "csv").code == 0
    assert [each["date"] for each in feed.store.reports.summaries(9)] == [
        "2020-01-06",
        "2020-01-03",
        "2020-01-02",
    ]
