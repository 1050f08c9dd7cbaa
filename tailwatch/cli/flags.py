"""Sets of flags that several commands share."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, is_dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from riskcore.errors import InputError
from tailwatch.cli.output import tell

if TYPE_CHECKING:
    from offline_jobs.reading.dialect import Dialect
    from offline_jobs.reading.markets.files import MarketFiles

_MARKETS = "More markets"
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

    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="symbol=TITLE",
            help="The column that has something; repeatable.",
            rich_help_panel=_FILES,
        ),
    ] = None
    aliases: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A table of alias and ticker, for symbols that differ between files.",
            rich_help_panel=_FILES,
        ),
    ] = None
    contracts: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A table of futures and index options that Tailwatch does not know.",
            rich_help_panel=_FILES,
        ),
    ] = None
    net_trades: Annotated[
        bool,
        typer.Option(
            "--net-trades",
            help="Add up a table of trades as the positions.",
            rich_help_panel=_FILES,
        ),
    ] = False

    def dialect(self, timezone: str | None = None) -> "Dialect":
        from offline_jobs.reading.aliases import read_aliases
        from offline_jobs.reading.contracts import read_contracts
        from offline_jobs.reading.dialect import Dialect

        columns = {key.lower(): title for key, title in pairs("--column", self.column).items()}
        plain = Dialect(
            self.encoding,
            self.decimal,
            self.date_order,
            self.sheet,
            columns=columns,
            net_trades=self.net_trades,
            timezone=timezone,
        )
        return replace(
            plain,
            aliases=read_aliases(self.aliases, plain) if self.aliases else {},
            contracts=read_contracts(self.contracts, plain) if self.contracts else (),
        )


@dataclass
class Rates:
    fx: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Exchange rates: the ECB's file, or a pair's history; repeatable.",
            rich_help_panel=_MARKETS,
        ),
    ] = None
    curve: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Par yields in percent: the Treasury's, or EUR=FILE; repeatable.",
            rich_help_panel=_MARKETS,
        ),
    ] = None

    def files(self) -> "MarketFiles":
        from offline_jobs.reading.markets.files import MarketFiles

        return MarketFiles(self.fx or (), self.curve or ())


@dataclass
class Markets(Rates):
    dividends: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="A table of date, symbol and dividend; or a yield, as SPX=1.3%; repeatable.",
            rich_help_panel=_MARKETS,
        ),
    ] = None
    chain: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Options' bids and asks, for a volatility surface; repeatable.",
            rich_help_panel=_MARKETS,
        ),
    ] = None
    spreads: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Credit indices' spreads in percent, as FRED gives ICE BofA's; repeatable.",
            rich_help_panel=_MARKETS,
        ),
    ] = None
    events: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Earnings: a table of date, symbol and session (amc or bmo); repeatable.",
            rich_help_panel=_MARKETS,
        ),
    ] = None
    foreign_rate: Annotated[
        list[str] | None,
        typer.Option(
            metavar="EUR=-0.5%",
            help="What cash in a currency earns; repeatable.",
            rich_help_panel=_MARKETS,
        ),
    ] = None
    quoted_in: Annotated[
        list[str] | None,
        typer.Option(
            metavar="BARC.L=GBp",
            help="The unit of a ticker's closes; repeatable.",
            rich_help_panel=_MARKETS,
        ),
    ] = None
    stand_in: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NEW=QQQ",
            help="Whose moves a ticker has on the days when it has no close; repeatable.",
            rich_help_panel=_MARKETS,
        ),
    ] = None

    def stand_ins(self) -> dict[str, str]:
        """Either name may have an = of its own, as `CL=F` does."""
        given = [
            each.replace("=F", "\0") if each.count("=") > 1 else each
            for each in self.stand_in or ()
        ]
        found = pairs("--stand-in", given).items()
        return {name.replace("\0", "=F"): other.replace("\0", "=F") for name, other in found}

    def files(self) -> "MarketFiles":
        return replace(
            super().files(),
            dividends=self.dividends or (),
            chains=self.chain or (),
            foreign_rates=self.foreign_rate or (),
            spreads=self.spreads or (),
            events=self.events or (),
        )

    def units(self) -> dict[str, str]:
        from riskcore.reference.currencies import as_code

        return {name: as_code(unit) for name, unit in pairs("--quoted-in", self.quoted_in).items()}


def pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    """From values such as `NAME=VALUE`."""
    found = {}
    for name, _, value in (each.rpartition("=") for each in given or ()):
        if not (name and value):
            raise InputError.at(f"{flag} {name}{value}", "must be two things with = between them")
        found[name] = value
    return found


def tell_notes(dialect: "Dialect") -> None:
    """Say what the readers assumed or passed over."""
    for line in note_lines(dialect.notes):
        tell(line)
    dialect.notes.clear()


def note_lines(notes: Sequence[str]) -> list[str]:
    """Warnings first, and apart from the remarks."""
    from offline_jobs.reading.dialect import Doubt

    warnings = [f"warning: {each}" for each in notes if isinstance(each, Doubt)]
    remarks = [f"- {each}" for each in notes if not isinstance(each, Doubt)]
    return [*warnings, *([""] if warnings and remarks else []), *remarks]
