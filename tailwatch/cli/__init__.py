"""The `tailwatch` command: it parses, calls and prints.

Commands import what they call when they run, which keeps `--help` quick.
"""

import gc
import io
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from riskcore.errors import ConflictError, InputError, NotFoundError, TailwatchError
from tailwatch.cli import (
    backtest,
    build,
    close,
    estimate,
    feed,
    init,
    keys,
    lookup,
    positions,
    record,
    report,
    risk,
    roll,
    rules,
    sample,
    serve,
    snapshot,
    stress,
    upkeep,
    validate,
    versions,
    what_if,
)
from tailwatch.cli.flags import spread
from tailwatch.cli.output import report_error

cli = typer.Typer(
    help="Real-time risk monitoring: fit a book offline, then get its risk in milliseconds.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Start": [serve.demo, sample.sample, lookup.lookup, init.init, build.build, serve.serve],
    "Ask": [
        risk.risk,
        positions.positions,
        what_if.what_if,
        rules.check,
        rules.margin,
        risk.explain,
        what_if.hedge,
        stress.stress,
        risk.boundary,
    ],
    "Through the day": [
        feed.feed,
        snapshot.snapshot,
        record.fill,
        snapshot.history,
        snapshot.watch,
        feed.ticks,
        record.acknowledge,
        record.limits,
        rules.rules,
    ],
    "At the close": [close.close, report.report, roll.roll, close.work],
    "Models": [
        validate.validate,
        backtest.backtest,
        estimate.estimate,
        build.extend,
        build.import_cube,
        build.export_cube,
    ],
    "The store": [
        versions.versions,
        versions.promote,
        versions.rollback,
        versions.verify,
        versions.prune,
        upkeep.backup,
        upkeep.restore,
        upkeep.deliveries,
        keys.audit,
    ],
}
for panel, commands in _COMMANDS.items():
    for command in commands:
        cli.command(rich_help_panel=panel)(spread(command))
cli.add_typer(keys.keys, name="keys", rich_help_panel="The store")


_LISTS = {"--vols": "(?i)VIX|SKEW|VX[AN]|RVX|OVX|GVZ", "--spreads": "(?i)BAML"}
"""By how their files are named."""


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"tailwatch {metadata.version('tailwatch')}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the release.")
    ] = False,
) -> None:
    pass


@cache
def _command() -> Callable[..., object]:
    """Typer would build it again at every call."""
    return typer.main.get_command(cli)


def _with_each_flag(arguments: list[str]) -> list[str]:
    """A file with no flag holds prices, unless it goes on with a list of another kind."""
    written: list[str] = []
    for each in arguments:
        flag = written[-2] if len(written) > 1 else ""
        goes_on = flag in _LISTS and each[:1] != "-" and re.search(_LISTS[flag], Path(each).name)
        written += [flag, each] if goes_on else [each]
    return written


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 for success, 1 for a failure and 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A pipe's encoding may have no "≥".
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(50_000)  # At the usual 700, a fifth of starting up is spent collecting.
    try:
        _command()(
            _with_each_flag(sys.argv[1:] if arguments is None else arguments), prog_name="tailwatch"
        )
    except TailwatchError as error:
        report_error(error)
        sys.exit(2 if isinstance(error, InputError | NotFoundError | ConflictError) else 1)
