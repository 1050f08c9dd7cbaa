"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

BookName = Annotated[str, typer.Argument(metavar="NAME", help="The book's name.")]
AnyBook = Annotated[str | None, typer.Argument(metavar="[NAME]", help="All books unless given.")]
StorePath = Annotated[
    Path | None,
    typer.Option(
        "--store", metavar="DIR", help="The store; else TAILWATCH_STORE, else ./tailwatch-store."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Jobs = Annotated[
    int | None, typer.Option("--workers", min=1, help="Parallel tasks; one a core unless given.")
]
