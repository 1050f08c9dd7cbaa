"""`backtest`."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskcore.errors import InputError
from tailwatch.cli.flags import Files, tell_notes
from tailwatch.cli.options import (
    DATE_FORMATS,
    AccountsAsDesks,
    AsJson,
    Desk,
    Jobs,
    NoPlot,
    Plot,
    PricesFlag,
    RateFlag,
    Skip,
    SkipUnmodelled,
    Vols,
)
from tailwatch.cli.output import print_json, print_table, progress_bars, tell

if TYPE_CHECKING:
    from offline_jobs.backtest import Backtest


def backtest(
    files: Files,
    prices: PricesFlag,
    arguments: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[BOOK]", help="A dated book; or give --positions."),
    ] = None,
    positions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="As init reads them.")
    ] = None,
    first: Annotated[
        datetime | None,
        typer.Option(
            "--from", formats=DATE_FORMATS, help="The close at which --positions were held."
        ),
    ] = None,
    last: Annotated[
        datetime | None, typer.Option("--to", formats=DATE_FORMATS, help="Else the last close.")
    ] = None,
    rate: RateFlag = None,
    calendar: Annotated[str, typer.Option(help="For --positions.")] = "XNYS",
    accounts_as_desks: AccountsAsDesks = False,
    skip: Skip = None,
    skip_unmodelled: SkipUnmodelled = False,
    vols: Vols = None,
    level: Annotated[float, typer.Option(help="VaR's confidence.")] = 0.99,
    desk: Desk = None,
    plot: Plot = None,
    no_plot: NoPlot = False,
    workers: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Walk positions through a price history, and test each day's VaR against the loss."""
    from offline_jobs.backtest import backtest as job
    from offline_jobs.calibration.draft import draft_book
    from offline_jobs.reading.book_file import read_book
    from offline_jobs.reading.prices import read_prices

    rest, dialect = list(arguments or []), files.dialect()
    if positions and first:
        paths = [*prices, *rest]
        book = draft_book(
            positions,
            paths,
            name="positions",
            horizon="1d",
            calendar=calendar,
            rate=rate,
            vols=vols,
            as_of=first.date(),
            accounts_as_desks=accounts_as_desks,
            skip=skip or (),
            skip_unmodelled=skip_unmodelled,
            dialect=dialect,
        ).book
    elif rest and not any((positions, first, rate, accounts_as_desks, skip, skip_unmodelled)):
        book, paths = read_book(rest[0], dialect=dialect), [*prices, *rest[1:]]
    else:
        raise InputError.at(
            "", "give a BOOK, or else --positions and --from with any flags of init's"
        )
    closes = read_prices(paths, book.context.factors, dialect).for_returns(book.terms.as_of)
    history = read_prices([vols] if vols else [], book.context.factors, dialect, percent=True).raw
    tell_notes(dialect)
    with progress_bars() as progress:
        found = job(
            book,
            closes,
            vols=history,
            last=last.date() if last else None,
            level=level,
            desk=desk,
            workers=workers,
            progress=progress,
        )
    if as_json:
        print_json(found)
    else:
        _print(found, level)
    if not no_plot:
        from offline_jobs.plots import plot_backtest

        path = plot or Path(f"{found.book}-backtest.png")
        plot_backtest(found, path)
        tell(f"Wrote {path}.")


def _print(found: "Backtest", level: float) -> None:
    tests = found.coverage
    print(
        f"From {found.days[0].date} to {found.days[-1].date}, "
        f"the loss was above the {100 * level:g}% VaR "
        f"on {tests.exceptions} of {tests.days} days; {tests.expected:.1f} would be right."
    )
    print(f"The Basel traffic light is {tests.traffic_light}.\n")
    ratios = {
        "Kupiec: how many": tests.kupiec,
        "Christoffersen: independence": tests.independence,
        "Christoffersen: both": tests.conditional_coverage,
    }
    rows = (
        [
            name,
            f"{r.statistic:.3f}",
            f"{r.p_value:.3g}",
            "rejected" if r.p_value < 0.05 else "passed",
        ]
        for name, r in ratios.items()
    )
    print_table(["Test", "Statistic", "p-value", "At 5%"], rows)
    for note in found.notes:
        print(f"- {note}")
