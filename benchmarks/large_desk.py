"""A desk of 500 stocks with implied volatilities and 10,000 American options, by `init`."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.ahead import error, snapshots
from benchmarks.brute_force import requests, rms
from benchmarks.harness import example, fitted, interleaved, print_table, timed
from benchmarks.samples import options_desk_files
from tailwatch import RiskRequest, Store


def main(folder, stocks):
    def command(*words):
        line = [sys.executable, "-m", "tailwatch", *words]
        return timed(
            lambda: subprocess.run(line, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        )[1]

    positions, prices = options_desk_files(folder, stocks, 20)
    files = "--positions", positions, "--prices", prices, "--out", "desk.yaml"
    drafting = command("init", *files, "--horizon", "10d", "--rate", "0.016")
    building = command("build", "desk.yaml", "--store", "store")
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    with Store(folder / "store") as store, threadpool_limits(1):
        desk, straddles = store.load("desk"), fitted(example("forty-straddles"))
        cases = snapshots(desk.fitted.book, 50, seed=1)
        own = [RiskRequest(time=time, factors=factors) for time, _, factors in cases]
        plain = [RiskRequest(**body) for body in requests(example("forty-straddles"), 50, seed=1)]
        calls = [lambda pair: desk.risk(pair[0]), lambda pair: straddles.risk(pair[1])]
        took, peer = np.median(interleaved(calls, list(zip(own, plain, strict=True)), 10), axis=1)
        found = rms([error(desk, None, 2**16, case) for case in enumerate(cases[:3])])
    header = [
        "init, s",
        "build, s",
        "Peak, GB",
        "Answer, ms",
        "/ forty-straddles'",
        "Probability",
        "VaR",
        "CVaR",
    ]
    print_table(
        f"{stocks} stocks", header, [[drafting, building, memory, took, took / peer, *found[:3]]]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 500)
