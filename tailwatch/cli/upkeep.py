"""`backup`, `restore` and `deliveries`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskcore.errors import StoreError, counted
from tailwatch.cli.options import AsJson, StorePath
from tailwatch.cli.output import print_json, print_table, tell

if TYPE_CHECKING:
    from models_store import Store


def backup(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder.")],
    store: StorePath = None,
) -> None:
    """Copy the whole store as of one moment. It is safe while the service runs."""
    from models_store import Store

    with Store(store, create=False) as opened:
        count = len(opened.backup(folder))
    print(f"Backed up the registry and {counted(count, 'version')} to {folder}.")
    with Store(folder, database_url=f"sqlite:///{folder.absolute()}/registry.sqlite") as copy:
        _require_sound(copy)


def restore(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `backup` wrote.")],
    store: StorePath = None,
) -> None:
    """Fill an empty store from a backup; in PostgreSQL, if TAILWATCH_DATABASE_URL is set."""
    from models_store import Store

    with Store(store) as opened:
        count = len(opened.restore(folder))
        print(f"Restored the registry and {counted(count, 'version')} to {opened.path}.")
        _require_sound(opened)


def _require_sound(store: "Store") -> None:
    if damaged := [version for version in store.versions() if store.verify(version)]:
        named = ", ".join(f"{each.book} {each.number}" for each in damaged)
        raise StoreError(f"these versions are damaged, and were copied as they are: {named}")


def deliveries(
    resend: Annotated[
        bool, typer.Option("--resend", help="Queue again all that were given up on.")
    ] = False,
    event: Annotated[int | None, typer.Option(help="Queue this event again.")] = None,
    count: Annotated[int, typer.Option(min=1, max=2**31, help="How many to list.")] = 1000,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """List the events that the webhook has not taken, or have the service send them again."""
    from models_store import Store

    with Store(store, create=False) as opened:
        if resend or event is not None:
            tell(f"Queued {counted(opened.outbox.resend(event), 'event')} again.")
        found = opened.outbox.undelivered(count)
    if as_json:
        print_json(found)
        return
    rows = (
        [
            str(e.id),
            f"{e.created_at:%Y-%m-%d %H:%M:%S}",
            e.book or "",
            e.kind,
            e.state,
            str(e.attempts),
            e.failure or "",
        ]
        for e in found
    )
    titles = ["Event", "Made (UTC)", "Book", "Kind", "State", "Attempts", "Last failure"]
    print_table(titles, rows, labels=7)
