"""Replay's accuracy against brute force."""

import tempfile
from functools import partial

from benchmarks.brute_force import errors, requests, rms, simulate_losses
from benchmarks.harness import example, print_table, timed
from tailwatch import RiskRequest, Store, build, make_book


def accuracy(book, monitor):
    def error(seed, request):
        losses = simulate_losses(book, *request.values(), scenarios=2**19, seed=seed)
        return errors(monitor.risk(RiskRequest(**request)), losses)

    return rms([error(*each) for each in enumerate(requests(book, 30, seed=0))]).tolist()


def main():
    rows = []
    for name in ("five-assets", "forty-straddles"):
        with tempfile.TemporaryDirectory() as folder, Store(folder) as store:
            _, seconds = timed(partial(build, make_book(book := example(name)), store))
            monitor = store.load(name)
            scenarios = monitor.fitted.models["replay"].describe()["scenarios"]
            rows.append([name, *accuracy(book, monitor), scenarios, seconds])
    header = ["Book", "Probability", "VaR", "CVaR", "Shortfall", "Scenarios", "Build, s"]
    print_table("Errors", header, rows)


if __name__ == "__main__":
    main()
