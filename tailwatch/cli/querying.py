"""`risk`."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from riskcore.errors import InputError
from tailwatch.cli.options import AsJson, BookName, StorePath
from tailwatch.cli.output import print_json, print_risks

Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="A=51", help="A factor's value; repeatable.")
]
RequestFile = Annotated[
    Path | None, typer.Option("--request", metavar="FILE", help="A JSON request; - for stdin.")
]
Time = Annotated[str | None, typer.Option(help="Years, a date, trading days (3d) or a timestamp.")]


def risk(
    name: BookName,
    request: RequestFile = None,
    time: Time = None,
    settings: Settings = None,
    threshold: Annotated[float | None, typer.Option(help="A loss; else the limit.")] = None,
    level: Annotated[float | None, typer.Option(help="VaR's confidence; else 0.99.")] = None,
    desk: Annotated[str | None, typer.Option(help="One desk; else the whole book.")] = None,
    method: Annotated[str | None, typer.Option(help="A fitted method; else the default.")] = None,
    version: Annotated[int | None, typer.Option(help="A version; else the live one.")] = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Answer a risk request from the store, with no server.

    Flags override the request file. Without one, factors that are not set stay at their values
    at time 0, and with neither `--time` nor `--set` the answer is for time 0.
    """
    from models_store import Store
    from riskcore.monitor import RiskRequest
    from riskcore.schema import validate

    flags = {"threshold": threshold, "level": level, "desk": desk, "method": method}
    asked = validate(
        RiskRequest, request_body(request, settings, time=time, version=version, **flags)
    )
    with Store(store, create=False) as opened:
        monitor = opened.load(name, asked.version)
    if request is None and time is None and not settings:
        opening = monitor.opening_request()
        asked = asked.model_copy(update={"time": opening.time, "factors": opening.factors})
    answer = monitor.risk(asked, datetime.now(UTC))
    if as_json:
        print_json(answer)
        return
    when = monitor.profile.clock.describe(answer.time)
    print(f"{answer.book}, version {answer.version}, by {answer.method}, at {when}:\n")
    print_risks([answer])


def request_body(file: Path | None, settings: list[str] | None, **flags: Any) -> Any:
    """The request in a file, if there is one, with `--set` and the other flags laid over it."""
    from offline_jobs.reading.documents import load_json
    from offline_jobs.reading.table import number
    from offline_jobs.reading.text import decode, read_text

    if file is None:
        body = {"factors": {}, "fill": "book"}
    elif str(file) == "-":
        body = load_json(decode(sys.stdin.buffer.read(), "standard input"), "standard input")
    else:
        body = load_json(read_text(file), str(file))
    if not isinstance(body, dict):
        raise InputError.at("", "must hold a JSON object with time and factors", str(file))
    for setting in settings or []:
        factor, _, text = setting.rpartition("=")
        try:
            if not factor:
                raise ValueError("must be a name and a value, as in A=51")
            if isinstance(factors := body.setdefault("factors", {}), dict):
                factors[factor] = number(text)
        except ValueError as error:
            raise InputError.at(f"--set {setting}", str(error)) from None
    return body | {key: value for key, value in flags.items() if value is not None}
