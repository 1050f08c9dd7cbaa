import base64
import hashlib
import hmac
import threading

import pytest

from app.feed.schemas import Reading, StatusEvent
from app.feed.webhook import signature
from app.settings import Settings
from tailwatch import Client, InputError, build, make_book
from tests.books import book
from tests.webhooks import eventually, receiver


@pytest.fixture
def built(store):
    build(make_book(book(limit={"loss": 15}, replay={"scenarios": 4096})), store)
    return store


def test_the_standard_webhooks_example_signature():
    found = signature(
        "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw",
        "msg_p5jXN8AQM9LWM0D4loKWxJek",
        "1614265330",
        b'{"test": 2432232314}',
    )
    assert found == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


def test_alerts_are_signed_retried_in_order_and_block_no_request(built, serve, caplog):
    hold = threading.Event()
    with receiver([503, 204, 422], hold) as (url, posts):
        http = serve(built, Settings(webhook_url=url, webhook_secret="hush"))
        with Client(str(http.base_url)) as client:
            for step, price in enumerate([80, 105, 80], start=1):
                client.record("test", {"A": price}, 0.01 * step)
        assert posts == []
        hold.set()
        eventually(lambda: len(posts) == 4 and not built.events.undelivered())
    assert [(p["event"]["id"], p["event"]["status"]) for p in posts] == [
        (1, "dangerous"),
        (1, "dangerous"),
        (2, "safe"),
        (3, "dangerous"),
    ]
    headers = posts[1]["headers"]
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + posts[1]["body"]
    digest = base64.b64encode(hmac.new(b"hush", signed, hashlib.sha256).digest()).decode()
    assert headers["webhook-signature"] == f"v1,{digest}"
    assert headers["webhook-id"] == posts[0]["headers"]["webhook-id"]
    assert "status 503" in caplog.text
    assert "hush" not in caplog.text


def test_a_stream_gives_readings_and_events_and_can_resume(built, serve):
    with Client(str(serve(built).base_url)) as client:
        stream = client.stream("test")
        assert next(stream).sequence == 0
        client.record("test", {"A": 80}, 0.01)
        seen = {type(each): each for each in (next(stream), next(stream))}
        assert (seen[Reading].factors, seen[StatusEvent].band) == ({"A": 80}, "breach")
        stream.close()
        client.record("test", {"A": 105}, 0.02)
        stream = client.stream(after=seen[StatusEvent].id)
        assert next(each for each in stream if isinstance(each, StatusEvent)).band == "clear"
        build(make_book(book(replay={"scenarios": 4096})), built)
        assert next(each for each in stream if each.risk.version > 1).factors == {"A": 105}
        stream.close()


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"WEBHOOK_URL": "http://127.0.0.1/x"}, "needs TAILWATCH_WEBHOOK_SECRET"),
        ({"WEBHOOK_URL": "file:///x", "WEBHOOK_SECRET": "s"}, "TAILWATCH_WEBHOOK_URL: must be"),
        ({"RETENTION_DAYS": "week"}, "TAILWATCH_RETENTION_DAYS: must be a number"),
    ],
)
def test_bad_settings_are_named(variables, cause, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(f"TAILWATCH_{name}", value)
    with pytest.raises(InputError, match=cause):
        Settings.from_environment()
