"""The service beside an empty FastAPI route: latency, throughput, ticks and starting up.

With `soak MINUTES`, steady load for that long instead. With `quick`, starting up is left out.
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.ahead import options_desk, snapshots
from benchmarks.brute_force import requests
from benchmarks.harness import (
    empty_server,
    example,
    print_table,
    server,
    timed,
)
from benchmarks.wrk import load
from tailwatch import Store, build, make_book

BOOKS = ("five-assets", "forty-straddles")
_ROUNDS = 5


def compare(label, name, bodies, ours, empty):
    """The two take turns, and a ratio comes with its standard error over the turns."""
    path = f"/v1/books/{name}/risk"
    ours(path, bodies[0])
    rounds = np.array(
        [[load(s.port, path, bodies, 1) for s in (ours, empty)] for _ in range(_ROUNDS)]
    )
    busy, floor = (load(each.port, path, bodies, 2, connections=16) for each in (ours, empty))
    assert rounds[..., 3].sum() + busy.errors == 0
    (median, p99, *_), ratios = np.median(rounds[:, 0], axis=0), rounds[:, 0, 0] / rounds[:, 1, 0]
    ratio = f"{ratios.mean():.1f} ± {ratios.std(ddof=1) / _ROUNDS**0.5:.1f}"
    return [label, median, ratio, p99 / median, f"{busy.rate:,.0f}", busy.rate / floor.rate]


def flood(ours, book, seconds=60, rate=1000):
    """Ticks of one price each, posted as they come due. A tick's lag runs until its reading."""
    rng, stocks = np.random.default_rng(0), [v for v in book.profile.variables if v.kind == "price"]
    started, sent, lags = time.perf_counter(), 0, []
    while sent < seconds * rate:
        due = range(sent, min(int((time.perf_counter() - started) * rate) + 1, seconds * rate))
        chosen = ((number, stocks[number % len(stocks)]) for number in due)
        ticks = [
            {"time": 1e-8 * (n + 1), "factors": {v.name: v.initial * rng.lognormal(0, 0.002)}}
            for n, v in chosen
        ]
        if ticks:
            ours("/v1/books/desk/snapshots/batch", {"ticks": ticks})
            lags += (1000 * (time.perf_counter() - started - number / rate) for number in due)
            sent = due.stop
    row = [sent / (time.perf_counter() - started), *np.quantile(lags, [0.5, 0.99, 1])]
    print_table(
        "Ticks in batches", ["A second", "Median lag, ms", "99th percentile", "Worst"], [row]
    )


def start_to_ready(arguments, body):
    started = time.perf_counter()
    with arguments() as post:
        post("/v1/books/book-19/risk", body)
        return time.perf_counter() - started


def starting(folder):
    with Store(folder) as store:
        for number in range(20):
            build(make_book(example(BOOKS[number % 10 == 0]) | {"name": f"book-{number}"}), store)
    ours = partial(server, "tailwatch", "serve", "--store", folder)
    body = {"time": 0, "factors": {}, "fill": "book"}
    ready = [min(start_to_ready(each, body) for _ in range(3)) for each in (ours, empty_server)]
    commands = (
        [sys.executable, "-m", "tailwatch", "--help"],
        [sys.executable, "-c", "import typer.rich_utils"],
    )
    helps = [
        min(timed(partial(subprocess.check_output, each))[1] for _ in range(7)) for each in commands
    ]
    rows = [
        ["Start to ready, 20 books", "the empty route's", *ready],
        ["`tailwatch --help`", "importing Typer", *helps],
    ]
    print_table(
        "Starting", ["", "Peer", "s", "Peer, s", "Ratio"], [[*r, r[2] / r[3]] for r in rows]
    )


def soak(ours, minutes):
    bodies, rows = requests(example(BOOKS[1]), 3000, seed=1), []
    for part in range(1, 6):
        *_, rate, errors = load(ours.port, f"/v1/books/{BOOKS[1]}/risk", bodies, 12 * minutes, 16)
        rows.append(
            [
                part * minutes / 5,
                f"{rate:,.0f}",
                errors,
                psutil.Process(ours.pid).memory_info().rss / 1e6,
            ]
        )
    print_table("Steady load", ["Minutes", "Answers a second", "Errors", "Memory, MB"], rows)


def main(arguments):
    with tempfile.TemporaryDirectory() as folder, Store(folder) as store:
        for name in BOOKS:
            build(make_book(example(name)), store)
        build(desk := options_desk(Path(folder)), store)
        asked = [{"time": t, "factors": factors} for t, _, factors in snapshots(desk, 500, seed=1)]
        cases = {
            "The desk": ("desk", asked),
            "The desk, 1d ahead": ("desk", [body | {"ahead": "1d"} for body in asked]),
            **{name: (name, requests(example(name), 500, seed=1)) for name in BOOKS},
        }
        with server("tailwatch", "serve", "--store", folder) as ours:
            if arguments[:1] == ["soak"]:
                soak(ours, float(arguments[1]))
                return
            with empty_server() as empty:
                rows = [compare(label, *case, ours, empty) for label, case in cases.items()]
            header = [
                "Book",
                "Median, ms",
                "/ the floor's",
                "99th / median",
                "A second",
                "/ the floor's",
            ]
            print_table("Over HTTP", header, rows)
            flood(ours, desk)
        if not arguments:
            starting(Path(folder) / "twenty")


if __name__ == "__main__":
    main(sys.argv[1:])
