"""Replay's accuracy against brute force, and its speed beside NumPy and an empty route."""

import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.brute_force import errors, measures, requests, rms, simulate_losses
from benchmarks.harness import example, median_ms, print_table, server, timed
from tailwatch import RiskRequest, Store
from tailwatch.examples import example_path


def accuracy(book, monitor):
    def error(seed, request):
        losses = simulate_losses(book, *request.values(), scenarios=2**19, seed=seed)
        return errors(monitor.risk(RiskRequest(**request)), losses)

    return rms([error(*each) for each in enumerate(requests(book, 30, seed=0))]).tolist()


def speed(book, monitor, folder):
    bodies, path = requests(book, 1000, seed=1), f"/v1/books/{book['name']}/risk"
    scenarios = monitor.fitted.models["replay"].describe()["scenarios"]

    def on_demand(body):
        return measures(simulate_losses(book, *body.values(), scenarios=scenarios), 0.0, 0.99, 0.1)

    ours = median_ms(monitor.risk, [RiskRequest(**body) for body in bodies])
    peer = median_ms(on_demand, bodies[:10])
    with server("tailwatch", "serve", "--store", folder) as post:
        served = median_ms(partial(post, path), bodies)
    with server("uvicorn", "benchmarks.harness:empty_app", "--factory", "--no-access-log") as post:
        floor = median_ms(partial(post, path), bodies)
    return [scenarios, ours, peer / ours, served, served / floor]


def main():
    accuracies, speeds = [], []
    for name in ("five-assets", "forty-straddles"):
        with tempfile.TemporaryDirectory() as folder, Store(folder) as store:
            command = [
                sys.executable,
                "-m",
                "tailwatch",
                "build",
                example_path(name),
                "--store",
                folder,
            ]
            _, seconds = timed(partial(subprocess.run, command, check=True, capture_output=True))
            book, monitor = example(name), store.load(name)
            accuracies.append([name, *accuracy(book, monitor)])
            speeds.append([name, seconds, *speed(book, monitor, folder)])
    print_table("Errors", ["Book", "Probability", "VaR", "CVaR", "Shortfall"], accuracies)
    header = [
        "Build, s",
        "Scenarios",
        "In process, ms",
        "NumPy / replay",
        "HTTP, ms",
        "HTTP / empty",
    ]
    print_table("Speed", ["Book", *header], speeds)


if __name__ == "__main__":
    main()
