"""`tailwatch init` on large files, beside pandas only reading the same two."""

import subprocess
import sys
import tempfile
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.harness import print_table, timed
from benchmarks.samples import desk_files
from tailwatch import read_book


def main():
    rows = []
    for stocks, layout in ((250, "wide"), (500, "wide"), (1000, "wide"), (1000, "long")):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            positions, prices = desk_files(folder, stocks, 9 * stocks, first=date(2010, 1, 4))
            if layout == "long":
                pd.read_csv(prices).melt("Date", var_name="Ticker", value_name="Close").to_csv(
                    prices, index=False
                )
            command = [
                sys.executable,
                "-m",
                "tailwatch",
                "init",
                "--positions",
                positions,
                "--prices",
                prices,
            ]
            command += ["--horizon", "10d", "--rate", "0.016", "--out", folder / "book.yaml"]
            _, ours = timed(partial(subprocess.run, command, check=True, capture_output=True))
            peer = sum(timed(partial(pd.read_csv, each))[1] for each in (positions, prices))
            _, back = timed(partial(read_book, folder / "book.yaml"))
            rows.append([f"{10 * stocks:,}", f"{stocks:,}, {layout}", ours, ours / peer, back])
    print_table(
        "Ten years of closes",
        ["Positions", "Tickers", "init, s", "init / pandas", "Reading the book, s"],
        rows,
    )


if __name__ == "__main__":
    main()
