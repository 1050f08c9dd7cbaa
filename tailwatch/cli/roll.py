"""`roll`."""

from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskcore.errors import InputError, NotFoundError, listing
from tailwatch.cli.build import publish
from tailwatch.cli.flags import Files, tell_notes
from tailwatch.cli.options import (
    DATE_FORMATS,
    AsJson,
    Jobs,
    Lognormal,
    MorePriceFiles,
    PricesFlag,
    Promote,
    StorePath,
    Vols,
)
from tailwatch.cli.output import tell
from tailwatch.cli.snapshot import open_feed

if TYPE_CHECKING:
    from riskcore.book import Book


def roll(
    files: Files,
    book: Annotated[Path, typer.Argument(metavar="BOOK", help="A dated book; it is rewritten.")],
    prices: PricesFlag,
    more_prices: MorePriceFiles = None,
    day: Annotated[
        datetime | None,
        typer.Option("--date", formats=DATE_FORMATS, help="The new close; else the last."),
    ] = None,
    vols: Vols = None,
    lognormal: Lognormal = None,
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
    from offline_jobs.reading.vols import read_vols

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
    history = read_vols(vols or (), old.context.factors, dialect).for_book(old)
    marks |= {f"{name}.vol": days[last] for name, days in history.items() if last in days}
    closes = found.for_returns(last)
    source = listing(map(str, paths), 3)
    new = rolling.roll(
        old,
        closes,
        last,
        vols=marks,
        touched=touched,
        source=source,
        vol_history=history,
        lognormal=bool(old.terms.lognormal) if lognormal is None else lognormal,
    )
    if new.book.history and not old.history:
        dialect.note(
            "Its scenarios are now from filtered history; --lognormal keeps them as they were."
        )
    dialect.notes.extend(new.notes)
    tell_notes(dialect)
    publish(lambda **common: build(new.book, **common), store, promote, workers, as_json)
    if target == book:
        write_whole(book.with_suffix(f".{as_of}{book.suffix}"), book.read_bytes())
    write_book(
        new.document,
        new.calibration,
        target,
        overwrite=True,
        notes=new.scenario_notes,
        stamp=f".{last}",
    )
    tell(f"Wrote {target}, at the close of {last}.")


def _from_feed(book: "Book", day: date, store: Path | None) -> tuple[dict[str, float], list[str]]:
    """The volatilities that the feed had by that close, and the barriers that it saw touched."""
    try:
        with open_feed(store) as feed:
            state = feed.state(book.terms.name)
    except NotFoundError:
        return {}, []
    recorder, clock = state.recorder, state.recorder.monitor.profile.clock
    if not clock.as_of or clock.as_of != book.context.clock.as_of or day < clock.as_of:
        return {}, []
    years = clock.years(day.isoformat())
    prices = recorder.known_by(state.market_data, years)
    view = recorder.view(state.market_data, years, prices)
    touched = [
        n.removesuffix(".knocked") for n, v in view.factors.items() if v and n.endswith(".knocked")
    ]
    return {name: view.factors[name] for name in prices.keys() & view.factors.keys()}, touched
