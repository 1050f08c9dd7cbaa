import json

import pytest

from tailwatch import RiskRequest, Store
from tests.stores import publish

RISK = "/v1/books/test/risk"
REQUEST = {"time": 0.02, "factors": {"A": 99.0, "B": 51.0, "C": 20.2}}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("store"))
    publish(store)
    publish(store, promote=False, seed=2)
    return store


@pytest.fixture(scope="module")
def client(serve, store):
    return serve(store)


def refusal(response, status):
    assert response.status_code == status
    assert response.headers["content-type"] == "application/problem+json"
    problem = json.loads(response.text, parse_constant=pytest.fail)
    assert problem["status"] == status
    return problem["detail"]


def post_text(client, text):
    return client.post(RISK, content=text, headers={"Content-Type": "application/json"})


def test_the_answer_is_flat_and_the_same_as_in_process(client, store):
    shortfall = {"loss": "exponential", "beta": 0.001, "lambda": 1.0}
    request = {**REQUEST, "desk": "vol", "level": 0.95, "shortfall": shortfall, "version": 2}
    answer = client.post(RISK, json=request).json()
    assert answer == store.load("test", 2).risk(RiskRequest(**request)).model_dump(mode="json")
    assert answer["shortfall_definition"] == {**shortfall, "eta": None}
    measures = {"exceedance_probability", "var", "cvar", "shortfall", "expected_loss"}
    assert answer["std_error"].keys() == measures
    assert answer.keys() >= measures | {"book", "version", "method", "time", "threshold", "status"}


def test_a_book_describes_itself_with_a_request_that_works(client):
    assert client.get("/v1/books").json() == {"books": [{"name": "test", "live_version": 1}]}
    book = client.get("/v1/books/test").json()
    assert (book["factors"], book["desks"]) == (["A", "B", "C"], ["cash", "vol"])
    assert book["fixings"] == [{"name": "B@0.04", "time": 0.04}, {"name": "A@0.07", "time": 0.07}]
    answer = client.post(RISK, json=book["request"]).json()
    assert answer["threshold"] == book["limit"]["loss"]
    assert answer == client.get("/v1/books/test/versions/1").json()["risk_at_start"][0]


def test_history(client):
    history = client.get("/v1/books/test/versions").json()["versions"]
    assert [(v["version"], v["live"], v["seed"]) for v in history] == [(1, True, 1), (2, False, 2)]


def test_a_batch_is_answered_whole_or_not_at_all(client):
    requests = [REQUEST, {**REQUEST, "desk": "cash", "version": 2}]
    results = client.post(f"{RISK}/batch", json={"requests": requests}).json()["results"]
    assert results == [client.post(RISK, json=request).json() for request in requests]
    response = client.post(f"{RISK}/batch", json={"requests": [REQUEST, {**REQUEST, "time": 9}]})
    assert refusal(response, 422).startswith("requests[1].time:")


def test_distribution(client):
    request = {**REQUEST, "levels": [0.99], "bins": 7}
    answer = client.post("/v1/books/test/distribution", json=request).json()
    assert answer["quantiles"] == [{"level": 0.99, "loss": answer["var"]}]
    assert len(answer["histogram"]["edges"]) == 8


def test_health_and_schema(client):
    assert client.get("/healthz").json() == {"status": "ok"}
    assert client.get("/readyz").json()["books"] == {"test": 1}
    assert "/v1/books/{book}/risk" in client.get("/openapi.json").json()["paths"]


@pytest.mark.parametrize("value", ["NaN", '"NaN"', "1e999", "-Infinity", "true", "[]", "9" * 400])
@pytest.mark.parametrize(
    "field",
    ["time", "factors.A", "threshold", "level", "version", "shortfall.lambda", "shortfall.eta"],
)
def test_no_number_slips_through(client, field, value):
    body = json.loads(json.dumps({**REQUEST, "shortfall": {}}))
    *parents, key = field.split(".")
    (body[parents[0]] if parents else body)[key] = "?"
    assert field in refusal(post_text(client, json.dumps(body).replace('"?"', value)), 422)


@pytest.mark.parametrize(
    "change",
    [
        {"factors": {"A": 1e30, "B": 1e-30, "C": 1e30}},
        {"threshold": -1e30, "level": 0.9999999999999999},
        {"shortfall": {"eta": 20, "lambda": 5e-324}},
        {"shortfall": {"eta": 1, "lambda": 1e30}},
        {"shortfall": {"loss": "exponential", "beta": 1e30, "lambda": 5e-324}},
        {"shortfall": {"loss": "exponential", "beta": 1e-30, "lambda": 1e30}},
    ],
)
def test_extreme_but_valid_requests_get_finite_answers(client, change):
    for route in (RISK, "/v1/books/test/distribution"):
        answer = client.post(route, json={**REQUEST, **change}).json()
        assert all(isinstance(answer[key], float) for key in ("var", "cvar", "shortfall"))


@pytest.mark.parametrize("level", [0.05, 95])
def test_a_tail_probability_or_percentage_is_not_a_confidence(client, level):
    assert "did you mean 0.95?" in refusal(client.post(RISK, json={**REQUEST, "level": level}), 422)


def test_other_refusals(client):
    assert "treshold: unknown key" in refusal(
        client.post(RISK, json={**REQUEST, "treshold": 1}), 422
    )
    assert "not valid JSON" in refusal(post_text(client, "{"), 422)
    assert "body" in refusal(post_text(client, ""), 422)
    assert "parsing" in refusal(post_text(client, "[" * 100_000), 400)
    assert "factors" in refusal(post_text(client, '{"time": 0, "factors": {"\\ud800": 1}}'), 422)
    assert "Content-Type" in refusal(client.post(RISK, data={"time": "0"}), 415)
    assert "no book" in refusal(client.post("/v1/books/nope/risk", json=REQUEST), 404)
    assert "no version 7" in refusal(client.post(RISK, json={**REQUEST, "version": 7}), 404)
    assert "Not Allowed" in refusal(client.get(RISK), 405)
