"""Sets of flags that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tailwatch.cli.output import tell

if TYPE_CHECKING:
    from offline_jobs.reading.dialect import Dialect

_FILES = "Where a file leaves it open"


def spread(command: Callable[..., None]) -> Callable[..., None]:
    """The command with each of its dataclass parameters laid out as that class's fields."""
    own = inspect.signature(command).parameters
    sets: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)
    }
    shared = {name: inspect.signature(kind).parameters for name, kind in sets.items()}

    @wraps(command)
    def laid_out(**given: Any) -> None:
        built = {
            name: kind(**{key: given.pop(key) for key in shared[name]})
            for name, kind in sets.items()
        }
        command(**given, **built)

    plain = [each for name, each in own.items() if name not in sets]
    parameters = [*plain, *(each for fields in shared.values() for each in fields.values())]
    by_name = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    laid_out.__signature__ = inspect.Signature(by_name)  # type: ignore[attr-defined]
    laid_out.__annotations__ = {each.name: each.annotation for each in parameters}
    helps = [inspect.getdoc(command), *(getattr(kind, "help", None) for kind in sets.values())]
    laid_out.__doc__ = "\n\n".join(filter(None, helps))
    return laid_out


@dataclass
class Files:
    encoding: Annotated[
        str | None, typer.Option(help="A code page, such as cp1250.", rich_help_panel=_FILES)
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None,
        typer.Option(help="The decimal mark.", rich_help_panel=_FILES),
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        typer.Option(help="Of day, month and year.", rich_help_panel=_FILES),
    ] = None
    sheet: Annotated[
        str | None, typer.Option(help="A workbook's sheet.", rich_help_panel=_FILES)
    ] = None

    def dialect(self) -> "Dialect":
        from offline_jobs.reading.dialect import Dialect

        return Dialect(**vars(self))


def tell_notes(dialect: "Dialect") -> None:
    """Say what the readers assumed or passed over."""
    for note in dialect.notes:
        tell(f"- {note}")
    dialect.notes.clear()
