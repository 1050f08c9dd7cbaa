"""`snapshot`, `history` and `watch`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Protocol

import typer

from tailwatch.cli.options import (
    AnyBook,
    AsJson,
    BookArgument,
    MarkFlags,
    RequestFile,
    SetFlags,
    StorePath,
    TimeFlag,
    request_body,
)
from tailwatch.cli.output import money, print_json, print_risks, print_table, profit, tell

if TYPE_CHECKING:
    from app.feed import Feed
    from app.feed.schemas import AlertEvent, StatusEvent


def snapshot(
    name: BookArgument,
    request: RequestFile = None,
    time: TimeFlag = None,
    settings: SetFlags = None,
    marks: MarkFlags = None,
    restart: Annotated[bool, typer.Option("--restart", help="First go back to time 0.")] = False,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Record a tick in a book's feed, if one is given, and show the risk that the feed now has."""
    from app.feed.schemas import Tick
    from riskcore.schema import validate

    tick = None
    if request or settings or marks or time:
        body = request_body(request, settings, marks, time=time)
        tick = validate(Tick, body if request else {k: v for k, v in body.items() if k != "fill"})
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
    for option, cause in getattr(reading, "unused", {}).items():
        tell(f"warning: {option} {cause}")
    if reading.missed_roll:
        tell("warning: the book was not rolled last night, so its P&L covers more than today.")
    print(f"{name}, version {reading.risk.version}, at {when(reading)}:\n")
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
        [when(p), p.risk.status, f"{p.risk.exceedance_probability:.2%}"]
        + [money(each, p.risk.threshold) for each in (p.risk.var, p.risk.cvar)]
        + [profit(p.risk.current_loss, p.risk.threshold)]
        for p in found.points
        if not p.struck
    )
    if found.points:
        print_table(["Time", "Status", "Probability", "VaR", "CVaR", "P&L so far"], rows, labels=2)
    else:
        print(f"The feed of {name} has no tick since it last started.")
    events: list[StatusEvent | AlertEvent] = [*found.events, *found.alerts]
    for event in sorted(events, key=lambda each: each.id):
        print(event_line(event))


def watch(
    name: AnyBook = None,
    url: Annotated[
        str | None, typer.Option(help="The service; else TAILWATCH_URL, else port 8000.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Follow a running service's stream, a line for each reading and event, until Ctrl+C."""
    from app.feed.schemas import AlertEvent, Failure, Reading, StatusEvent
    from tailwatch.client import Client

    with Client(url, retries=8) as client, suppress(KeyboardInterrupt):
        for each in client.stream(name):
            if as_json:
                line = each.model_dump_json()
            elif isinstance(each, Reading):
                risk = each.risk
                stale = ", stale prices" if each.stale else ""
                line = (
                    f"{when(each)} {each.book}: {risk.status}, "
                    f"{risk.exceedance_probability:.2%}{stale}"
                )
            elif isinstance(each, StatusEvent | AlertEvent):
                line = event_line(each)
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


class Timed(Protocol):
    @property
    def time(self) -> float: ...
    @property
    def timestamp(self) -> datetime | None: ...


def when(each: Timed) -> str:
    return f"{each.timestamp:%Y-%m-%d %H:%M:%S} UTC" if each.timestamp else f"{each.time:.6g} years"


def event_line(event: "StatusEvent | AlertEvent") -> str:
    if event.kind == "alert":
        line = f"{event.created_at:%Y-%m-%d %H:%M:%S} UTC alert: {event.message}"
    else:
        scope = f"{event.book}, desk {event.desk}" if event.desk else event.book
        change = f"{event.previous_band} to {event.band}"
        said = f": {event.message}" if event.message else f", at {event.exceedance_probability:.2%}"
        line = f"{when(event)} {scope}: {change}{said}"
        if event.var_limit and not event.message:
            line += f", with VaR at {event.var_limit.utilisation:.0%} of its limit"
        line += ", on a suspect price" if event.suspect else ""
    line += " (from a tick that was struck out)" if event.struck else ""
    seen = (
        f"\n  seen by {each.by}: {each.note}".removesuffix(": ") for each in event.acknowledgements
    )
    return f"{line} [event {event.id}]{''.join(seen)}"
