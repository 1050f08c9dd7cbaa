"""How time, memory and store grow, up to 1,000 factors and 10,000 positions."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import interleaved, print_table, timed
from benchmarks.samples import wide_book
from tailwatch import RiskRequest, Store, WhatIfRequest, what_if


def built(book, folder):
    """The whole command's seconds and peak GB, and the GB that it stored."""
    (file := folder / "book.json").write_text(json.dumps(book))
    command = [sys.executable, "-m", "tailwatch", "build", file, "--store", folder / book["name"]]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        (_, status, usage), seconds = timed(partial(os.wait4, process.pid, 0))
    assert status == 0
    return (
        seconds,
        usage.ru_maxrss / 1e6,
        sum(f.stat().st_size for f in (folder / book["name"]).rglob("*.npy")) / 1e9,
    )


def main(factors):
    rng = np.random.default_rng(0)
    books = [wide_book(factors, factors * each) for each in (1, 10)]
    # Both hold something on every factor, so that they differ only in how much.
    books[0]["positions"] = books[1]["positions"][factors : 2 * factors]
    prices = 100 * np.exp(rng.normal(0, 0.03, (200, factors)))
    bodies = [
        {"time": rng.uniform(0, 0.04), "factors": {f"S{i}": x for i, x in enumerate(row)}}
        for row in prices.tolist()
    ]
    trades = [{"position": each["id"], "quantity": 50} for each in books[0]["positions"][:10]]
    asked = [(RiskRequest(**body), WhatIfRequest(**body, trades=trades)) for body in bodies]
    with tempfile.TemporaryDirectory() as name:
        costs, calls = [built(book, Path(name)) for book in books], []
        for book in books:
            with Store(Path(name) / book["name"]) as store:
                monitor = store.load(book["name"])
            calls += [
                lambda pair, m=monitor: m.risk(pair[0]),
                lambda pair, m=monitor: what_if(m, pair[1]),
            ]
        times = np.median(interleaved(calls, asked, run=10), axis=1).reshape(2, 2)
    rows = np.hstack([times, costs])
    labels = [f"{len(book['positions']):,}" for book in books] + ["Ratio"]
    header = ["Positions", "Answer, ms", "What-if, ms", "Build, s", "Peak memory, GB", "Store, GB"]
    print_table(
        f"{factors:,} factors",
        header,
        [[n, *r] for n, r in zip(labels, [*rows, rows[1] / rows[0]], strict=True)],
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
