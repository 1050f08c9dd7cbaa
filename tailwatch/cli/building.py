"""`init` and `build`."""

import re
import shlex
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli.options import AsJson, Jobs, StorePath
from tailwatch.cli.output import money, print_json, print_risks, progress_bars, tell

if TYPE_CHECKING:
    from models_store import Version


def init(
    positions: Annotated[
        Path, typer.Option(metavar="FILE", help="CSV of symbol, quantity, and maybe price, desk.")
    ],
    prices: Annotated[
        list[Path], typer.Option(metavar="FILE...", help="CSVs of daily closes, a column a ticker.")
    ],
    horizon: Annotated[str, typer.Option(help="Trading days (10d), a date, or years.")],
    out: Annotated[Path, typer.Option(metavar="BOOK", help="The YAML book to write.")],
    more_prices: Annotated[list[Path] | None, typer.Argument(metavar="", hidden=True)] = None,
    name: Annotated[str | None, typer.Option(help="The book's name; else its file's.")] = None,
    rate: Annotated[float | None, typer.Option(help="The interest rate, as in 0.016.")] = None,
    limit: Annotated[float | None, typer.Option(help="The loss limit; else the 99% VaR.")] = None,
    calendar: Annotated[str, typer.Option(help="The exchange's trading calendar.")] = "XNYS",
    force: Annotated[bool, typer.Option("--force", help="Replace an existing book.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write a book from a positions table and a history of daily closes."""
    from offline_jobs.calibration.draft import draft_book
    from offline_jobs.calibration.write import write_draft

    draft = draft_book(
        positions,
        [*prices, *(more_prices or [])],
        name=name or re.sub(r"[^A-Za-z0-9._]+", "-", out.stem).strip("-._")[:64] or "book",
        horizon=horizon,
        calendar=calendar,
        rate=rate,
        limit=limit,
    )
    write_draft(draft, out, overwrite=force)
    profile = draft.book.profile
    summary = {
        "book": profile.name,
        "file": str(out),
        "as_of": profile.clock.as_of,
        "positions": len(profile.holdings),
        "factors": len(draft.book.market.factors),
        "desks": profile.desks,
        "value": profile.scopes[None].value,
        "notes": draft.notes,
    }
    if as_json:
        print_json(summary)
        return
    print(f"Wrote {out}: {summary['positions']} positions on {summary['factors']} stocks.")
    print(
        f"Worth {money(profile.scopes[None].value)} at {profile.clock.describe(0)}; "
        f"the horizon is {profile.clock.describe(profile.horizon)}."
    )
    for note in draft.notes:
        print(f"- {note}")
    tell(f"Next: tailwatch build {shlex.quote(str(out))}")


def build(
    book: Annotated[Path, typer.Argument(metavar="BOOK", help="A YAML or JSON book.")],
    method: Annotated[
        list[str] | None, typer.Option(help="Fit this instead of the book's methods; repeatable.")
    ] = None,
    promote: Annotated[bool, typer.Option(help="Make the new version live.")] = True,
    workers: Jobs = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a book, fit its models and publish them as a new version."""
    started = time.perf_counter()
    from models_store import Store
    from offline_jobs import build as job
    from offline_jobs.reading.book_file import read_book

    checked = read_book(book)
    job.check_methods(method or ())
    with Store(store) as opened, progress_bars() as progress:
        version = job.build(
            checked,
            opened,
            methods=method or (),
            promote=promote,
            workers=workers,
            progress=progress,
        )
    print_version(version, time.perf_counter() - started, as_json)


def print_version(version: "Version", seconds: float, as_json: bool) -> None:
    """The summary of a version that has just been published."""
    from models_store import ModelCard

    card = ModelCard.of(version)
    if as_json:
        print_json(card)
        return
    state = "live" if card.live else "not promoted"
    print(f"Built version {card.version} of {card.book} in {seconds:.1f} s: {state}.")
    print(f"At time 0 it is worth {money(card.value)}, and by {card.default_method}:\n")
    print_risks(card.risk_at_start)
