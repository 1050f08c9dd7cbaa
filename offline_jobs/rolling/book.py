"""The rolled book: a new market, and positions that have aged."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from offline_jobs.calibration.implied import linked_correlation
from offline_jobs.calibration.market import Calibration
from offline_jobs.calibration.secondary import still_on, with_secondary
from offline_jobs.calibration.secondary_moves import SecondaryFiles
from offline_jobs.drafting.factors import on_next_contracts
from offline_jobs.reading.books.book_file import make_book
from offline_jobs.reading.markets.prices import Closes
from offline_jobs.reading.markets.prices.closes import CloseHistory, as_traded
from offline_jobs.reading.markets.prices.others import SecurityCloses
from offline_jobs.rolling.market import NewMarket, market_at, vol_link
from offline_jobs.rolling.marks import ClosingMarks, closing_marks
from riskcore.book import Book
from riskcore.book.carried import Carried
from riskcore.dynamics.history import History
from riskcore.feed.quotes import Recorded
from riskcore.instruments import Position
from riskcore.ledger.bookkeeper import Bookkeeper
from riskcore.ledger.corrections import RollFacts
from riskcore.ledger.journal import Journal, PositionPnl
from riskcore.ledger.ledger import Ledger
from riskcore.ledger.statement import statement_at
from riskcore.marks.marked import UNMARKED, Marked
from riskcore.schema import Written


class Discrepancy(NamedTuple):
    """Between yesterday's book with its fills, and an export."""

    position: str
    desk: str | None
    expected: float
    exported: float
    contract: str
    """Its `identity`."""


@dataclass(frozen=True)
class Rolled:
    """A book at a new close."""

    document: dict[str, Any]
    book: Book
    calibration: Calibration | None
    """None if the book was at that close already."""
    notes: list[str]
    scenario_notes: Sequence[str] = ()
    """Those of the notes that the book file repeats."""
    closes: Closes = field(default_factory=dict)
    """What its prices were estimated from."""
    facts: RollFacts | None = None
    pnl: Sequence[PositionPnl] = ()
    """What the roll has added to the day's, by position."""
    differences: Sequence[Discrepancy] | None = None
    """None without an export."""
    version: int | None = None
    """Its number, if it is in a store."""
    marked: Marked = UNMARKED
    """What quotes and fills made of the old book at the close."""

    def with_terms(self, **terms: Any) -> "Rolled":
        """With other values for the limits, or for what is carried."""
        book = self.book.with_terms(**terms)
        written = book.terms.model_dump(mode="json", include=set(terms), exclude_unset=True)
        if "carried" in terms:
            written["carried"] = terms["carried"].written()
        document = {k: v for k, v in (self.document | written).items() if k not in terms or v}
        return replace(self, book=book, document=document)


def roll_with(
    book: Book,
    closes: Closes,
    day: date,
    history: History | None,
    vols: Mapping[str, float],
    own: SecurityCloses,
    files: SecondaryFiles,
) -> Book:
    """With nothing traded, in the shares of time 0. `day` may be the book's own date."""
    market, keeper = (
        market_at(book, closes, day, history, files.values_after(book, day) | dict(vols)),
        Bookkeeper.of(book, book.profile, ()),
    )
    marks = closing_marks(Ledger(keeper, Carried(), Journal()), market, own, Recorded())
    market = replace(market.at_levels(marks.marked.levels), own_closes=own.on(day), files=files)
    held = statement_at(keeper, facts_of(market, closes, marks).period(book), (), {}).positions
    carried = {"marked_by": marks.unquoted(held.values())}
    return assemble(market, held.values(), carried=carried).book


def facts_of(
    market: NewMarket, closes: Closes, marks: ClosingMarks, touched: Collection[str] = ()
) -> RollFacts:
    sessions = market.book.context.clock.require_sessions(market.day)
    ordinals = sessions.days[sessions.days <= market.day.toordinal()].tolist()
    days = list(map(date.fromordinal, ordinals))

    variables = [each for each in market.book.process.variables if each.is_secondary]

    def on_those_days(table: Closes) -> Closes:
        own = ((name, table[name]) for name in market.levels if name in table)
        return {name: {day: series[day] for day in days if day in series} for name, series in own}

    return RollFacts(
        day=market.day,
        closes=on_those_days(as_traded(closes)),
        opens=on_those_days(closes.opens if isinstance(closes, CloseHistory) else {}),
        vols=market.marking_vols,
        touched=list(touched),
        months=marks.months,
        marked=marks.terms,
        moves={v.name: market.quoted[v.name] for v in variables if v.name in market.quoted},
    )


def assemble(market: NewMarket, positions: Iterable[Position], **terms: Any) -> Rolled:
    """The next book, with the old one's settings but for these `terms`. None takes a key away."""
    old = market.book
    held = {"positions": [each.written() for each in positions]}
    every = old.build_settings.written() | market.written() | held | terms
    document = {key: value for key, value in every.items() if value is not None}
    notes = list(market.notes)
    if market.day != old.terms.as_of:
        notes += on_next_contracts(document, old.context, market.day, market.own_closes)
    document["secondary"] = still_on(document.get("secondary", ()), document["factors"])
    book, document = with_secondary(make_book(document), document, market.files)
    return Rolled(document, book, market.calibration, notes, closes=market.levels)


def with_factors(
    book: Book, factors: Sequence[Written], renamed: Mapping[str, str] | None = None, **more: Any
) -> Book:
    """With these factors in place of its own, and any other keys changed; to be estimated anew.

    A new price is uncorrelated until then, unless it is `renamed` from an old one.
    """
    old, column = {**(renamed or {})}, book.process.column
    names = [name for name in (*book.context.closing_variables, *old) if _is_among(name, factors)]
    places = [column[old.get(name, name)] for name in names if old.get(name, name) in column]
    names = [name for name in names if old.get(name, name) in column]
    moving = [factor["name"] for factor in factors if "implied_vol" in factor]
    prices = [*names, *(name for name in moving if name not in names)]
    matrix = np.eye(len(prices))
    matrix[: len(places), : len(places)] = book.correlation[np.ix_(places, places)]
    links = {name: vol_link(book, old.get(name, name)) for name in moving}
    names, matrix = linked_correlation(prices, matrix, links)
    correlation = [{"factors": names, "matrix": matrix.tolist()}] if len(names) > 1 else None
    own: Written = {"factors": factors, "correlation": correlation, "history": book.history}
    positions = [position.written() for position in book.positions]
    settings = book.build_settings.written()
    own["secondary"] = still_on(settings.get("secondary", ()), factors)
    return make_book(settings | {"positions": positions} | own | more)


def _is_among(variable: str, factors: Sequence[Written]) -> bool:
    """A curve's variables are named by their tenors."""
    curve = variable.rpartition(".")[0]
    return any(e["name"] == variable or (e["name"] == curve and "rates" in e) for e in factors)
