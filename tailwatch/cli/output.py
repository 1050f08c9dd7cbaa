"""Printing. Results go to standard output, all else to standard error, and no text is markup."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from riskcore.errors import InputError, TailwatchError

if TYPE_CHECKING:
    from riskcore.monitor import RiskAnswer
    from riskcore.questions.contributions import Contributions

_MOST_FAULTS = 50


def tell(message: str) -> None:
    """Say something that is not a result."""
    print(message, file=sys.stderr, flush=True)


def report_error(error: TailwatchError) -> None:
    """One line for each fault."""
    faults: Sequence[object] = error.faults if isinstance(error, InputError) else [error]
    for fault in faults[:_MOST_FAULTS]:
        tell(f"error: {fault}")
    if len(faults) > _MOST_FAULTS:
        tell(f"error: and {len(faults) - _MOST_FAULTS} more")


def print_json(value: Any) -> None:
    from pydantic_core import to_jsonable_python

    print(json.dumps(to_jsonable_python(value, by_alias=True), indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    """The first `labels` columns are set left, and the figures right. No cell is cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(title, justify="left" if index < labels else "right")
    for row in rows:
        table.add_row(*row)
    Console(markup=False, emoji=False, highlight=False, width=1000).print(table)


def money(amount: float | None, scale: float | None = None) -> str:
    """With enough decimals for five figures of `scale`, which is the amount unless given."""
    if amount is None:
        return "-"
    size = abs(amount if scale is None else scale)
    decimals = min(max(4 - math.floor(math.log10(size)), 0), 8) if size > 0 else 2
    return f"{amount:z,.{decimals}f}"


def profit(loss: float | None, scale: float) -> str:
    """A loss as P&L, in which a gain is positive."""
    return money(None if loss is None else -loss, scale)


def scale_of(answer: "RiskAnswer") -> float:
    """The size of the amounts in an answer."""
    return max(abs(answer.threshold), abs(answer.var or 0))


def _probability(value: float, error: float) -> str:
    """With enough decimals for its error to show, since ± 0.00% would read as exact."""
    decimals = min(max(-math.floor(math.log10(100 * error)), 2), 6) if error > 0 else 2
    return f"{value:.{decimals}%} ± {error:.{decimals}%}"


def _allowed(answer: "RiskAnswer") -> str:
    if answer.limit_probability is None:
        return "-"
    allowed = (
        "no limit" if answer.loss_limit == "none" else f"{100 * answer.limit_probability:.10g}%"
    )
    is_nearer = answer.utilisation == answer.worst_utilisation
    return f"{allowed}, warning" if answer.band == "warning" and is_nearer else allowed


def _history_error(answer: "RiskAnswer", scale: float) -> str:
    error = answer.history_error
    return f"± {money(error.var, scale)}, ± {money(error.cvar, scale)}" if error else "-"


def _var_limit(answer: "RiskAnswer", scale: float) -> str:
    if (limit := answer.var_limit) is None:
        return "-"
    return f"{limit.utilisation:.0%}: {money(limit.var, scale)} of {money(limit.limit, scale)}"


def print_contributions(contributions: "Contributions | None", scale: float) -> None:
    """A table for each of its lists that names anything."""
    for title, parts in contributions or ():
        if any(part.name for part in parts) and (title != "currencies" or len(parts) > 1):
            names = (
                part.name or (f"{part.rest} more" if part.rest else "(none)") for part in parts
            )
            rows = zip(names, parts, strict=True)
            print()
            print_table(
                [title.capitalize(), "VaR", "CVaR"],
                ([name, money(part.var, scale), money(part.cvar, scale)] for name, part in rows),
            )


def print_risks(answers: Sequence["RiskAnswer"], names: Sequence[str] = ()) -> None:
    """Answers side by side, each figure with its standard error, and then their warnings."""

    def column(answer: "RiskAnswer") -> list[str]:
        errors, scale = answer.std_error, scale_of(answer)
        figures = [
            f"{money(value, scale)} ± {money(error, scale)}" if value is not None else "-"
            for value, error in [
                (answer.var, errors.var),
                (answer.cvar, errors.cvar),
                (answer.shortfall, errors.shortfall),
                (answer.expected_loss and -answer.expected_loss, errors.expected_loss),
            ]
        ]
        return [
            answer.status + (f", {answer.rating}" if answer.rating else ""),
            money(answer.threshold, scale)
            + (" by default" if answer.loss_limit == "default" else ""),
            _probability(answer.exceedance_probability, errors.exceedance_probability),
            _allowed(answer),
            _var_limit(answer, scale),
            *figures,
            _history_error(answer, scale),
            profit(answer.current_loss, scale),
        ]

    level = f"{100 * answers[0].level:.10g}%"
    labels = ["Status", "Threshold", "P(loss ≥ threshold)", "Chance allowed"]
    labels += ["VaR from now, against its limit"]
    labels += [f"VaR {level}", f"CVaR {level}", "Shortfall", "Expected P&L"]
    labels += ["With other days: VaR, CVaR", "P&L so far"]
    names = names or [answer.desk or "whole book" for answer in answers]
    rows = zip(labels, *map(column, answers), strict=True)
    print_table(["", *names], (row for row in rows if set(row[1:]) != {"-"}))
    warned: dict[str, list[str]] = {}
    for name, answer in zip(names, answers, strict=True):
        for warning in answer.warnings:
            warned.setdefault(warning.message, []).append(name)
    for message, where in warned.items():
        print(f"warning ({'all' if len(where) == len(names) > 1 else ', '.join(where)}): {message}")


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """A bar for each stage of a job."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn

    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    tasks: dict[str, TaskID] = {}
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:

        def advance(label: str, done: int, total: int) -> None:
            if not total:
                return
            if label not in tasks:
                tasks[label] = bars.add_task(label)
            bars.update(tasks[label], completed=done, total=total)

        yield advance
