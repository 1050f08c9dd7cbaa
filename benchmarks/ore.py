"""Learning from the Open Source Risk Engine's cubes, against its own paths and revaluation.

`python -m benchmarks.ore PYTHON`, where that Python has `open-source-risk-engine`; add `large` to
time the import of 1,000 trades on 10,000 paths and 20 dates.
"""

import gzip
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks import ore_runs
from benchmarks.harness import print_table, timed
from tailwatch import RiskRequest, Store, import_cube


def engine(folder, **options):
    script = [sys.argv[1], ore_runs.__file__, str(folder), json.dumps(options)]
    subprocess.run(script, check=True, stdout=subprocess.DEVNULL)
    return folder


def tables(folder):
    """The markets, and the book's loss so far by date and path, worked out with pandas."""
    markets = pd.read_csv(folder / "scenariodump.csv").set_index(["#Date", "Scenario"]).sort_index()
    names = ["id", "date", "sample", "depth", "value"]
    cube = pd.read_csv(folder / "cube.csv.gz", comment="#", names=names)
    numeraires = markets.pop("Numeraire").unstack().to_numpy()

    def totals(rows):
        sums = rows.groupby(["date", "sample"]).value.sum().unstack()
        return sums.reindex(range(len(numeraires) + 1), columns=range(numeraires.shape[1])).fillna(
            0
        )

    values, flows = totals(cube[cube.depth == 0]), totals(cube[cube.depth > 0])
    deflated = values.to_numpy()[1:] + flows.to_numpy().cumsum(axis=0)[:-1]
    return markets, values.iloc[0, 0] - deflated * numeraires, values.iloc[0, 0]


def accuracy(work, reversion):
    folder = engine(work / "fit", paths=4000, reversion=reversion)
    with Store(work / "store") as store:
        monitor = store.load("ore", import_cube(folder, store, name="ore").number)

    def ask(time, state, **more):
        return monitor.risk(RiskRequest(time=time, factors=dict(state), **more))

    markets, losses, value = tables(folder)
    opening, final = monitor.risk(monitor.opening_request()), np.sort(losses[-1])
    other, outcomes, _ = tables(engine(work / "other", paths=4000, seed=2, reversion=reversion))
    days, breaches, gaps = markets.index.levels[0], [], []
    for index, day in enumerate(days[:-1]):
        answers = [ask(day, state) for _, state in other.loc[day].iterrows()]
        breaches.append(outcomes[-1] > [answer.var for answer in answers])
        gaps.append(outcomes[index] - [answer.current_loss for answer in answers])

    start = monitor.profile.named(monitor.profile.initial)
    years = [int(pillar[:-1]) for pillar in ore_runs.PILLARS]
    euro = {name: years[int(name[-1])] for name in start if "Curve/EUR" in name}
    moved = ask(0, start | {name: start[name] * np.exp(-1e-4 * t) for name, t in euro.items()})
    shifted = tables(engine(work / "shifted", paths=2, reversion=reversion, shift=1e-4))[2]
    return [
        reversion,
        f"{opening.var / final[-41] - 1:+.2%}",
        f"{opening.cvar / final[-40:].mean() - 1:+.2%}",
        f"{np.mean(outcomes[-1] > opening.var):.2%}",
        f"{np.mean(breaches):.2%}",
        f"{(moved.expected_loss - opening.expected_loss) / (value - shifted) - 1:+.1%}",
        "yes" if "outside_range" in [each.code for each in moved.warnings] else "no",
        f"{np.sqrt(np.mean(np.square(gaps))) / final.std():.4f}",
    ]


def multiplied(folder, trades):
    """Rewrite a run's cube with this many trades, each a mix of two of its own."""
    with gzip.open(folder / "cube.csv.gz", "rt") as file:
        preamble = [line for line in file if line.startswith("#")]
    keys = ["date", "sample", "depth"]
    cube = pd.read_csv(folder / "cube.csv.gz", comment="#", names=["id", *keys, "value"])
    cube = cube.pivot(index=keys, columns="id", values="value").fillna(0.0)
    own, rng = cube.shape[1], np.random.default_rng(0)
    first = next(i for i, line in enumerate(preamble) if line.startswith("# ids")) + 1
    preamble[first : first + own] = [f"# t{i}\n" for i in range(trades)]
    preamble[1] = f"# numIds : {trades}\n"
    sets = "".join(f"t{i},set-{i % 10}\n" for i in range(trades))
    (folder / "npv.csv").write_text(f"#TradeId,NettingSet\n{sets}")
    rows = cube.index.to_frame().to_numpy()
    with gzip.open(folder / "cube.csv.gz", "wb", compresslevel=1) as file:
        file.write("".join(preamble).encode())
        for trade in range(trades):
            values = cube.to_numpy()[:, rng.choice(own, 2, replace=False)] @ rng.normal(size=2)
            kept = values != 0
            columns = [np.full(kept.sum(), trade), *rows[kept].T, values[kept].astype(np.float32)]
            text = pa.BufferOutputStream()
            options = pyarrow.csv.WriteOptions(include_header=False)
            pyarrow.csv.write_csv(pa.table(columns, names=list("abcde")), text, options)
            file.write(text.getvalue())


def large(work):
    multiplied(folder := engine(work / "large", paths=10_000, dates=20), 1000)
    command = [sys.executable, "-m", "tailwatch", "import-cube", folder, "--name", "large"]
    _, seconds = timed(lambda: subprocess.run([*command, "--store", work / "store"], check=True))

    def unzip():
        with gzip.open(folder / "cube.csv.gz") as file:
            while file.read(2**22):
                pass

    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    header = ["Seconds", "Over unzipping the cube", "Peak memory, GB"]
    print_table("A large import", header, [[seconds, seconds / timed(unzip)[1], memory]])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if "large" in sys.argv:
            large(Path(scratch))
        else:
            header = ["Mean reversion", "VaR at time 0", "CVaR at time 0", "Breached at time 0"]
            header += ["Breached later", "Response to 1 bp", "Warned", "Loss so far, in sd"]
            rows = [accuracy(Path(scratch) / str(each), each) for each in (0.0, 0.03)]
            print_table("ORE's cubes", header, rows)
