"""`estimate`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from tailwatch.cli.options import AsJson, Desk, Jobs, Options, book_options
from tailwatch.cli.output import money, print_json, print_table, progress_bars


def estimate(
    book: Annotated[Path, typer.Argument(metavar="BOOK", help="A YAML or JSON book.")],
    method: Annotated[
        Literal["llsm", "lsm", "nested", "delta-normal", "delta-gamma"],
        typer.Option(help="How positions are valued at the horizon."),
    ] = "llsm",
    level: Annotated[float, typer.Option(help="The confidence of VaR and CVaR.")] = 0.99,
    desk: Desk = None,
    paths: Annotated[int | None, typer.Option(help="States at the horizon.")] = None,
    inner_paths: Annotated[int | None, typer.Option(help="Pricing paths from each state.")] = None,
    options: Options = None,
    workers: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Estimate VaR and CVaR at time 0, once, with no store."""
    from offline_jobs.estimate import estimate as job
    from offline_jobs.reading.book_file import read_book

    checked = read_book(book, book_options(options))
    with progress_bars() as progress:
        found = job(
            checked,
            method,
            level=level,
            desk=desk,
            paths=paths,
            inner_paths=inner_paths,
            workers=workers,
            progress=progress,
        )
    if as_json:
        print_json(found)
        return
    print(f"{found.book} at time 0, by {method}, in {found.seconds:.1f} s:\n")
    rows = [
        [f"{label} {100 * level:.10g}%", f"{money(x)} ± {money(found.std_error[label.lower()], x)}"]
        for label, x in [("VaR", found.var), ("CVaR", found.cvar)]
    ]
    print_table(["", desk or "whole book"], [["Value", money(found.value)], *rows])
    for warning in found.warnings:
        print(f"warning: {warning.message}")
