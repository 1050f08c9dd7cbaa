"""Limits change only when someone changes them, and breaches stay on the record."""

import json
from datetime import date

import pytest

from tailwatch import Client, InputError, NotFoundError, build, make_book, roll
from tests.books import ask, book, gbm, small, stock
from tests.histories import history
from tests.servers import running


def desks(size=100, **more):
    held = [stock("A", size, desk="x"), stock("B", size, desk="y")]
    return make_book(
        small(book([gbm("A"), gbm("B", 50)], held, as_of="2019-12-31", horizon="5d"), **more)
    )


def losses(store):
    return {desk: each.loss for desk, each in store.load("test").limits.of.items()}


@pytest.fixture
def client(store):
    build(desks(), store)
    with running(store) as address, Client(address) as client:
        yield client


def test_a_default_is_fixed_by_the_first_build(store):
    build(desks(), store)
    first = losses(store)
    assert first[None] == ask(store.load("test")).var
    build(roll(desks(), history(A=[85]), date(2020, 1, 2)).book, store)
    assert losses(store) == first
    build(desks(500, desk_limits={"y": {"loss": 9}}), store)
    assert (losses(store), ask(store.load("test")).status) == (first | {"y": 9}, "dangerous")


def test_a_change_holds_at_once_is_audited_and_outlasts_rolls_until_the_book_is_edited(
    client, store
):
    old = losses(store)
    changed = client.set_limits(
        "test", limit={"loss": 50, "var": 900}, desk_limits={"x": {"probability": 0.2}}, note="cut"
    )
    assert (changed.limit.loss, changed.desk_limits["x"].probability) == (50, 0.2)
    old["x"] = changed.desk_limits["x"].loss
    assert client.audit()[0].detail == (
        f"loss of the book from {old[None]:.10g} to 50; var of the book from none to 900; "
        f"loss of x from none to {old['x']:.10g}; probability of x from 0.05 to 0.2; cut"
    )
    answer = client.risk("test", time=0, fill="book")
    assert (answer.version, answer.status, answer.var_limit.limit) == (1, "dangerous", 900)
    assert [event.band for event in client.events("test")] == ["breach"]
    build(desks(), store)
    assert losses(store) == old | {None: 50}
    served = store.load("test")
    new = roll(served.fitted.book, history(), date(2020, 1, 2), record=served.record).document
    client.set_limits("test", limit={"var": None})
    build(make_book(new), store)
    assert (losses(store), store.load("test").limits.of[None].var) == (old | {None: 50}, None)
    build(make_book(new | {"limit": {"loss": old[None]}}), store)
    assert losses(store) == old


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"desk_limits": {"z": {"loss": 1}}}, "no desk has this name"),
        ({"limit": {"loss": None}}, "only var can be removed"),
        ({"limit": {"probability": 5}}, "less than 1"),
    ],
)
def test_a_wrong_change_changes_nothing(client, asked, cause):
    before = client.limits("test")
    with pytest.raises(InputError, match=cause):
        client.set_limits("test", **asked)
    assert client.limits("test") == before


def test_a_breach_outlasts_the_roll_and_is_acknowledged(client, store, run):
    client.record("test", {"A": 85, "B": 50}, "2020-01-02")
    build(roll(desks(), history(A=[85]), date(2020, 1, 2)).book, store)
    client.record("test", {"A": 85, "B": 50}, "2020-01-03T12:45-05:00")
    found = client.history("test")
    assert [252 * point.time for point in found.points] == pytest.approx([0.5])
    breach = found.events[0]
    assert (breach.band, breach.version) == ("breach", 1)
    for _ in range(2):
        client.acknowledge("test", breach.id, "hedging", by="the desk head")
    assert run("acknowledge", "test", breach.id, "--note", "seen").code == 0
    assert [each.note for each in client.history("test").events[0].acknowledgements] == [
        "hedging",
        "seen",
    ]
    assert "seen by the desk head: hedging" in run("history", "test").out
    with pytest.raises(NotFoundError):
        client.acknowledge("test", 999)


def test_the_command(client, run):
    assert "to 7" in run("limits", "test", "--desk", "x", "--loss", 7).err
    assert json.loads(run("limits", "test", "--json").out)["desk_limits"]["x"]["loss"] == 7
    assert client.limits("test").desk_limits["x"].loss == 7
