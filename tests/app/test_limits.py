import threading
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count

import pytest

from app.catalog import Catalog
from app.settings import Settings
from riskcore import monitor
from tests.stores import publish
from tests.webhooks import eventually

pytestmark = pytest.mark.sqlite_only
ASK = {"time": 0, "factors": {}, "fill": "book"}
RISK = "/v1/books/test/risk"


@pytest.fixture
def limited(store, serve):
    publish(store)
    return lambda **limits: serve(store, Settings(access_log=False, **limits))


def test_large_bodies_and_batches(limited):
    http = limited(max_body_mib=0.01, max_batch=3)
    padded, json = b" " * 20_000 + b"{}", {"Content-Type": "application/json"}
    for content in (padded, iter([padded])):
        assert http.post(RISK, content=content, headers=json).status_code == 413
    assert [
        http.post(f"{RISK}/batch", json={"requests": [ASK] * n}).status_code for n in (3, 4)
    ] == [200, 413]


def test_the_rate_and_the_streams(limited):
    http = limited(max_rate=0.01)
    first, second = (http.post(RISK, json=ASK) for _ in range(2))
    assert (first.status_code, second.status_code, http.get("/healthz").status_code) == (
        200,
        429,
        200,
    )
    assert 1 < int(second.headers["Retry-After"]) <= 100
    http = limited(max_streams=1)

    def opens():
        with http.stream("GET", "/v1/stream") as response:
            return response.status_code == 200

    with http.stream("GET", "/v1/stream"):
        assert not opens()
    eventually(opens)


def test_heavy_calls_are_shed_while_plain_ones_are_answered(limited, monkeypatch):
    http = limited(max_waiting=1)
    release = threading.Event()
    explain = monitor.explain
    monkeypatch.setattr(monitor, "explain", lambda *given: release.wait(60) and explain(*given))
    room = max(cpu_count(), 2) + 1
    with ThreadPoolExecutor(room + 2) as pool:
        calls = [
            pool.submit(http.post, "/v1/books/test/explain", json=ASK) for _ in range(room + 2)
        ]
        eventually(lambda: sum(call.done() for call in calls) == 2)
        assert http.post(RISK, json=ASK).status_code == 200
        release.set()
    answers = sorted((c.result().status_code, c.result().headers.get("Retry-After")) for c in calls)
    assert answers == [(200, None)] * room + [(503, "1")] * 2


def test_old_versions_are_kept_only_up_to_the_bound(store):
    for _ in range(3):
        publish(store, promote=False)
    catalog = Catalog(store, cached=2)
    first = catalog.get("test", 1)
    assert catalog.get("test", 1) is first
    catalog.get("test", 2), catalog.get("test", 3)
    assert catalog.get("test", 1) is not first


def test_a_fault_of_ours_is_a_problem_with_the_request_s_id(limited, monkeypatch):
    monkeypatch.setattr("riskcore.monitor.explain", lambda *_: 1 / 0)
    response = limited().post("/v1/books/test/explain", json=ASK, headers={"X-Request-ID": "abc-1"})
    assert (response.status_code, response.headers["X-Request-ID"]) == (500, "abc-1")
    assert "abc-1" in response.json()["detail"]
