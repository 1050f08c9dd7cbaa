"""The service beside an empty FastAPI route: latency, throughput, batches and starting up.

With `soak MINUTES`, steady load for that long instead.
"""

import asyncio
import itertools
import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.brute_force import requests
from benchmarks.harness import (
    empty_server,
    example,
    interleaved,
    median_ms,
    print_table,
    server,
    timed,
)
from tailwatch import RiskRequest, Store, build, make_book

BOOKS = ("five-assets", "forty-straddles")


def load(port, path, bodies, seconds, connections=16):
    """Answers a second, and how many were not 200. It is raw HTTP, to leave the server its core."""
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    texts = (json.dumps(body) for body in bodies)
    posts = itertools.cycle([f"{head}Content-Length: {len(t)}\r\n\r\n{t}".encode() for t in texts])
    outcomes, end = [0, 0], time.monotonic() + seconds

    async def converse():
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while time.monotonic() < end:
            writer.write(next(posts))
            reply = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(reply.partition(b"content-length: ")[2].split()[0]))
            outcomes[not reply.startswith(b"HTTP/1.1 200")] += 1
        writer.close()

    async def together():
        await asyncio.gather(*(converse() for _ in range(connections)))

    asyncio.run(together())
    return outcomes[0] / seconds, outcomes[1]


def compare(name, store, ours, empty):
    bodies, path = requests(example(name), 3000, seed=1), f"/v1/books/{name}/risk"
    ours(path, bodies[0])
    served, floor = interleaved([partial(ours, path), partial(empty, path)], bodies)
    inside = median_ms(store.load(name).risk, [RiskRequest(**body) for body in bodies])
    rates = np.mean(
        [[load(each.port, path, bodies, 1)[0] for each in (ours, empty)] for _ in range(4)], axis=0
    )
    process = psutil.Process(ours.pid)
    before = sum(process.cpu_times()[:2])
    _, seconds = timed(partial(ours, f"{path}/batch", {"requests": bodies}))
    cores = (sum(process.cpu_times()[:2]) - before) / seconds
    median = np.median(served)
    return [
        name,
        inside,
        median,
        np.median(floor),
        median / np.median(floor),
        np.quantile(served, 0.99) / median,
        f"{rates[0]:,.0f}",
        rates[0] / rates[1],
        1000 * seconds / len(bodies),
        cores,
    ]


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
        rate, errors = load(ours.port, f"/v1/books/{BOOKS[1]}/risk", bodies, 12 * minutes)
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
        with server("tailwatch", "serve", "--store", folder) as ours:
            if arguments[:1] == ["soak"]:
                soak(ours, float(arguments[1]))
                return
            with empty_server() as empty:
                rows = [compare(name, store, ours, empty) for name in BOOKS]
        header = [
            "Book",
            "In process, ms",
            "HTTP, ms",
            "Empty, ms",
            "HTTP / empty",
            "99th / median",
        ]
        header += ["A second", "/ empty's", "In a batch, ms", "Cores"]
        print_table("FittedModel", header, rows)
        if not arguments:
            starting(Path(folder) / "twenty")


if __name__ == "__main__":
    main(sys.argv[1:])
