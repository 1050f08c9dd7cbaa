"""A key that is held to one desk sees and trades that desk, and nothing of the rest."""

import pytest

from tailwatch import Client, InputError, ServiceError, Store, build, make_book
from tests.books import book, gbm, option, small, stock

ASK = {"fill": "feed"}
TRADES = {"trades": [{"position": "ours", "quantity": 1}]}
SECRETS = ("secret", "hush", '"desk": null', '"desk":null')


@pytest.fixture(scope="module")
def clients(tmp_path_factory, serve):
    held = [
        stock("A", 100, id="ours", desk="equities/us"),
        stock("B", 100, id="also-ours", desk="equities"),
        option("A", "put", 95, "30d", -900, id="secret-put", desk="hush"),
    ]
    rules = [
        {"id": "secret-rule", "measure": "loss", "max": 10},
        {"id": "our-rule", "measure": "loss", "max": 10, "desk": "equities"},
    ]
    terms = {"as_of": "2019-12-31", "horizon": "5d", "left_out": ["secret-bond"], "rules": rules}
    store = Store(tmp_path_factory.mktemp("store"))
    build(make_book(small(book([gbm("A"), gbm("B")], held, margin={}, **terms))), store)
    keys = [
        store.keys.create("all", "admin"),
        store.keys.create("one", "write", ["test"], desk="equities"),
    ]
    url = str(serve(store).base_url)
    with Client(url, key=keys[0][1]) as admin, Client(url, key=keys[1][1]) as trader:
        admin.record("test", {"A": 90, "B": 100}, "0.1d", marks={"secret-put": 1})
        admin.fill("test", id="theirs", position="secret-put", quantity=1, price=6, time="0.1d")
        yield admin, trader, store


def test_no_answer_names_another_desk_or_gives_the_whole_book_s_figures(clients):
    admin, trader, _ = clients
    questions = (
        trader.risk,
        trader.distribution,
        trader.positions,
        trader.explain,
        trader.margin,
        trader.pnl_curve,
    )
    answers = [each("test", **ASK) for each in questions]
    answers += (each("test", **ASK, **TRADES) for each in (trader.what_if, trader.check))
    answers += [
        trader.stress("test", **ASK, nearest=False),
        trader.boundary("test", **ASK, factor="A"),
        trader.hedge("test", **ASK, candidates=[{"position": "ours", "min": -9, "max": 0}]),
        trader.fill("test", id="mine", position="B", quantity=1, price=100, time="0.1d"),
        *trader.batch("test", [ASK | {"factors": {}}]),
        *(
            each("test")
            for each in (
                trader.book,
                trader.reading,
                trader.history,
                trader.limits,
                trader.rules,
                trader.days,
            )
        ),
        *(row for each in (trader.fills, trader.events, trader.incidents) for row in each("test")),
        trader.overview(),
        next(trader.stream("test", after=0)),
    ]
    leaks = [
        (type(e).__name__, word) for e in answers for word in SECRETS if word in e.model_dump_json()
    ]
    assert leaks == []
    whole, own = admin.reading("test"), trader.reading("test")
    assert own.risk.var == next(each.var for each in whole.desks if each.desk == "equities")
    assert ([e.desk for e in own.desks], [e.id for e in own.rules]) == (
        ["equities/us"],
        ["our-rule"],
    )
    assert (trader.book("test").value, [each.id for each in trader.fills("test")]) == (
        20_000,
        ["mine"],
    )
    with pytest.raises(InputError) as refused:
        trader.what_if("test", **ASK, trades=[{"position": "secret-pot", "quantity": 1}])
    assert "secret-put" not in str(refused.value)


def test_it_changes_and_asks_nothing_of_the_rest(clients):
    admin, trader, _ = clients
    event = next(each for each in admin.events("test") if each.desk is None)
    for call in (
        lambda: trader.risk("test", **ASK, desk="hush"),
        lambda: trader.risk("test", **ASK, desk="equities-other"),
        lambda: trader.batch("test", [{"factors": {}, "desk": "hush"}]),
        lambda: trader.days("test", "hush"),
        lambda: trader.fill("test", id="x", position="A", quantity=1, price=90, desk="hush"),
        lambda: trader.cancel_fill("test", "theirs"),
        lambda: trader.confirm_fill("test", "theirs"),
        lambda: trader.acknowledge("test", event.id),
        lambda: trader.record("test", {"A": 91}, "0.2d"),
        lambda: trader.model_card("test", 1),
        lambda: trader.ticks("test"),
        trader.reports,
    ):
        with pytest.raises(ServiceError, match="only for the desk equities"):
            call()
    own = next(each for each in trader.events("test") if each.desk == "equities")
    assert trader.acknowledge("test", own.id).acknowledgements
    assert trader.risk("test", **ASK, desk="equities/us").desk == "equities/us"


@pytest.mark.parametrize(("scope", "books"), [("admin", ["test"]), ("read", [])])
def test_it_is_for_one_book_and_is_no_admin(clients, scope, books):
    with pytest.raises(InputError, match="needs a key for one book"):
        clients[2].keys.create("wide", scope, books, desk="equities")
