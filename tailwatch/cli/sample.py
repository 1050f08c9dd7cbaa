"""`sample`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from riskcore.errors import InputError

_HELD_ON, _NEXT_DAY = date(2025, 3, 31), date(2025, 4, 1)
_SHARES = ("ACME", "BOLT", "DRILL")


def sample(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")] = Path(),
) -> None:
    """Write a small invented desk's positions and closes, to try the other commands on."""
    from tailwatch.examples.invented import InventedDesk, write_table

    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError.at(str(folder), "must be a new or empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    desk = InventedDesk.on(_HELD_ON)
    titles, *rows = desk.positions().splitlines(keepends=True)
    held = (row for row in rows if row.startswith(_SHARES))
    (folder / "positions.csv").write_text("".join([titles, *held]))
    closes = {name: desk.closes[name] for name in _SHARES}
    write_table(folder / "closes.csv", closes, _HELD_ON)
    write_table(folder / "closes-next-day.csv", closes, _NEXT_DAY)
    print(f"Wrote positions.csv and closes.csv for {_HELD_ON}, and closes-next-day.csv.")
