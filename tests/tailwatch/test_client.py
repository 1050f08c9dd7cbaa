from datetime import date

import httpx
import numpy as np
import pytest

from tailwatch import (
    Client,
    InputError,
    NotFoundError,
    RiskRequest,
    ServiceError,
    Shortfall,
    build,
    make_book,
)
from tests.books import dated_book

PRICES = {"A": 99.0, "B": np.float32(51)}


def test_every_call_gives_a_typed_answer(store, serve):
    build(make_book(dated_book()), store)
    with Client(str(serve(store).base_url)) as client:
        with pytest.raises(InputError, match="has no feed yet"):
            client.risk("test", fill="feed")
        receipt = client.record("test", PRICES, date(2020, 1, 2))
        fed = {"fill": "feed"}
        assert client.risk("test", **fed) == receipt.risk == client.overview().readings[0].risk
        assert client.batch("test", [RiskRequest(factors={}, **fed)]) == [receipt.risk]
        assert client.risk("test", **fed, factors={"A": 90}).status == "dangerous"
        assert (
            client.risk(
                "test", **fed, shortfall=Shortfall(eta=1, **{"lambda": 5})
            ).shortfall_definition.eta
            == 1
        )
        assert (
            client.what_if(
                "test", **fed, trades=[{"position": "A-stock", "quantity": -200}]
            ).change.var
            < 0
        )
        assert client.explain("test", **fed).contributions.positions[0].name == "A-stock"
        assert client.hedge(
            "test", **fed, candidates=[{"position": "A-stock", "min": -50, "max": 0}]
        ).trades[0].quantity == pytest.approx(-50)
        assert client.stress("test", **fed).nearest.distance > 0
        assert client.boundary("test", **fed, factor="A").crossings[0].dangerous == "below"
        assert len(client.distribution("test", **fed, bins=5).histogram.probabilities) == 5
        assert (client.books(), client.book("test").desks) == ({"test": 1}, ["cash", "vol"])
        assert client.model_card("test", client.versions("test")[0].version).passed
        assert len(client.history("test").points) == client.reading("test").sequence == 1
        report = client.make_report()
        assert (client.report(1), client.reports()) == (report, [report.summary()])
        assert client.report_file(1, "xlsx").startswith(b"PK")
        assert client.restart_feed("test").time == 0
        with pytest.raises(NotFoundError, match="did you mean 'test'"):
            client.reading("tests")
        with pytest.raises(NotFoundError):
            next(client.stream("other"))
        with pytest.raises(InputError, match=r"factors.A: must be a finite number"):
            client.risk("test", time=0, factors={"A": float("nan")})


def mocked(*replies, **more):
    calls, replies = [], list(replies)

    def reply(request):
        calls.append(request)
        if isinstance(found := replies.pop(0), Exception):
            raise found
        return found

    return Client("http://mock", transport=httpx.MockTransport(reply), **more), calls


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr("time.sleep", waits.append)
    return waits


def test_safe_calls_are_retried_and_others_are_not(waits):
    busy = httpx.Response(503, headers={"Retry-After": "2"}, text="<html>")
    client, _ = mocked(httpx.ConnectError("no"), busy, httpx.Response(200, json={"books": []}))
    assert (client.books(), waits) == ({}, [0.2, 2.0])
    for call in (Client.make_report, lambda client: client.record("x", {"A": 1})):
        client, calls = mocked(httpx.ReadTimeout("slow"))
        with pytest.raises(ServiceError, match="did not answer"):
            call(client)
        assert len(calls) == 1
    with pytest.raises(ServiceError) as raised:
        mocked(busy, busy, retries=1)[0].books()
    assert raised.value.status == 503


def test_a_broken_stream_resumes_from_its_last_event(waits):
    failure = 'event: failure\ndata: {"book": "x", "detail": "y"}\n\n'
    first = httpx.Response(200, text="id: 7\nevent: heartbeat\ndata: {}\n\n")
    client, calls = mocked(first, httpx.ConnectError("no"), httpx.Response(200, text=failure))
    assert next(client.stream()).detail == "y"
    assert [call.headers.get("Last-Event-ID") for call in calls] == [None, "7", "7"]
