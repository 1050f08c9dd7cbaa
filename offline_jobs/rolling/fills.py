"""Taking the fills and dividends up to a close into a roll."""

import math
import sys
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from offline_jobs.calibration.implied import OF_THE_VIX
from offline_jobs.calibration.market import short, unfit
from offline_jobs.calibration.marks import Listed, Marks
from offline_jobs.reading.prices import Closes
from offline_jobs.reading.prices.closes import as_traded
from offline_jobs.rolling.book import with_factors
from offline_jobs.rolling.positions import Trading
from riskcore.book import Book
from riskcore.book.portfolio import Fill
from riskcore.errors import counted
from riskcore.instruments import INSTRUMENTS
from riskcore.monitor.blotter import Blotter, Item, netted
from riskcore.monitor.contracts import Contracts
from riskcore.monitor.record import BookedFill, Record

_ANY_VOL = 0.3
"""Until the roll estimates it."""


@dataclass(frozen=True)
class TakenIn:
    book: Book
    """With a factor for each new underlying that the closes have."""
    trading: Trading
    pending: tuple[str, ...]
    notes: list[str]


def new_underlyings(book: Book, record: Record) -> dict[str, list[BookedFill]]:
    """Those of the fills that a book has no factor for."""
    found: dict[str, list[BookedFill]] = {}
    start = book.context.clock.stamp(0.0)
    for fill, _ in record.outstanding(book.terms.taken_in, start, None):
        if (name := (fill.terms or {}).get("underlying")) and name not in book.context.factors:
            found.setdefault(name, []).append(fill)
    return found


def take_in(book: Book, record: Record, closes: Closes, day: date) -> TakenIn:
    record, notes = record.at_close(day, sys.maxsize), list[str]()
    wanted = new_underlyings(book, record).items()
    added = [
        _factor(book, n, own, closes)
        for n, own in wanted
        if n in closes and not unfit(closes[n], day)
    ]
    if added:
        book = with_factors(
            book, [each.written() for each in book.context.factors.values()] + added
        )
        notes += (f"{each['name']} is new to the book, by a fill." for each in added)
    contracts = Contracts(book, book.profile)
    blotter = Blotter(book, book.profile, contracts, book.terms.taken_in, record)
    items = [item for item in blotter.items if item.day and item.day <= day]
    if count := sum(not item.is_dividend for item in items):
        notes.append(f"The book takes in {counted(count, 'fill')}.")
    for fill in netted(item.fill for item in items if item.is_dividend):
        notes.append(f"{fill.label} has earned a dividend: {-fill.cost:z,.2f} goes to cash.")
    notes += (
        f"LEFT OUT: the fill {fill.id} in {fill.label}: {cause}"
        for fill, cause in blotter.uncovered
    )

    def dividends_on(stock: str, time: float, shares: float) -> float:
        clock = book.context.clock
        line, _ = blotter.stock(stock, None)
        lot = Item(
            time, clock.trading_day(clock.moment(time)), Fill(line, shares, 0.0, stock, None)
        )
        paid = blotter.dividends([lot], held=False)
        return -math.fsum(each.fill.cost for each in paid if each.day and each.day <= day)

    trading = Trading(netted(item.fill for item in items), dividends_on)
    return TakenIn(book, trading, tuple(fill.id for fill, _ in blotter.uncovered), notes)


def _factor(book: Book, name: str, fills: list[BookedFill], closes: Closes) -> dict[str, Any]:
    """With options on it, its implied volatility is that of the last one's price."""
    traded, clock = as_traded(closes)[name], book.context.clock
    spot = traded[min(each for each in traded if each >= (clock.as_of or date.min))]
    factor: dict[str, Any] = {
        "name": name,
        "model": "gbm",
        "spot": spot,
        "drift": 0,
        "vol": _ANY_VOL,
    }
    for fill in fills:
        terms = fill.terms or {}
        is_listed_option = "right" in terms and INSTRUMENTS[terms["type"]].terms.is_listed
        if not is_listed_option or fill.day not in traded:
            continue
        years = clock.years(terms["expiry"]) - clock.at_stamp(fill.at)
        listed = Listed(
            traded[fill.day], terms["right"], terms["strike"], years, terms["type"] == "american"
        )
        marks = Marks([listed], book.context.rate)
        least, most = marks.bounds()
        if least[0] + 1e-6 * terms["strike"] < fill.price < most[0]:
            level = short(float(marks.implied(np.array([fill.price]))[0]), 4)
            moves = {"reversion": OF_THE_VIX.reversion, "vol": OF_THE_VIX.vol}
            factor["implied_vol"] = {"initial": level, "mean": level, **moves}
    return factor
