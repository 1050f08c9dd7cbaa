"""`snapshot`, `history` and `watch`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli.options import (
    AnyBook,
    AsJson,
    BookArgument,
    RequestFile,
    SetFlags,
    StorePath,
    TimeFlag,
    request_body,
)
from tailwatch.cli.output import money, print_json, print_risks, print_table, tell

if TYPE_CHECKING:
    from app.feed import Feed
    from app.feed.schemas import Point, Reading, StatusEvent


def snapshot(
    name: BookArgument,
    request: RequestFile = None,
    time: TimeFlag = None,
    settings: SetFlags = None,
    restart: Annotated[bool, typer.Option("--restart", help="First go back to time 0.")] = False,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Record a tick in a book's feed, if one is given, and show the risk that the feed now has."""
    from app.feed.schemas import Tick
    from riskcore.schema import validate

    tick = None
    if request or settings or time:
        body = request_body(request, settings, time=time)
        tick = validate(Tick, body if request else {"time": time, "factors": body["factors"]})
    with open_feed(store) as feed:
        if restart:
            feed.restart(name)
        reading = feed.record(name, tick) if tick else feed.reading(name)
        clock = feed.catalog.get(name).profile.clock
    if as_json:
        print_json(reading)
        return
    if late := getattr(reading, "late", None):
        tell(f"The feed already has newer values of {', '.join(late)}.")
    print(f"{name}, version {reading.risk.version}, at {_when(reading)}:\n")
    print_risks([reading.risk, *reading.desks])
    for span, answers in groupby(reading.ahead, key=lambda answer: answer.ahead or 0.0):
        print(f"\nFrom now, over the next {clock.describe_span(span)}:\n")
        print_risks(list(answers))


def history(
    name: BookArgument,
    points: Annotated[int, typer.Option(min=1, max=10_000, help="How many ticks to show.")] = 20,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Show a book's risk over its recorded feed, and its changes of status."""
    with open_feed(store) as feed:
        found = feed.history(name, points)
    if as_json:
        print_json(found)
        return
    rows = (
        [_when(p), p.risk.status, f"{p.risk.exceedance_probability:.2%}"]
        + [money(each, p.risk.threshold) for each in (p.risk.var, p.risk.cvar, p.risk.current_loss)]
        for p in found.points
    )
    print_table(["Time", "Status", "Probability", "VaR", "CVaR", "Loss so far"], rows, labels=2)
    for event in found.events:
        print(_event(event))


def watch(
    name: AnyBook = None,
    url: Annotated[
        str | None, typer.Option(help="The service; else TAILWATCH_URL, else port 8000.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Follow a running service's stream, a line for each reading and event, until Ctrl+C."""
    from app.feed.schemas import Failure, Reading, StatusEvent
    from tailwatch.client import Client

    with Client(url, retries=8) as client, suppress(KeyboardInterrupt):
        for each in client.stream(name):
            if as_json:
                line = each.model_dump_json()
            elif isinstance(each, Reading):
                risk = each.risk
                stale = ", stale prices" if each.stale else ""
                line = (
                    f"{_when(each)} {each.book}: {risk.status}, "
                    f"{risk.exceedance_probability:.2%}{stale}"
                )
            elif isinstance(each, StatusEvent):
                line = _event(each)
            elif isinstance(each, Failure):
                line = f"{each.book} has no figures: {each.detail}"
            else:
                line = f"Report {each.report} is {each.outcome}."
            print(line, flush=True)


@contextmanager
def open_feed(store: Path | None) -> Iterator["Feed"]:
    from app.catalog import Catalog
    from app.feed import Feed
    from models_store import Store

    with Store(store, create=False) as opened:
        yield Feed(Catalog(opened, warm=False))


def _when(each: "Reading | Point | StatusEvent") -> str:
    return f"{each.timestamp:%Y-%m-%d %H:%M:%S} UTC" if each.timestamp else f"{each.time:.6g} years"


def _event(event: "StatusEvent") -> str:
    scope = f"{event.book}, desk {event.desk}" if event.desk else event.book
    change = f"{event.previous_band} to {event.band}"
    line = f"{_when(event)} {scope}: {change}, at {event.exceedance_probability:.2%}"
    if event.var_limit:
        line += f", with VaR at {event.var_limit.utilisation:.0%} of its limit"
    return line
