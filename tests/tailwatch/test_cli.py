import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tailwatch
from benchmarks.brute_force import errors, rms, simulate_losses
from tailwatch import RiskAnswer, Store, read_book
from tests.books import book, desk_book, gbm, stock
from tests.databases import environment
from tests.desk_files import POSITIONS, write_prices
from tests.stores import artifact, publish, truncate


def test_from_a_desks_files_to_answers_by_date(run, serve):
    Path("held.csv").write_text(POSITIONS)
    write_prices(Path("a.csv"), ["ON", "NO"])
    write_prices(Path("b.csv"), ["7203"], seed=1)
    init = "init --positions held.csv --prices a.csv b.csv --horizon 10d --out desk.yaml"
    assert (
        "5 positions on 3 stocks"
        in run(*init.split(), "--european", "--fixed-vol", "--lognormal").out
    )
    text = Path("desk.yaml").read_text()  # The reference below settles options in cash.
    Path("desk.yaml").write_text(text.replace("exercise: true", "exercise: false"))
    assert "version 1 of desk" in run("build", "desk.yaml").out

    data = read_book("desk.yaml").document() | {"horizon": 10 / 252}
    data["positions"][3]["expiry"], data["positions"][4]["expiry"] = 12 / 252, 7 / 252
    data["correlation"][0]["matrix"] = np.array(data["correlation"][0]["matrix"], float)
    client, rows = serve(Store()), []
    for date, days in [("2020-01-02", 1), ("2020-01-08", 5), ("2020-01-14", 9)]:
        prices = {"ON": 100.0 - days, "NO": 101.0, "7203": 98.0}
        request = {"time": date, "factors": prices | ({"NO@2020-01-10": 103} if days > 7 else {})}
        answer = client.post("/v1/books/desk/risk", json=request).json()
        Path("request.json").write_text(json.dumps(request))
        assert json.loads(run("risk", "desk", "--request", "request.json", "--json").out) == answer
        losses = simulate_losses(data, days / 252, prices | {f"NO@{7 / 252}": 103})
        rows.append(errors(RiskAnswer(**answer), losses))
    assert (rms(rows) <= [0.001, 0.04, 0.04, 0.04]).all()


def test_managing_versions(run, store):
    Path("book.json").write_text(json.dumps(desk_book()))
    assert json.loads(run("build", "book.json", "--json").out)["live"]
    assert "not promoted" in run("build", "book.json", "--no-promote", "--method", "replay").out
    assert run("promote", "test", 2).out == "Version 2 of test is live.\n"
    assert [v["live"] for v in json.loads(run("versions", "--json").out)] == [False, True]
    assert run("rollback", "test").out == "Version 1 of test is live.\n"
    assert run("verify").code == 0
    truncate(artifact(store, store.version("test", 2)))
    verified = run("verify")
    assert (verified.code, "replay.steps.npy" in verified.out) == (1, True)
    assert run("promote", "test", 2).code == 1
    assert "live" in run("versions", "test").out.splitlines()[2]


def test_risk_from_flags(run, store):
    publish(store)
    answer = json.loads(run("risk", "test", "--time", 0.02, "--set", "A=90", "--json").out)
    assert (answer["time"], answer["warnings"][0]["code"]) == (0.02, "filled")
    assert answer["current_loss"] > 0
    assert "VaR 97.5%" in run("risk", "test", "--level", 0.975).out
    assert not re.search(r"± 0\.0*%", run("risk", "test", "--time", 0.05).out)


def test_users_text_is_never_markup(run):
    desk = "[/bold] :smile:"
    Path("book.json").write_text(json.dumps(book(positions=[stock("A", desk=desk)])))
    assert desk in run("build", "book.json").out


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("build bad.json", "factors[0].vol"),
        ("build none.yaml", "cannot be read"),
        ("build good.json --method magic", "unknown method"),
        ("risk other", "no book is named"),
        ("risk test --time 0 --set A", "A=51"),
        ("risk test --time 0 --set A=nan", "must be a number"),
        ("risk test --time 0 --set Z=1", "factors.Z"),
        ("risk test --level 95", "0.95"),
        ("risk test --request good.json", "unknown key"),
        ("promote test 9", "no version 9"),
        ("rollback test", "no earlier"),
        ("versions --store elsewhere", "no store"),
    ],
)
def test_bad_input_exits_2_and_changes_nothing(run, store, tmp_path, command, cause):
    publish(store)
    Path("good.json").write_text(json.dumps(book()))
    Path("bad.json").write_text(json.dumps(book([gbm("A", vol=-1)])))
    before = store.versions(), sorted(tmp_path.rglob("*"))
    outcome = run(*command.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
    assert (store.versions(), sorted(tmp_path.rglob("*"))) == before


def test_a_port_in_use(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = run("serve", "--port", taken.getsockname()[1])
    assert (outcome.code, "cannot listen" in outcome.err) == (1, True)


def test_every_public_name_exists_and_none_is_loaded_for_help():
    assert all(callable(getattr(tailwatch, name)) for name in tailwatch.__all__)
    check = "import sys, tailwatch.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def test_a_command_that_only_reads_the_store_loads_no_numerics(store):
    script = (
        "import sys, contextlib; from tailwatch.cli import main\n"
        "for command in ('versions', 'verify', 'audit', 'deliveries'):\n"
        "    with contextlib.suppress(SystemExit): main([command])\n"
        "print(sorted({'numba', 'scipy', 'riskcore.book'} & set(sys.modules)))"
    )
    variables = os.environ | environment(store.path)
    done = subprocess.run(
        [sys.executable, "-c", script], env=variables, capture_output=True, text=True
    )
    assert (done.stderr, done.stdout.splitlines()[-1]) == ("", "[]")
