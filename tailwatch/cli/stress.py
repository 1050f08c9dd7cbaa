"""`stress`."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskcore.errors import InputError
from tailwatch.cli.output import print_risks, print_table
from tailwatch.cli.question import Question

if TYPE_CHECKING:
    from riskcore.monitor import StressAnswer
    from riskcore.monitor.stressing import Cell


def stress(
    question: Question,
    shocks: Annotated[
        list[str] | None,
        typer.Option(
            "--shock",
            metavar="SHOCK",
            help="A name, or moves such as prices=-10%,A.vol=0.05; repeatable.",
        ),
    ] = None,
    axes: Annotated[
        list[str] | None,
        typer.Option("--grid", metavar="A=-10%,0%,10%", help="Give it twice: rows, then columns."),
    ] = None,
    nearest: Annotated[bool, typer.Option(help="Search for the nearest dangerous market.")] = True,
) -> None:
    """Show the risk after shocks, and the most plausible move that makes the book dangerous."""
    from riskcore import monitor as core

    if axes and len(axes) != 2:
        raise InputError.at("--grid", "must be given twice: for the rows, and for the columns")
    monitor, asked = question.open(
        core.StressRequest,
        shocks=shocks and [_shock(each) for each in shocks],
        grid=axes and {"rows": _axis(axes[0]), "columns": _axis(axes[1])},
        nearest=None if nearest else False,
    )
    answer = core.stress(monitor, asked, datetime.now(UTC))
    if not question.begin(monitor, answer, answer):
        return
    labels = ["as posted", *(each.shock.name for each in answer.shocks)]
    print_risks([answer, *(each.risk for each in answer.shocks)], labels)
    _print_grid(answer)
    if asked.nearest:
        _print_nearest(answer)


def _move(text: str, flag: str) -> tuple[str, float]:
    try:
        return (
            ("relative", float(text[:-1]) / 100)
            if text.endswith("%")
            else ("absolute", float(text))
        )
    except ValueError:
        raise InputError.at(flag, f"a move is a percentage or an amount, not {text!r}") from None


def _shock(text: str) -> str | dict[str, Any]:
    if "=" not in text:
        return text
    shock: dict[str, Any] = {"name": text[:200]}
    for name, _, move in (part.strip().rpartition("=") for part in text.split(",")):
        kind, size = _move(move, f"--shock {text}")
        shock.setdefault(kind, {})[name] = size
    return shock


def _axis(text: str) -> dict[str, Any]:
    name, _, written = text.rpartition("=")
    moves = [_move(each.strip(), f"--grid {text}") for each in written.split(",")]
    kinds = {kind for kind, size in moves if size} or {"absolute"}
    return {"factor": name} | {kind: [size for _, size in moves] for kind in kinds}


def _print_grid(answer: "StressAnswer") -> None:
    if grid := answer.grid:
        downs, acrosses = (
            [f"{axis.factor} {100 * m:+g}%" for m in axis.relative]
            + [f"{axis.factor} {m:+g}" for m in axis.absolute]
            for axis in (grid.rows, grid.columns)
        )
        print("\nThe probability of a breach; ! is dangerous, and ? beyond the model's range:\n")
        rows = ([down, *map(_cell, row)] for down, row in zip(downs, grid.cells, strict=True))
        print_table(["", *acrosses], rows)


def _cell(cell: "Cell") -> str:
    doubt = "?" if any(warning.code == "outside_range" for warning in cell.warnings) else ""
    danger = "!" if cell.status == "dangerous" else ""
    return f"{doubt}{danger} {cell.exceedance_probability:.2%}"


def _print_nearest(answer: "StressAnswer") -> None:
    from riskcore.monitor.nearest import FARTHEST

    if (nearest := answer.nearest) is None:
        print(f"\nNo dangerous market was found within {FARTHEST:g} standard deviations.")
    elif not nearest.moves:
        print("\nIt is dangerous already.")
    else:
        print(
            f"\nThe nearest dangerous market is {nearest.distance:.2f} standard deviations away:\n"
        )
        rows = (
            [m.factor, f"{m.before:,.5g}", f"{m.after:,.5g}", f"{m.sds:+.2f}"]
            for m in nearest.moves[:10]
        )
        print_table(["Factor", "From", "To", "Standard deviations"], rows)
