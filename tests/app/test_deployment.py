"""The container files, checked as far as they can be with no Docker engine."""

import json
import os
import re
import subprocess
import sys
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from tailwatch import Client, Store
from tailwatch.examples import example_path
from tests import databases
from tests.databases import environment, free_port
from tests.servers import command
from tests.webhooks import eventually

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = YAML(typ="safe").load(ROOT / "docker-compose.yml")["services"]
KEY = "0123456789abcdef" * 3
on_postgres = pytest.mark.skipif(not databases.POSTGRES, reason="`make test-postgres` runs it")


def test_the_image_is_not_root_and_has_all_that_the_wheel_needs():
    assert len(re.findall("^FROM", DOCKERFILE, re.MULTILINE)) == 2
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE) == ["10001"]
    sent = set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert sent >= {each.parent.name for each in ROOT.glob("*/py.typed")} | {
        "README.md",
        "constraints.txt",
    }
    assert {each for service in SERVICES.values() for each in service.get("depends_on", ())} <= set(
        SERVICES
    )


@on_postgres
def test_the_compose_file_s_commands_run_as_plain_processes(tmp_path, run, monkeypatch):
    port = free_port()
    here = {"0.0.0.0": "127.0.0.1", "8000": str(port), "/data/reports": tmp_path, "16:15": "00:00"}
    here["/examples/five-assets.yaml"] = example_path("five-assets")

    def line(name):
        return [here.get(word, word) for word in SERVICES[name]["command"][1:]]

    settings = {name: "" for name in SERVICES["service"]["environment"] if "WEBHOOK" in name}
    settings |= environment(tmp_path / "tailwatch-store")
    monkeypatch.setenv("TAILWATCH_KEY", KEY)
    outcomes = [run(*line(name)) for name in ("first-key", "first-build") * 2]
    assert [(each.code, KEY in each.out + each.err) for each in outcomes] == [(0, False)] * 4
    with ExitStack() as stack:
        for _ in range(2):
            daily = [sys.executable, "-m", "tailwatch", *line("report"), "--calendar", "24/7"]
            process = stack.enter_context(
                subprocess.Popen(
                    daily,
                    env=os.environ | settings,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.PIPE,
                    text=True,
                )
            )
            stack.callback(process.terminate)
            stack.callback(
                lambda output=process.stderr: [
                    next(each for each in output if "is due" in each) for _ in range(2)
                ]
            )
        service = stack.enter_context(command(*line("service"), **settings))
        check = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])$", DOCKERFILE, re.S | re.M)[1])
        probe = [sys.executable, check[1], check[2].replace("8000", str(port))]
        eventually(lambda: subprocess.call(probe, stderr=subprocess.DEVNULL) == 0, 90)
        client = stack.enter_context(Client(service.address))
        assert client.books() == {"five-assets": 1}
        assert eventually(client.reports, 60)[0].created_at.date() <= datetime.now(UTC).date()
    with Store(tmp_path / "tailwatch-store") as store:
        assert len(store.reports.summaries(9)) == store.events.last_id() == 1


@pytest.mark.sqlite_only
def test_the_key_step_passes_after_the_first_key_is_revoked_or_changed(run, monkeypatch, store):
    step = SERVICES["first-key"]["command"][1:]
    monkeypatch.setenv("TAILWATCH_KEY", KEY)
    assert [run(*each).code for each in (step, ["keys", "revoke", "first"], step)] == [0, 0, 0]
    monkeypatch.setenv("TAILWATCH_KEY", KEY[::-1])
    assert run(*step).code == 0
    assert [bool(key.revoked_at) for key in store.keys.all().values()] == [True]
