"""`fill`, `limits` and `acknowledge`."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskcore.errors import InputError, listing
from tailwatch.cli.flags import Files
from tailwatch.cli.options import (
    DATE_FORMATS,
    AsJson,
    BookArgument,
    Desk,
    StandIn,
    StorePath,
    TimeFlag,
    TimeZone,
)
from tailwatch.cli.output import money, print_json, print_table, tell
from tailwatch.cli.roll import telling_notes
from tailwatch.cli.snapshot import open_feed, when
from tailwatch.cli.what_if import order_of

if TYPE_CHECKING:
    from app.journal.schemas import FillReceipt, FillRecord
    from offline_jobs.reading.trades.rows import TradeRow


def fill(
    files: Files,
    name: BookArgument,
    trade: Annotated[
        str | None,
        typer.Option(metavar="WHAT=QUANTITY@PRICE", help="Book this, named as in what-if."),
    ] = None,
    fill_id: Annotated[
        str | None, typer.Option("--id", help="Your own name for that fill.")
    ] = None,
    time: TimeFlag = None,
    desk: Desk = None,
    fee: Annotated[float | None, typer.Option(help="Its commission and taxes.")] = None,
    stand_in: StandIn = None,
    file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Book a broker's export of trades, or any table of them."
        ),
    ] = None,
    timezone: TimeZone = None,
    accept: Annotated[
        bool, typer.Option("--accept", help="Take prices that are far from the market's.")
    ] = False,
    confirm: Annotated[
        str | None, typer.Option(metavar="ID", help="Let a doubted fill count.")
    ] = None,
    cancel: Annotated[str | None, typer.Option(metavar="ID", help="Undo a fill.")] = None,
    day: Annotated[
        datetime | None, typer.Option("--date", formats=DATE_FORMATS, help="List one day's.")
    ] = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Book a trade that was done, or a file of them; cancel one; or with no flags, list them."""
    from app.journal import fills
    from tailwatch.trades import BookedFile, book_rows, book_trades

    asked = trade, file, cancel, confirm, day
    if desk and not (trade or file):
        raise InputError.at("--desk", "goes with --trade or --file")
    if sum(map(bool, asked)) > 1 or (not trade and (fill_id or time or fee or stand_in)):
        cause = "give --trade with --id, or else one of --file, --cancel, --confirm and --date"
        raise InputError.at("", cause)
    dialect, booked = files.dialect(timezone), BookedFile()
    with open_feed(store) as feed:
        if file:
            with telling_notes(dialect):
                booked = book_trades(feed, name, file, dialect, confirmed=accept, desk=desk)
        elif trade:
            given = order_of("--trade", trade, "quantity") | {"id": fill_id, "time": time}
            given |= {"desk": desk, "fee": fee, "stand_in": stand_in, "confirmed": accept}
            booked.receipts = book_rows(feed, name, [given], [""])
        elif cancel or confirm:
            change = fills.cancel_fill if cancel else fills.confirm_fill
            booked.receipts = [change(feed, name, cancel or confirm or "")]
        receipts = booked.receipts
        shown = (
            receipts
            if any(asked[:4])
            else fills.list_fills(feed, name, 10_000, day=day and day.date()).fills
        )
    if as_json:
        others = [
            {"place": e.place, "reason": e.reason, "warning": e.is_doubt} for e in booked.others
        ]
        print_json(
            shown[0]
            if trade or cancel or confirm
            else {"fills": shown} | ({"others": others} if file else {})
        )
        return
    if shown or not file:
        _print_fills(shown)
    if repeats := sum(each.repeat for each in receipts):
        tell(f"{repeats} of these had been done before, and changed nothing.")
    _print_reasons(receipts, booked.others)
    if file and not (shown or booked.others):
        print(f"{file} has no activity.")
    if receipts and (risk := receipts[-1].risk):
        print(f"\n{name} is now {risk.status}, at {risk.exceedance_probability:.2%}.")


def _print_fills(fills: "Sequence[FillRecord]") -> None:
    has_more = any(each.fee or each.amount is not None or each.type != "trade" for each in fills)
    labels = ["Id", "Time", "Position", "Desk", "State", *["Type"] * has_more]
    lines = (
        [f.id, when(f), f.position, f.desk or "", _state(f), *[f.type] * has_more]
        + [f"{f.quantity:+,.10g}" if f.quantity else "", f"{f.price:,.10g}" if f.quantity else ""]
        + ["" if f.amount is None else f"{f.amount:,.2f}", f"{f.fee:,.2f}" if f.fee else ""]
        * has_more
        for f in fills
    )
    print_table(
        [*labels, "Quantity", "Price", *["Cash", "Fee"] * has_more], lines, labels=len(labels)
    )


def _state(fill: "FillRecord") -> str:
    if fill.state == "cancelled":
        return fill.state
    return "doubted" if fill.doubt else "matched" if fill.matched else fill.state


def _print_reasons(receipts: "Sequence[FillReceipt]", others: "Sequence[TradeRow]") -> None:
    """Those that many rows share are said once."""
    warnings, remarks = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    for each in receipts:
        for warning in each.warnings:
            warnings[warning.message].append(each.id)
        if each.matched:
            remarks[f"matched, as {each.matched}"].append(each.id)
    for row in others:
        line = f"line {row.place.rpartition(':')[2]}"
        (warnings if row.is_doubt else remarks)[str(row.reason)].append(line)
    for message, names in warnings.items():
        print(f"warning ({listing(names)}): {message}")
    for message, names in remarks.items():
        print(f"- {listing(names, 200).replace(', line ', ', ')}: {message}")


def limits(
    name: BookArgument,
    desk: Desk = None,
    loss: Annotated[float | None, typer.Option(help="The loss limit.")] = None,
    probability: Annotated[str | None, typer.Option(help="The most chance of that loss.")] = None,
    warning: Annotated[str | None, typer.Option(help="The share of a limit that warns.")] = None,
    var: Annotated[str | None, typer.Option(help="The limit on VaR from now, or none.")] = None,
    note: Annotated[str | None, typer.Option(help="Why, for the audit trail.")] = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Show a book's limits; or change its own or a desk's, with no rebuild."""
    from app.journal.limits import NewLimits, change_limits
    from riskcore.schema import validate

    given = {"loss": loss, "probability": probability, "warning": warning, "var": var}
    own = {
        key: None if value == "none" else value for key, value in given.items() if value is not None
    }
    asked = validate(
        NewLimits, ({"desk_limits": {desk: own}} if desk else {"limit": own}) | {"note": note}
    )
    with open_feed(store) as feed:
        found = change_limits(feed, name, asked)
    if as_json:
        print_json(found)
        return
    rows = (
        [
            desk or "whole book",
            money(each.loss) + (" by default" if found.loss_limits[desk] == "default" else ""),
            f"{100 * each.probability:g}%",
            f"{100 * each.warning:g}%",
            money(each.var),
        ]
        for desk, each in (("", found.limit), *found.desk_limits.items())
    )
    print_table(["", "Loss", "Probability", "Warning at", "VaR from now"], rows)
    for change in found.changes:
        tell(f"Changed the {change}.")


def acknowledge(
    name: BookArgument,
    event: Annotated[int, typer.Argument(help="Its id, as `history` shows it.")],
    note: Annotated[str, typer.Option(help="What is being done about it.")] = "",
    by: Annotated[str | None, typer.Option(help="Who has seen it; else you.")] = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Record that someone has seen a breach or an alert."""
    from app.feed.schemas import Seen
    from riskcore.schema import validate
    from tailwatch.cli.snapshot import event_line

    with open_feed(store) as feed:
        found = feed.acknowledge(name, event, validate(Seen, {"note": note, "by": by}))
    if as_json:
        print_json(found)
    else:
        print(event_line(found))
