"""`backtest`."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskcore.errors import InputError
from tailwatch.cli.flags import Files, Markets, tell_notes
from tailwatch.cli.options import (
    DATE_FORMATS,
    AccountsAsDesks,
    AsJson,
    Confirmed,
    Desk,
    Jobs,
    Lognormal,
    NoPlot,
    Plot,
    PricesFlag,
    RateFlag,
    Skip,
    SkipUnmodelled,
    Vols,
)
from tailwatch.cli.output import money, print_json, print_table, progress_bars, tell

if TYPE_CHECKING:
    from offline_jobs.backtesting import Backtest


def backtest(
    files: Files,
    markets: Markets,
    prices: PricesFlag = None,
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
    currency: Annotated[str | None, typer.Option(help="For --positions.")] = None,
    accounts_as_desks: AccountsAsDesks = False,
    skip: Skip = None,
    skip_unmodelled: SkipUnmodelled = False,
    accept: Confirmed = None,
    vols: Vols = None,
    ahead: Annotated[
        str, typer.Option(metavar="1d", help="The span of each VaR, in trading days.")
    ] = "1d",
    lognormal: Lognormal = None,
    level: Annotated[float, typer.Option(help="VaR's confidence.")] = 0.99,
    desk: Desk = None,
    plot: Plot = None,
    no_plot: NoPlot = False,
    workers: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Walk positions through a price history, and test each day's VaR against the loss."""
    from offline_jobs.backtesting import backtest as job
    from offline_jobs.calibration.secondary_moves import SecondaryFiles
    from offline_jobs.drafting.draft import draft_book
    from offline_jobs.reading.books.book_file import read_book
    from offline_jobs.reading.markets.files import read_market
    from offline_jobs.reading.markets.vols import read_vols

    rest, dialect, prices = list(arguments or []), files.dialect(), prices or []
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
            lognormal=bool(lognormal),
            as_of=first.date(),
            accounts_as_desks=accounts_as_desks,
            skip=skip or (),
            skip_unmodelled=skip_unmodelled,
            dialect=dialect,
            currency=currency,
            markets=markets.files(),
            quoted_in=markets.units(),
            stand_ins=markets.stand_ins(),
            accept=["prices", "dates", *(accept or ())],  # They may be held from any day.
        ).book
    elif rest and not any(
        (positions, first, rate, currency, accounts_as_desks, skip, skip_unmodelled)
    ):
        book, paths = read_book(rest[0], dialect=dialect), [*prices, *rest[1:]]
        if markets.dividends or markets.chain or markets.foreign_rate:
            dialect.note(
                "The book's own dividends, surfaces and rates on cash are used, not the flags'."
            )
    else:
        raise InputError.at(
            "", "give a BOOK, or else --positions and --from with any flags of init's"
        )
    market = read_market([book.context], paths, markets.files(), dialect)
    histories = read_vols(vols or (), book.context.factors, dialect)
    secondary = SecondaryFiles.read(market, histories.cboe, markets.files(), dialect)
    tell_notes(dialect)
    with progress_bars() as progress:
        found = job(
            book,
            market.for_returns(book.terms.as_of),
            vols=histories.for_book(book),
            files=secondary,
            last=last.date() if last else None,
            level=level,
            desk=desk,
            workers=workers,
            progress=progress,
            ahead=ahead,
            lognormal=bool(book.terms.lognormal) if lognormal is None else lognormal,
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
    tests, spans = found.coverage, "days" if found.ahead == 1 else f"spans of {found.ahead} days"
    print(
        f"From {found.days[0].date} to {found.days[-1].date}, "
        f"the loss was above the {100 * level:g}% VaR "
        f"on {tests.exceptions} of {tests.days} {spans}; {tests.expected:.1f} would be right."
    )
    print(f"The Basel traffic light is {tests.traffic_light}. Scenarios: {found.scenarios}.\n")
    parts = [found, *found.desks]
    columns = [_column(part) for part in parts]
    rows = ([label, *(column[label] for column in columns)] for label in columns[0])
    print_table(["", *(part.desk or "whole book" for part in parts)], rows)
    print(
        "\nA test's p-value is in brackets, and ✕ marks one under 5%. "
        "A lower quantile loss is better."
    )
    for note in found.notes:
        print(f"- {note}")


def _column(part: "Backtest") -> dict[str, str]:
    def verdict(statistic: float, p_value: float) -> str:
        return f"{'✕ ' if p_value < 0.05 else ''}{statistic:.2f} ({p_value:.2g})"

    tests, tail = part.coverage, part.cvar_test
    ratios = {
        "Kupiec: how many": tests.kupiec,
        "Christoffersen: independence": tests.independence,
        "Christoffersen: both": tests.conditional_coverage,
    }
    scale = part.quantile_losses["tailwatch"]
    return {
        "Exceptions": f"{tests.exceptions}, {tests.traffic_light}",
        "Marked by the model alone": f"{part.modelled:.0%}",
        **{name: verdict(ratio.statistic, ratio.p_value) for name, ratio in ratios.items()},
        "Acerbi and Székely: CVaR": verdict(tail.statistic, tail.p_value) if tail else "-",
        "Loss beyond VaR / CVaR": f"{tail.tail_ratio:.2f}" if tail and tail.tail_ratio else "-",
        **{
            f"Quantile loss: {name}": money(loss, scale)
            for name, loss in part.quantile_losses.items()
        },
    }
