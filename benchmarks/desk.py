"""What-ifs, explanations, reports and backtests: their errors, and their time in plain queries."""

import subprocess
import sys
import tempfile
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.brute_force import book_value, errors, requests, rms, simulate_losses
from benchmarks.harness import example, median_ms, print_table, timed
from benchmarks.samples import desk_files
from offline_jobs.calibration.draft import draft_book
from tailwatch import (
    ExplainRequest,
    RiskRequest,
    Store,
    WhatIfRequest,
    backtest,
    build,
    explain,
    make_book,
    read_closes,
    what_if,
)


def ten_trades(book, rng, new):
    chosen = [book["positions"][i] for i in rng.choice(len(book["positions"]), 10, replace=False)]
    bought = [p | {"quantity": float(rng.normal(0, 2 * abs(p["quantity"])))} for p in chosen]
    if not new:
        return bought, [{"position": p["id"], "quantity": p["quantity"]} for p in bought]
    keys = ("type", "underlying", "right", "strike", "expiry")
    bought = [p | {"strike": p["strike"] * 1.05} for p in bought]
    return bought, [
        {"position": {k: p[k] for k in keys}, "quantity": p["quantity"]} for p in bought
    ]


def trade_error(book, monitor, seed, request, new):
    bought, trades = ten_trades(book, np.random.default_rng(seed), new)
    apart, spots = book | {"positions": bought}, {f["name"]: f["spot"] for f in book["factors"]}
    cost = book_value(apart, request["time"], lambda name, _: request["factors"][name])
    losses = simulate_losses(
        book | {"positions": book["positions"] + bought}, *request.values(), seed=seed
    )
    losses += cost * np.exp(book["rate"] * (book["horizon"] - request["time"]))
    losses -= book_value(apart, 0.0, lambda name, _: spots[name])
    return errors(what_if(monitor, WhatIfRequest(**request, trades=trades)).after, losses)


def questions(store):
    book = example("forty-straddles")
    build(make_book(book), store)
    monitor, bodies, rng = (
        store.load(book["name"]),
        requests(book, 500, seed=1),
        np.random.default_rng(0),
    )
    monitor.warm()
    plain, rows = median_ms(monitor.risk, [RiskRequest(**body) for body in bodies]), []
    for label, new in (("Ten held positions", False), ("Ten new options", True)):
        asked = [WhatIfRequest(**body, trades=ten_trades(book, rng, new)[1]) for body in bodies]
        took = median_ms(partial(what_if, monitor), asked)
        found = rms([trade_error(book, monitor, *each, new) for each in enumerate(bodies[:16])])
        rows.append([label, took, took / plain, found[0], found[1:].max()])
    took = median_ms(partial(explain, monitor), [ExplainRequest(**body) for body in bodies[:100]])
    rows.append(["Explain", took, took / plain, "", ""])
    print_table(
        "forty-straddles",
        ["Question", "ms", "Plain queries", "Probability error", "Worst tail error"],
        rows,
    )


def jobs(folder):
    positions, prices = desk_files(folder, stocks=13, options=9, last=date(2020, 12, 31))
    draft = draft_book(
        positions,
        [prices],
        name="desk",
        horizon="10d",
        calendar="XNYS",
        rate=0.016,
        as_of=date(2019, 12, 31),
    )
    with Store(folder / "twenty") as store:
        for number in range(20):
            _, built = timed(
                partial(build, make_book(draft.document | {"name": f"desk-{number}"}), store)
            )
    command = [sys.executable, "-m", "tailwatch", "report", "--store", store.path, "--out", folder]
    command += ["--closes", prices, "--date", "2020-01-03", "--carry-vols"]
    runs = [timed(partial(subprocess.run, command, capture_output=True)) for _ in range(3)]
    assert all(done.returncode in (0, 3) for done, _ in runs), runs[0][0].stderr
    _, walked = timed(
        partial(backtest, draft.book, read_closes([prices], draft.book.context.factors))
    )
    rows = [
        ["Report on 20 books, the whole command", min(s for _, s in runs)],
        ["A year's backtest", walked],
    ]
    print_table(
        "Three desks, 22 positions",
        ["Job", "s", "Builds of one book"],
        [[*r, r[1] / built] for r in rows],
    )


def main():
    with tempfile.TemporaryDirectory() as folder, Store(folder) as store:
        questions(store)
        jobs(Path(folder))


if __name__ == "__main__":
    main()
