"""`report`."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from time import monotonic, sleep
from typing import TYPE_CHECKING, Annotated

import typer

from riskcore.errors import InputError, TailwatchError, choices, listing
from tailwatch.cli.daily import every_day, parse_schedule
from tailwatch.cli.flags import Files, Rates, tell_notes
from tailwatch.cli.options import ActionsFile, AsJson, Confirmed, StorePath
from tailwatch.cli.output import money, print_json, print_table, profit, scale_of, tell
from tailwatch.cli.snapshot import open_feed

if TYPE_CHECKING:
    from app.feed import Feed
    from app.report import Report
    from app.report.closing import ClosesByFactor
    from app.report.schemas import BookReport, Section
    from models_store import Store
    from offline_jobs.reading.markets.prices import Prices
    from riskcore.book import Book

EXIT_CODES = {"safe": 0, "dangerous": 3, "incomplete": 4}
_DELIVERY_SECONDS = 20


def report(
    files: Files,
    rates: Rates,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="All live books unless given.")
    ] = None,
    closes: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Closing prices, else the feed's; repeatable."),
    ] = None,
    day: Annotated[str | None, typer.Option("--date", help="The close; else the latest.")] = None,
    actions: ActionsFile = None,
    confirmed: Confirmed = None,
    level: Annotated[float, typer.Option(help="VaR's confidence.")] = 0.99,
    carry_vols: Annotated[
        bool,
        typer.Option("--carry-vols", help="Take volatilities with no close at their last values."),
    ] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")] = Path("reports"),
    forms: Annotated[
        list[str] | None,
        typer.Option("--format", help="html, xlsx, csv or json; repeatable. Else all."),
    ] = None,
    webhook: Annotated[
        bool, typer.Option("--webhook", help="Post the outcome to the webhook.")
    ] = False,
    notify: Annotated[
        bool, typer.Option("--notify", help="Leave that to a running service, and its streams.")
    ] = False,
    daily: Annotated[
        str | None,
        typer.Option(
            metavar="16:15", help="Keep running, and report at this local time on trading days."
        ),
    ] = None,
    calendar: Annotated[str, typer.Option(help="The exchange, for --daily.")] = "XNYS",
    timezone: Annotated[str | None, typer.Option(help="For --daily; else the exchange's.")] = None,
    reproduce: Annotated[
        int | None,
        typer.Option(metavar="ID", help="Check an archived report, and write its files."),
    ] = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Make the closing report, archive it, and write it as HTML, XLSX, CSV and JSON.

    Exits with 0 if all is safe, 3 if a book or desk is dangerous, and 4 if it is incomplete.
    """
    from app import report as reports
    from app.report.making import with_restatements
    from riskcore.schema import validate

    for form in set(forms or ()) - reports.FORMATS.keys():
        raise InputError.at(
            "--format", f"unknown format {form!r}; {choices(form, reports.FORMATS)}"
        )
    if daily and (day or reproduce):
        raise InputError.at("--daily", "cannot go with --date or --reproduce")
    asked = {
        "books": names or [],
        "date": day,
        "level": level,
        "carry_vols": carry_vols,
        "confirmed": confirmed or [],
        "notify": webhook or notify,
    }
    request = validate(reports.ReportRequest, asked)

    show = partial(show_report, out=out, forms=forms, as_json=as_json)
    with open_feed(store) as feed:
        read = partial(_read, feed, closes, actions, files, rates)
        deliver = courier(feed.store) if webhook else None
        if reproduce is not None:
            old = reports.read_report(feed.store, reproduce)
            if differences := reports.reproduce(feed.store, old):
                raise TailwatchError(
                    f"report {reproduce} does not come out the same: {listing(differences, 5)}"
                )
            tell(f"Report {reproduce} comes out the same.")
            show(with_restatements(feed.catalog, old))
        elif daily:
            with suppress(KeyboardInterrupt):
                schedule = parse_schedule(daily, calendar, timezone)

                def job(due: date) -> None:
                    """Replicas make it once."""
                    slot, dated = (
                        schedule.slot(due, request.books),
                        request.model_copy(update={"date": due}),
                    )
                    if not feed.store.reports.in_slot(slot) and (
                        made := reports.make_report(feed, dated, read(), slot)
                    ):
                        show(made)

                every_day(schedule, "report", job, deliver)
        elif made := reports.make_report(feed, request, read()):
            show(made)
            if deliver:
                deliver_now(feed.store, deliver)
            raise typer.Exit(EXIT_CODES[made.outcome])


def show_report(made: "Report", out: Path, forms: list[str] | None, as_json: bool) -> None:
    from app.report import FORMATS
    from tailwatch.night.report_files import report_paths, write_report

    paths = report_paths(made, out, forms or FORMATS)
    write_report(made, paths)
    print_report(made, as_json)
    tell(f"Wrote {', '.join(map(str, paths))}.")


def print_report(made: "Report", as_json: bool) -> None:
    if as_json:
        print_json(made)
    else:
        _print(made)
    for remark in (*made.struck, *made.restated):
        tell(f"warning: do not use these figures; {remark}")


def _read(
    feed: "Feed", paths: list[Path] | None, actions: Path | None, files: Files, rates: Rates
) -> "ClosesByFactor | None":
    """The closes. Splits and dividends that the files declare go into each book's journal."""
    from offline_jobs.reading.markets.actions import read_actions
    from offline_jobs.reading.markets.files import read_market
    from offline_jobs.reading.markets.shown_actions import actions_for
    from riskcore.feed.closes import checked_spots

    monitors, dialect = [], files.dialect()
    has_closes = bool(paths or rates.fx or rates.curve)
    for book in feed.store.feeds.heads() if has_closes or actions else ():
        with suppress(TailwatchError):  # The report says what is wrong with such a book.
            monitors.append(feed.catalog.get(book))
    profiles = [each.profile for each in monitors]
    contexts = [each.fitted.book.context for each in monitors if each.fitted.book]
    names = dict.fromkeys(v.name for each in profiles for v in each.variables if v.moves_freely)
    prices = read_market(contexts, paths or [], rates.files(), dialect, names)

    def in_its_unit(name: str, unit: str) -> float:
        return next((e.in_unit_of(name, unit) for e in contexts if name in e.factors), 1.0)

    declared = read_actions(actions, names, dialect, in_its_unit) if actions else []
    for profile in profiles:
        if as_of := profile.clock.as_of:
            spots = checked_spots(profile.variables)
            own = [each for each in declared if each.symbol in spots]
            feed.store.journal.declare(
                profile.name, actions_for(prices, own, spots, as_of, date.max, dialect)
            )
    tell_notes(dialect)
    books = (each.fitted.book for each in monitors if each.fitted.book)
    return _with_own_closes(prices, books) if has_closes else None


def _with_own_closes(prices: "Prices", books: Iterable["Book"]) -> "ClosesByFactor":
    """With those of the books' options, futures and bonds since their dates."""
    from offline_jobs.reading.markets.prices.others import SecurityCloses

    closes = prices.as_traded()
    days = {day for own in closes.values() for day in own}
    for book in books:
        securities = SecurityCloses(prices.others_as_traded(), book.directory, book.profile.place)
        for day in (each for each in days if securities and each > (book.terms.as_of or each)):
            for name, close in securities.on(day).items():
                closes.setdefault(name, {})[day] = close
    return closes


def courier(store: "Store") -> Callable[[], None]:
    from app.feed.webhook import Webhook
    from app.settings import Settings

    return Webhook(store, Settings.from_environment()).deliver


def deliver_now(store: "Store", deliver: Callable[[], None]) -> None:
    deadline = monotonic() + _DELIVERY_SECONDS
    deliver()
    while store.events.undelivered():
        if monotonic() > deadline:
            tell("The webhook has not taken the report yet. A running service will keep trying.")
            return
        sleep(0.2)
        deliver()


def _print(made: "Report") -> None:
    print(f"Report {made.id}{f' for {made.date}' if made.date else ''}: {made.outcome}.\n")
    rows = [_row(part, section) for part in made.books for section in part.sections]
    if rows:
        titles = ["Book", "Status", "P&L", "Chance of breach", "Allowed", "VaR", "CVaR"]
        print_table([*titles, "VaR from now"], rows, labels=2)
    for part in made.books:
        for rule in (each for each in part.rules if each.band != "clear"):
            print(f"{rule.band} ({rule.desk or part.book}): {rule}")
        for warning in part.close.warnings if part.close else ():
            print(f"warning ({part.book}): {warning.message}")
        for problem in part.problems:
            tell(f"error: {part.book}: {problem}")


def _row(part: "BookReport", section: "Section") -> list[str]:
    risk, scale = section.risk, scale_of(part.sections[0].risk)
    spans = zip(part.spans, section.ahead, strict=True)
    return [
        part.book if risk.desk is None else f"  {risk.desk}",
        risk.status,
        profit(risk.current_loss, scale),
        f"{risk.exceedance_probability:.2%}",
        f"{risk.limit_probability or 0:.2%}",
        *(money(each, scale) for each in (risk.var, risk.cvar)),
        ", ".join(f"{money(each.var, scale)} in {span}" for span, each in spans) or "-",
    ]
