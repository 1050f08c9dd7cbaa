"""What the service must live through."""

import itertools
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from types import SimpleNamespace

import httpx
import psutil
import pytest
from uvicorn.config import STARTUP_FAILURE, Config

from app.supervision import Supervisor
from benchmarks import kills
from tailwatch import Client, RiskRequest, ServiceError, Store, TailwatchError, build, make_book
from tests import databases
from tests.books import book
from tests.databases import environment
from tests.servers import command, running
from tests.webhooks import eventually, receiver

ASK = {"time": 0.01, "factors": {"A": 97.0}}


def small(store, **more):
    return build(
        make_book(book(**{"limit": {"loss": 15}, "replay": {"scenarios": 1024}} | more)), store
    )


@contextmanager
def spoilt(file):
    with file.open("r+b") as opened:
        header = opened.read(100)
        opened.seek(0), opened.write(b"?" * 100), opened.flush()
        yield
        opened.seek(0), opened.write(header)


@contextmanager
def stopped(control):
    control("stop")
    try:
        yield
    finally:
        control("start")


def test_the_database_goes_away_and_comes_back(tmp_path):
    with ExitStack() as stack:
        url, outage = None, partial(spoilt, tmp_path / "registry.sqlite")
        if databases.POSTGRES:
            url, control = stack.enter_context(databases.server())
            outage = partial(stopped, control)
        store = stack.enter_context(Store(tmp_path, database_url=url))
        small(store)
        key = store.keys.create("feed", "write")[1]
        client = stack.enter_context(
            Client(stack.enter_context(running(store)), key=key, retries=0)
        )
        before = client.risk("test", **ASK)
        with outage():
            assert client.risk("test", **ASK) == before
            assert client.explain("test", **ASK).var == before.var
            with pytest.raises(ServiceError, match=r"the registry .* cannot be used") as raised:
                client.record("test", {"A": 80}, 0.01)
            assert (raised.value.status, raised.value.retry_after) == (503, 2)
        assert client.record("test", {"A": 80}, 0.01).sequence == 1
        small(store, seed=2)
        eventually(lambda: client.risk("test", **ASK).version == 2)


def test_a_service_killed_mid_feed_loses_nothing_that_it_acknowledged(store):
    small(store)
    acknowledged, hold = [], threading.Event()

    def feed(address):
        with Client(address, retries=0) as client, pytest.raises(ServiceError):  # noqa: PT012
            for step in itertools.count(1):
                acknowledged.append(client.record("test", {"A": (105, 80)[step % 2]}, 1e-6 * step))

    with receiver(hold=hold) as (url, posts):
        hook = {"TAILWATCH_WEBHOOK_URL": url, "TAILWATCH_WEBHOOK_SECRET": "hush"}
        with (
            command("serve", "--port", 0, **environment(store.path), **hook) as service,
            ThreadPoolExecutor(1) as pool,
        ):
            feeding = pool.submit(feed, service.address)
            eventually(lambda: len(acknowledged) >= 25)
            service.kill()
            feeding.result()
        hold.set()
    with running(store) as address, Client(address) as client:
        history = client.history("test")
        assert client.reading("test").time >= acknowledged[-1].time
    assert [p.risk.var for p in history.points[: len(acknowledged)]] == [
        r.risk.var for r in acknowledged
    ]
    # Every tick changed the status, and the webhook had answered none of them.
    assert len(history.events) == len(history.points) == store.events.undelivered()
    assert len(posts) <= 1


def test_a_hundred_promotions_fail_no_request_and_mix_no_versions(store):
    versions = [small(store, seed=seed, limit={"loss": 10 + seed}).number for seed in (1, 2)]
    truth = {n: store.load("test", n).risk(RiskRequest(**ASK)) for n in versions}
    done, seen = threading.Event(), set()

    def load(address, batched):
        with Client(address, retries=0) as client:
            while not done.is_set():
                answers = (
                    client.batch("test", [ASK] * 3) if batched else [client.risk("test", **ASK)]
                )
                assert answers == [truth[answers[0].version]] * len(answers)
                seen.add(answers[0].version)

    with running(store) as address, Client(address) as client, ThreadPoolExecutor(2) as pool:
        loads = [pool.submit(load, address, batched) for batched in (False, True)]
        try:
            for number in itertools.islice(itertools.cycle(versions), 100):
                store.promote("test", number)
                assert (
                    client.reading("test").risk.version in versions
                )  # It makes the service switch.
        finally:
            done.set()
        assert [each.result() for each in loads] == [None, None]
    assert seen == set(versions)


def test_workers_and_replicas_agree_and_send_each_alert_once(store):
    small(store)
    key = store.keys.create("desk", "write")[1]
    with receiver() as (url, posts), ExitStack() as stack:
        settings = environment(store.path) | {
            "TAILWATCH_WEBHOOK_URL": url,
            "TAILWATCH_WEBHOOK_SECRET": "hush",
        }
        services = [
            stack.enter_context(command("serve", "--port", 0, "--workers", n, **settings))
            for n in (2, 1)
        ]
        eventually(
            lambda: sum("Serving version 1" in line for s in services for line in s.lines) == 3, 90
        )

        def call(index, method, path, **more):
            """On a new connection each time, so that any worker may take it."""
            headers = {"Authorization": f"Bearer {key}", "X-Request-ID": f"r{index}"}
            with httpx.Client(trust_env=False, verify=False) as http:
                return http.request(
                    method, services[index % 2].address + path, headers=headers, **more
                )

        def tick(index):
            body = {"time": 1e-5 * (index + 1), "factors": {"A": 80}}
            return call(index, "POST", "/v1/books/test/snapshots", json=body).json()["sequence"]

        with ThreadPoolExecutor(6) as pool:
            assert sorted(pool.map(tick, range(40))) == list(range(1, 41))
        small(store, limit={"loss": 60})
        eventually(lambda: len(posts) == 2 and not store.events.undelivered())
        readings = [call(i, "GET", "/v1/books/test/snapshots").json() for i in range(6)]
        assert {(r["risk"]["version"], r["time"], r["sequence"]) for r in readings} == {
            (2, 1e-5 * 40, 41)
        }
        counted = (
            'tailwatch_requests_total{method="POST",'
            'route="/v1/books/{book}/snapshots",status="200"} '
            "20.0"
        )
        for index in range(6):
            text = call(index, "GET", "/metrics").text
            assert counted in text
            assert 'tailwatch_live_version{book="test"} 2.0' in text
    assert [post["event"]["status"] for post in posts] == ["dangerous", "safe"]
    assert [service.returncode for service in services] == [0, 0]
    lines = [line for service in services for line in service.lines]
    assert {json.loads(line).get("request_id") for line in lines} >= {f"r{i}" for i in range(40)}
    assert not [line for line in lines if key in line or "hush" in line]


def test_a_request_under_way_is_finished_before_the_service_stops(store):
    small(store)
    with command("serve", "--port", 0, **environment(store.path)) as service:
        httpx.get(f"{service.address}/readyz", timeout=60, trust_env=False)

        def body():
            yield b'{"requests": ['
            httpx.get(f"{service.address}/healthz", trust_env=False)
            service.terminate()
            yield ",".join([json.dumps(ASK)] * 2000).encode() + b"]}"

        response = httpx.post(
            f"{service.address}/v1/books/test/risk/batch",
            content=body(),
            headers={"Content-Type": "application/json"},
            timeout=60,
            trust_env=False,
        )
        assert (len(response.json()["results"]), service.wait(30)) == (2000, 0)


@pytest.mark.skipif(os.name != "posix", reason="it forks")
def test_kills_lose_and_double_nothing_of_the_desk_s_record(tmp_path):
    with databases.server() if databases.POSTGRES else nullcontext((None, None)) as database:
        rows = kills.run(tmp_path, 4, *database)
    for job, acknowledged, stored, doubled in rows:
        assert (job, stored, doubled) == (job, acknowledged, 0)


@pytest.mark.skipif(not databases.POSTGRES, reason="`make test-postgres` runs it")
def test_a_paused_database_is_a_503_and_no_wait_is_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr("models_store.database._ANSWER_SECONDS", 1)
    with databases.server() as (url, control):
        hosts = url.replace("@", f"@127.0.0.1:{databases.free_port()},")
        with (
            Store(tmp_path, database_url=hosts) as store,
            running(small(store) and store) as address,
            Client(address, retries=0, timeout=45) as client,
            ThreadPoolExecutor(1) as pool,
        ):
            before = client.risk("test", **ASK)
            control("pause")
            try:
                metrics = pool.submit(httpx.get, f"{address}/metrics", timeout=45, trust_env=False)
                with pytest.raises(ServiceError, match="registry") as raised:
                    client.record("test", {"A": 80}, 0.01)
                assert (raised.value.status, client.risk("test", **ASK)) == (503, before)
                assert "tailwatch_registry_up 0.0" in metrics.result().text
            finally:
                control("resume")
            assert client.record("test", {"A": 80}, 0.01).sequence == 1


@pytest.mark.sqlite_only
def test_a_worker_starts_unready_admits_nobody_and_recovers(tmp_path):
    with Store(tmp_path) as store:
        small(store)
    with ExitStack() as stack, spoilt(tmp_path / "registry.sqlite"):
        address = stack.enter_context(running(stack.enter_context(Store(tmp_path, lazy=True))))
        http = stack.enter_context(httpx.Client(base_url=address, trust_env=False))
        found = [http.head("/healthz"), http.head("/readyz"), http.get("/v1/books")]
        stack = stack.pop_all()
    with stack:
        assert [each.status_code for each in found] == [200, 503, 503]
        eventually(lambda: http.get("/readyz").is_success)
        assert http.post("/v1/books/test/risk", json=ASK).is_success


@pytest.mark.sqlite_only
def test_workers_end_with_their_parent(store):
    with command("serve", "--port", 0, "--workers", 2, **environment(store.path)) as service:
        httpx.get(f"{service.address}/readyz", timeout=60, trust_env=False)
        workers = psutil.Process(service.pid).children()
        service.kill()
        eventually(lambda: not any(map(is_alive, workers)))


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.sqlite_only
def test_a_worker_that_cannot_start_is_a_failure(monkeypatch):
    dead = SimpleNamespace(is_alive=lambda timeout: False, exitcode=STARTUP_FAILURE, pid=0)
    dead.kill = dead.join = dead.terminate = lambda *_: None
    dead.process = dead
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(Supervisor, "init_processes", lambda self: self.processes.append(dead))
    with pytest.raises(TailwatchError, match="could not start"):
        Supervisor(Config("app.server:worker", workers=2, log_config=None), sockets=[]).run()
