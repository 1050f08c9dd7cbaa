"""`init`."""

import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli.options import AsJson, Prices, Vols
from tailwatch.cli.output import money, print_json, tell


def init(
    positions: Annotated[
        Path, typer.Option(metavar="FILE", help="CSV of symbol, quantity, and maybe price, desk.")
    ],
    prices: Prices,
    horizon: Annotated[str, typer.Option(help="Trading days (10d), a date, or years.")],
    out: Annotated[Path, typer.Option(metavar="BOOK", help="The YAML book to write.")],
    more_prices: Annotated[list[Path] | None, typer.Argument(metavar="", hidden=True)] = None,
    name: Annotated[str | None, typer.Option(help="The book's name; else its file's.")] = None,
    rate: Annotated[float | None, typer.Option(help="The interest rate, as in 0.016.")] = None,
    limit: Annotated[float | None, typer.Option(help="The loss limit; else the 99% VaR.")] = None,
    calendar: Annotated[str, typer.Option(help="The exchange's trading calendar.")] = "XNYS",
    vols: Vols = None,
    european: Annotated[bool, typer.Option("--european", help="Take options as European.")] = False,
    fixed_vol: Annotated[
        bool, typer.Option("--fixed-vol", help="Leave out volatility risk.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing book.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write a book from a positions table and a history of daily closes."""
    from offline_jobs.calibration.draft import draft_book
    from offline_jobs.calibration.write import write_book

    draft = draft_book(
        positions,
        [*prices, *(more_prices or [])],
        name=name or re.sub(r"[^A-Za-z0-9._]+", "-", out.stem).strip("-._")[:64] or "book",
        horizon=horizon,
        calendar=calendar,
        rate=rate,
        limit=limit,
        vols=vols,
        european=european,
        fixed_vol=fixed_vol,
    )
    write_book(draft.document, draft.calibration, out, overwrite=force)
    profile = draft.book.profile
    summary = {
        "book": profile.name,
        "file": str(out),
        "as_of": profile.clock.as_of,
        "positions": len(profile.holdings),
        "factors": len(draft.book.context.factors),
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
