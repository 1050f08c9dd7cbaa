import time

from tests.stores import artifact, flip, publish

REQUEST = {"time": 0, "factors": {}, "fill": "book"}


def answer(client, book="test"):
    return client.post(f"/v1/books/{book}/risk", json=REQUEST)


def versions_until(client, wanted):
    """Every request on the way must succeed."""
    seen, deadline = [], time.monotonic() + 30
    while wanted not in seen and time.monotonic() < deadline:
        seen.append(answer(client).raise_for_status().json()["version"])
    return seen


def test_a_running_service_follows_builds_promotions_and_rollbacks(serve, store):
    client = serve(store)
    assert answer(client).status_code == 404
    publish(store)
    assert answer(client).json()["version"] == 1
    publish(store, promote=False)
    store.promote("test", 2)
    assert versions_until(client, 2)[-1] == 2
    store.rollback("test")
    assert versions_until(client, 1)[-1] == 1


def test_a_damaged_book_is_not_served_and_the_others_are(serve, store):
    flip(artifact(store, publish(store, name="damaged")))
    client = serve(store)
    assert client.get("/readyz").status_code == 503
    publish(store)
    assert answer(client).status_code == 200
    assert answer(client, "damaged").status_code == 503
    assert "checksum" in client.get("/readyz").json()["failures"]["damaged"]
