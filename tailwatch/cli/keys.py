"""`keys` and `audit`."""

import os
from typing import Annotated, Literal

import typer

from riskcore.errors import InputError
from tailwatch.cli.options import AsJson, StorePath
from tailwatch.cli.output import print_json, print_table, tell

keys = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


@keys.command()
def create(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Who or what it is for.")],
    scope: Annotated[
        Literal["read", "write", "admin"],
        typer.Option(help="write also posts ticks and makes reports; admin also promotes."),
    ] = "read",
    books: Annotated[
        list[str] | None, typer.Option("--book", help="Only this book; repeatable.")
    ] = None,
    desk: Annotated[
        str | None, typer.Option(help="Only this desk of its one book, and that desk's parts.")
    ] = None,
    from_env: Annotated[
        bool, typer.Option("--from-env", help="Take the secret from TAILWATCH_KEY, and print none.")
    ] = False,
    if_absent: Annotated[
        bool, typer.Option("--if-absent", help="Do nothing if the store has ever had a key.")
    ] = False,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Make a key, and print its secret this once. From then on, every caller needs a key."""
    from models_store import Store

    if from_env and not os.environ.get("TAILWATCH_KEY"):
        raise InputError.at("TAILWATCH_KEY", "is not set")
    with Store(store) as opened:
        if if_absent and opened.keys.all():
            tell("The store has keys already, so none was made or changed.")
            return
        given = os.environ["TAILWATCH_KEY"] if from_env else None
        key, secret = opened.keys.create(name, scope, books or (), given, desk)
        for book in set(key.books) - opened.books().keys():
            tell(f"No book is named {book} yet.")
        if (
            desk
            and opened.books().get(book := key.books[0])
            and desk not in opened.load(book).profile.desks
        ):
            tell(f"{book} has no desk named {desk} yet.")
    if as_json:
        print_json(vars(key) | ({} if from_env else {"secret": secret}))
        return
    if from_env:
        tell(f"Key {key.id} may {key.scope}.")
    else:
        tell(f"Key {key.id} may {key.scope}. Its secret is not stored, so keep it now:")
        print(secret)


@keys.command("list")
def list_keys(store: StorePath = None, as_json: AsJson = False) -> None:
    """List the keys, without their secrets."""
    from models_store import Store

    with Store(store, create=False) as opened:
        found = list(opened.keys.all().values())
    if as_json:
        print_json(found)
        return
    rows = (
        [
            k.id,
            k.name,
            k.scope,
            ", ".join([*k.books, *([f"desk {k.desk}"] if k.desk else [])]) or "all",
            k.created_at,
            k.revoked_at or "",
        ]
        for k in found
    )
    print_table(["Id", "Name", "Scope", "Books", "Created", "Revoked"], rows, labels=6)


@keys.command()
def revoke(
    which: Annotated[str, typer.Argument(metavar="KEY", help="Its id or name.")],
    store: StorePath = None,
) -> None:
    """Revoke a key. A running service refuses it within a second, and ends its streams."""
    from models_store import Store

    with Store(store, create=False) as opened:
        key = opened.keys.revoke(which)
    print(f"Key {key.id} ({key.name}) is revoked.")


def audit(
    count: Annotated[int, typer.Option(min=1, max=2**31, help="How many entries.")] = 100,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Show who promoted, rolled back and pruned, and who changed keys, newest first."""
    from models_store import Store

    with Store(store, create=False) as opened:
        entries = opened.audit(count)
    if as_json:
        print_json(entries)
        return
    rows = ([e.made_at, e.actor, e.action, e.book or "", e.detail] for e in entries)
    print_table(["When", "Who", "Did", "Book", "What"], rows, labels=5)
