"""`roll` and `backtest`."""

from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskcore.errors import InputError, NotFoundError, listing
from tailwatch.cli.building import publish
from tailwatch.cli.flags import Files, tell_notes
from tailwatch.cli.monitoring import open_feed
from tailwatch.cli.options import (
    AsJson,
    Desk,
    Jobs,
    MorePrices,
    NoPlot,
    Plot,
    Prices,
    Promote,
    Rate,
    StorePath,
    Vols,
)
from tailwatch.cli.output import print_json, print_table, progress_bars, tell

if TYPE_CHECKING:
    from riskcore.book import Book

_DATES = ["%Y-%m-%d"]


def roll(
    files: Files,
    book: Annotated[Path, typer.Argument(metavar="BOOK", help="A dated book; it is rewritten.")],
    prices: Prices,
    more_prices: MorePrices = None,
    day: Annotated[
        datetime | None,
        typer.Option("--date", formats=_DATES, help="The new close; else the last."),
    ] = None,
    vols: Vols = None,
    out: Annotated[
        Path | None, typer.Option(metavar="BOOK", help="Write here, and leave BOOK.")
    ] = None,
    promote: Promote = True,
    workers: Jobs = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Move a dated book to a new close, settle what has expired, recalibrate, and rebuild.

    The file is rewritten only once the build has succeeded, and the old one is kept beside it.
    """
    from offline_jobs import rolling
    from offline_jobs.build import build
    from offline_jobs.calibration.write import write_book
    from offline_jobs.files import write_whole
    from offline_jobs.reading.book_file import read_book
    from offline_jobs.reading.prices import read_prices

    dialect, paths = files.dialect(), [*prices, *(more_prices or [])]
    old, target = read_book(book, dialect=dialect), out or book
    if target.suffix.lower() == ".json":
        raise InputError.at("--out", "is needed, since a rolled book is written as YAML")
    found = read_prices(paths, old.context.factors, dialect)
    as_of = old.context.clock.as_of
    last = day.date() if day else max(map(max, found.as_traded().values()), default=date.min)
    if last == as_of:
        tell(f"{book} is at the close of {last} already.")
        return
    marks, touched = _from_feed(old, last, store)
    history = read_prices([vols] if vols else [], old.context.factors, dialect, percent=True)
    marks |= {f"{name}.vol": days[last] for name, days in history.raw.items() if last in days}
    closes = found.for_returns(last)
    source = listing(map(str, paths), 3)
    new = rolling.roll(old, closes, last, vols=marks, touched=touched, source=source)
    dialect.notes.extend(new.notes)
    tell_notes(dialect)
    publish(lambda **common: build(new.book, **common), store, promote, workers, as_json)
    if target == book:
        write_whole(book.with_suffix(f".{as_of}{book.suffix}"), book.read_bytes())
    write_book(new.document, new.calibration, target, overwrite=True, table=f"correlation.{last}")
    tell(f"Wrote {target}, at the close of {last}.")


def _from_feed(book: "Book", day: date, store: Path | None) -> tuple[dict[str, float], list[str]]:
    """The volatilities that the feed had by that close, and the barriers that it saw touched."""
    try:
        with open_feed(store) as feed:
            draft = feed.draft(book.terms.name)
    except NotFoundError:
        return {}, []
    recorder, clock = draft.recorder, draft.recorder.monitor.profile.clock
    if not clock.as_of or clock.as_of != book.context.clock.as_of or day < clock.as_of:
        return {}, []
    years = clock.years(day.isoformat())
    prices = recorder.known_by(draft.tape, years)
    view = recorder.view(draft.tape, years, prices)
    touched = [
        n.removesuffix(".knocked") for n, v in view.factors.items() if v and n.endswith(".knocked")
    ]
    return {name: price[0] for name, price in prices.items()}, touched


def backtest(
    files: Files,
    prices: Prices,
    arguments: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[BOOK]", help="A dated book; or give --positions."),
    ] = None,
    positions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="As init reads them.")
    ] = None,
    first: Annotated[
        datetime | None,
        typer.Option("--from", formats=_DATES, help="The close at which --positions were held."),
    ] = None,
    last: Annotated[
        datetime | None, typer.Option("--to", formats=_DATES, help="Else the last close.")
    ] = None,
    rate: Rate = None,
    calendar: Annotated[str, typer.Option(help="For --positions.")] = "XNYS",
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
            dialect=files.dialect(),
        ).book
    elif rest and not (positions or first or rate):
        book, paths = read_book(rest[0], dialect=dialect), [*prices, *rest[1:]]
    else:
        raise InputError.at("", "give a BOOK, or else --positions and --from (and perhaps --rate)")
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
    tests = found.coverage
    if as_json:
        print_json(found)
    else:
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
    if not no_plot:
        from offline_jobs.plots import plot_backtest

        plot_backtest(found, path := plot or Path(f"{found.book}-backtest.png"))
        tell(f"Wrote {path}.")
