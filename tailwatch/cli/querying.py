"""`risk` and `boundary`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from tailwatch.cli.options import (
    AsJson,
    BookName,
    Desk,
    RequestFile,
    Settings,
    StorePath,
    Time,
    VersionNumber,
    request_body,
)
from tailwatch.cli.output import print_json, print_risks

if TYPE_CHECKING:
    from riskcore.monitor import Monitor, RiskAnswer, RiskRequest

Request = TypeVar("Request", bound="RiskRequest")
Threshold = Annotated[float | None, typer.Option(help="A loss; else the limit.")]
Method = Annotated[str | None, typer.Option(help="A fitted method; else the default.")]


def risk(
    name: BookName,
    request: RequestFile = None,
    time: Time = None,
    settings: Settings = None,
    threshold: Threshold = None,
    level: Annotated[float | None, typer.Option(help="VaR's confidence; else 0.99.")] = None,
    desk: Desk = None,
    method: Method = None,
    version: VersionNumber = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Answer a risk request from the store, with no server.

    Flags override the request file. Without one, factors that are not set stay at their values
    at time 0, and with neither `--time` nor `--set` the answer is for time 0.
    """
    from riskcore.monitor import RiskRequest

    flags = {"threshold": threshold, "level": level, "desk": desk, "method": method}
    monitor, asked = _open(
        RiskRequest, name, store, request, settings, time=time, version=version, **flags
    )
    _print(monitor, monitor.risk(asked, datetime.now(UTC)), as_json)


def boundary(
    name: BookName,
    factor: Annotated[str, typer.Option(help="The factor to move.")],
    request: RequestFile = None,
    time: Time = None,
    settings: Settings = None,
    low: Annotated[float | None, typer.Option(help="Else the lowest simulated.")] = None,
    high: Annotated[float | None, typer.Option(help="Else the highest simulated.")] = None,
    threshold: Threshold = None,
    desk: Desk = None,
    method: Method = None,
    version: VersionNumber = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Find the values of one factor at which the book turns dangerous."""
    from riskcore.monitor import BoundaryRequest, find_boundary

    flags = {"factor": factor, "low": low, "high": high, "threshold": threshold, "desk": desk}
    monitor, asked = _open(
        BoundaryRequest,
        name,
        store,
        request,
        settings,
        time=time,
        method=method,
        version=version,
        **flags,
    )
    answer = find_boundary(monitor, asked, datetime.now(UTC))
    _print(monitor, answer, as_json)
    if as_json:
        return
    print(f"\nWith {factor} from {answer.scan[0].value:,.6g} to {answer.scan[-1].value:,.6g}:")
    for crossing in answer.crossings:
        doubts = "".join(f" (warning: {warning.message})" for warning in crossing.warnings)
        print(f"- dangerous {crossing.dangerous} {crossing.value:,.6g}{doubts}")
    if not answer.crossings:
        print("- the status never changes")


def _open(
    schema: type[Request],
    name: str,
    store: Path | None,
    file: Path | None,
    settings: Settings,
    **flags: Any,
) -> tuple["Monitor", Request]:
    from models_store import Store
    from riskcore.schema import validate

    asked = validate(schema, request_body(file, settings, **flags))
    with Store(store, create=False) as opened:
        monitor = opened.load(name, asked.version)
    if file is None and asked.time is None and not settings:
        opening = monitor.opening_request()
        asked = asked.model_copy(update={"time": opening.time, "factors": opening.factors})
    return monitor, asked


def _print(monitor: "Monitor", answer: "RiskAnswer", as_json: bool) -> None:
    if as_json:
        print_json(answer)
        return
    when = monitor.profile.clock.describe(answer.time)
    print(f"{answer.book}, version {answer.version}, by {answer.method}, at {when}:\n")
    print_risks([answer])
