"""Rules through the day and the night: their changes, their events, the roll and the report."""

import pytest
from pytest import approx  # noqa: PT013

from app.feed.incidents import incidents
from app.journal.fills import cancel_fill
from app.journal.limits import NewLimits, change_limits
from app.journal.rules import NewRules, change_rules
from app.report.making import read_report
from app.report.rendering import FORMATS, render
from tailwatch import InputError, build, close, make_book
from tests.books import desk_book, small
from tests.quoted import CALL, FIRST, PUT, SECOND, SPOTS, QuotedDesk, drafted, write_files

STOP = {"id": "stop", "measure": "loss", "max": 10_000}
ONE_NAME = {"id": "one-name", "measure": "delta", "per": "underlying", "max": 400_000}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    held = {"A": (1000, 100), PUT: (-40, 3.1), CALL: (1, 4.4), "B": (100, 50)}
    return drafted(tmp_path_factory.mktemp("rules"), held, limit=1e6)


@pytest.fixture
def desk(store, book):
    return QuotedDesk(store, book)


def change(desk, **asked):
    return change_rules(desk.feed, "desk", NewRules(**asked), "ann")


def events(desk):
    found = desk.feed.events("desk", 100).events
    return [(e.rule.id, e.rule.underlying, e.band) for e in found if e.rule and not e.struck]


def test_a_breach_is_an_incident_with_its_figure_its_limit_and_its_causes(desk, store):
    change(desk, rules=[STOP, ONE_NAME], note="agreed")
    assert "rule stop from (none) to (measure loss, max 10000.0)" in store.audit(1)[0].detail
    reading = desk.tick("10:00", {"A": 94, "B": 50})
    (found,) = incidents(store, "desk")
    rule, loss = found.event.rule, reading.risk.current_loss
    assert (found.ongoing, rule.value, rule.max, reading.risk.status) == (True, loss, 1e4, "safe")
    assert [each.position for each in found.event.causes] == [PUT, "A", CALL]
    assert sum(each.amount for each in found.event.causes) == approx(loss)
    assert (
        f"loss is {loss:,.0f}, and the rule stop allows 10,000; mostly from {PUT}"
        in found.event.message
    )
    desk.tick("10:01", {"A": 94.1})
    desk.tick("10:02", {"A": 101})
    assert [each for each in events(desk) if each[0] == "stop"] == [
        ("stop", None, e) for e in ("breach", "clear")
    ]
    assert not incidents(store, "desk")[0].ongoing


def test_each_underlying_has_its_own_event_and_a_cancelled_fill_strikes_it(desk):
    change(desk, rules=[ONE_NAME])
    desk.tick("10:00", {"A": 100, "B": 50})
    desk.fill("10:00", "A", 5000, 100)
    receipt = desk.fill("10:01", "B", -9000, 50)
    assert events(desk) == [("one-name", "A", "breach"), ("one-name", "B", "breach")]
    cancel_fill(desk.feed, "desk", receipt.id)
    assert ("one-name", "B", "breach") not in events(desk)
    change(desk, rules=[])
    assert events(desk)[-1] == ("one-name", "A", "clear")


def test_a_margin_call_raises_its_own_alert(desk):
    change(desk, margin={"collateral": -10_000})
    calm, fallen = desk.tick("10:00", {"A": 100, "B": 50}), desk.tick("10:01", {"A": 90})
    assert calm.margin.excess > 0 > fallen.margin.excess
    assert events(desk)[-1] == ("margin-call", None, "breach")


def test_they_last_through_the_roll_and_are_in_the_report(desk, store):
    change(desk, rules=[STOP, ONE_NAME], margin={"stock": 0.2})
    desk.tick("16:00", desk.feed.live("desk").opening_request().factors | {"A": 94})
    report = read_report(store, close("desk", store).report)
    states = {each.id: each for each in report.books[0].rules}
    assert (report.outcome, states["stop"].causes[0].position) == ("dangerous", PUT)
    assert all(render(report, form) for form in FORMATS)
    assert "the rule stop allows 10,000" in render(report, "html").decode()
    terms = store.load("desk").fitted.book.terms
    assert ([each.id for each in terms.rules], terms.margin.stock) == (["stop", "one-name"], 0.2)
    assert desk.tick("10:00", {"A": 94}, SECOND).rules[0].band == "clear"
    assert change(desk, rules=[STOP]).margin.stock == 0.2


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (STOP | {"desk": "rates"}, "no desk has this name"),
        (STOP | {"measure": "stress", "shock": "x"}, "none named 'x'"),
    ],
)
def test_one_that_cannot_be_checked_is_refused(desk, rule, cause):
    with pytest.raises(InputError, match=cause):
        change(desk, rules=[rule])


def test_a_default_keeps_its_label_and_a_desk_stays_without_a_limit_until_it_gets_one(
    store, tmp_path
):
    desk = QuotedDesk(
        store,
        make_book(
            small(
                desk_book(name="desk", as_of="2019-12-31", horizon="5d"),
                positions=[e for e in desk_book()["positions"] if e["type"] == "stock"]
                + [{"id": "b", "type": "stock", "underlying": "B", "quantity": 1, "desk": "vol"}],
            )
        ),
    )
    change_limits(desk.feed, "desk", NewLimits(desk_limits={"vol": {"loss": 5}}))
    desk.tick("16:00", {"A": 100, "B": 50, "C": 20})
    close("desk", store)
    build(store.load("desk").fitted.book, store)
    limits = desk.feed.live("desk").limits
    assert {each: limits.origin(each) for each in limits.of} == {
        None: "default",
        "cash": "none",
        "vol": "set",
    }


def test_the_commands(run, book, store):
    build(book, store)
    assert "stop" in run("rules", "desk", "--set", "{id: stop, measure: gross, max: 300000}").out
    raised = "{id: stop, raised: {max: 400000, until: 2020-01-10}}"
    assert "400,000 until 2020-01-10" in run("rules", "desk", "--set", raised).out
    refused = run("check", "desk", "--trade", "A=10000")
    assert (refused.code, "The most that would: A +1," in refused.out) == (1, True)
    assert run("check", "desk", "--trade", "A=10").code == 0
    assert "Chance of a call" in run("what-if", "desk", "--trade", "A=10", "--margin").out
    assert "It is an estimate" in run("margin", "desk").out
    assert "no rules" in run("rules", "desk", "--remove", "stop").out


def test_a_stop_loss_that_only_the_close_breaks_is_an_incident_once(desk, store, tmp_path):
    raised = {"raised": {"max": 1e7, "until": str(FIRST)}}
    change(desk, rules=[STOP, {"id": "size", "measure": "gross", "max": 1} | raised])
    files = write_files(tmp_path, {name: {FIRST: x} for name, x in (SPOTS | {"A": 94}).items()})
    for _ in range(2):
        close("desk", store, **files)
    desk.feed.reading("desk")
    assert events(desk) == [("stop", None, "breach"), ("stop", None, "clear")]
    assert [each.ongoing for each in incidents(store, "desk")] == [False]


def test_a_house_rate_for_an_unknown_name_is_refused(desk):
    assert change(desk, margin={"rates": {"a": 0.5, "SPY": 0.2}}).changes
    with pytest.raises(InputError, match=r"rates\.AA: is no underlying"):
        change(desk, margin={"rates": {"AA": 0.5}})
