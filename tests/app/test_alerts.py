import base64
import hashlib
import hmac
import re
import threading

import pytest
import standardwebhooks

from app.feed.schemas import Reading, StatusEvent
from app.feed.webhook import Webhook, signature
from app.settings import Settings
from tailwatch import Client, InputError, NotFoundError, build, make_book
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
        eventually(lambda: len(posts) == 5 and not built.events.undelivered())
    assert [(p["event"]["id"], p["event"]["status"]) for p in posts] == [
        (1, "dangerous"),
        (1, "dangerous"),
        (2, "safe"),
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


@pytest.fixture
def sender(store, monkeypatch):
    """Three events, and a webhook for a receiver's URL. Waits are a fiftieth of the real ones."""
    monkeypatch.setattr("models_store.outbox._FIRST_WAIT", 0.01)
    monkeypatch.setattr("models_store.outbox._STUCK", 0.1)
    for _ in range(3):
        store.events.add("test", {"kind": "alert"})
    return lambda url, secret="hush": Webhook(
        store, Settings(webhook_url=url, webhook_secret=secret)
    )


def test_one_bad_event_lets_the_rest_by_and_is_never_dropped_unseen(
    sender, store, run, monkeypatch
):
    refused = {1}
    with receiver(lambda event: 400 if event["id"] in refused else 204) as (url, posts):
        hook = sender(url)
        eventually(lambda: hook.deliver() or store.events.undelivered() == 1)
        assert [post["event"]["id"] for post in posts if post["event"]["id"] > 1] == [2, 3]
        with monkeypatch.context() as patch:
            patch.setattr("models_store.outbox._PATIENCE", 0)
            hook.deliver()
        assert (store.events.undelivered(), store.outbox.given_up()) == (0, 1)
        assert re.search(r"1 .*alert +given up .*status 400", run("deliveries").out)

        refused.clear()
        assert "1 event" in run("deliveries", "--resend").err
        hook.deliver()
    assert (posts[-1]["event"]["id"], store.outbox.undelivered()) == (1, [])


def test_order_holds_through_an_outage(sender, store):
    taken = []

    def status(event):
        tried = [post["event"]["id"] for post in posts]
        if taken or (event["id"] == 1 and {2, 3} <= set(tried)):
            return taken.append(event["id"]) or 204
        return 503

    with receiver(status) as (url, posts):
        hook = sender(url)
        eventually(lambda: hook.deliver() or not store.events.undelivered())
    assert taken == [1, 2, 3]


def test_a_silent_receiver_has_a_deadline(sender, store, monkeypatch):
    monkeypatch.setattr("app.feed.webhook._TIMEOUT", 0.2)
    with receiver(hold=(hold := threading.Event())) as (url, _):
        sender(url).deliver(1)
        hold.set()
    assert store.outbox.undelivered()[0].failure == "no answer within 0.2 s"


@pytest.mark.parametrize("secret", ["whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaS", "plain text"])
def test_the_reference_library_verifies_as_the_manual_shows(sender, secret):
    with receiver() as (url, posts):
        sender(url, secret).deliver(1)
    peer = standardwebhooks.Webhook(secret if secret.startswith("whsec_") else secret.encode())
    assert peer.verify(posts[0]["body"], dict(posts[0]["headers"]))["id"] == 1


@pytest.mark.parametrize("secret", ["whsec_", "whsec_==", " ", "whsec_AAAA", "whsec_!?"])
def test_a_secret_that_is_none_is_refused(sender, secret):
    with pytest.raises(InputError, match="TAILWATCH_WEBHOOK_SECRET"):
        sender("http://127.0.0.1/", secret)


def test_deliveries_over_http(sender, store, serve):
    with Client(str(serve(store).base_url)) as client:
        assert [(each.id, each.state) for each in client.deliveries(after=2)] == [(3, "waiting")]
        assert (client.resend(), client.resend(2)) == (0, 1)
        with pytest.raises(NotFoundError):
            client.resend(9)
