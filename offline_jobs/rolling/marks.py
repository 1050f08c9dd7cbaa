"""Securities' own prices at a close, and the terms that those give them in the next book."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import islice

import numpy as np

from offline_jobs.calibration.option_values import OptionValues, implied
from offline_jobs.reading.dialect import Doubt
from offline_jobs.reading.markets.prices.others import SecurityCloses
from offline_jobs.rolling.market import NewMarket
from riskcore.arrays import Floats
from riskcore.book import Book
from riskcore.book.contract import Contract
from riskcore.dynamics import Equity
from riskcore.dynamics.state import INSTANT
from riskcore.feed.quotes import Recorded
from riskcore.instruments import Context, Position
from riskcore.instruments.european import European
from riskcore.instruments.expiring import ExpiringPricer
from riskcore.ledger.ledger import Ledger
from riskcore.marks.board import Board
from riskcore.marks.marked import UNMARKED, Marked
from riskcore.marks.marker import Marker
from riskcore.reference.names import name_key
from riskcore.reference.quotes import Mark, Quotation
from riskcore.schema import Written

_MOST_UNHELD = 5000


@dataclass
class ClosingMarks:
    marked: Marked = UNMARKED
    terms: dict[str, Written] = field(default_factory=dict)
    """Of options and bonds, by the names that they are held under."""
    months: dict[str, dict[date, float]] = field(default_factory=lambda: defaultdict(dict))
    """As a `Period` has them."""
    sources: dict[str, str] = field(default_factory=dict)
    """By those names: `quote` for a price that is the close's own, or `fill`."""
    notes: list[str] = field(default_factory=list)

    def unquoted(self, held: Iterable[Position]) -> dict[str, str]:
        """As the next book's `marked_by`."""
        priced = (each.id for each in held if getattr(each, "price", None) is not None)
        sources = {name: self.sources.get(name.partition("~")[0], "model") for name in priced}
        return {name: source for name, source in sources.items() if source != "quote"}

    def add_adjusted(
        self, held: Iterable[Position], closes: Mapping[str, float], later: Context, book: Book
    ) -> bool:
        """The closes of options that an action has renamed. Gives whether there are any.

        `later` is the market of the close, in the new shares.
        """
        today = later.clock.require_sessions("a roll").day(0)
        closes = {name_key(name, today, book.directory): x for name, x in closes.items()}
        found = {}
        for option in (each for each in held if isinstance(each, European)):
            name = option.id.partition("~")[0]
            price = closes.get(name_key(name, today, book.directory))
            if name not in self.terms and price is not None and price >= 0:
                found[name] = option, price
        for name, (option, price) in found.items():
            self.terms[name] = option.marked_terms(price, _implied_vol(option, price, later), later)
            self.sources[name] = "quote"
        return bool(found)

    def add_unheld(self, ledger: Ledger, closes: Mapping[str, float], book: Book) -> None:
        """The closes of other contracts on its factors, for any fill in one that is booked late."""
        names, context = Marker(ledger, book.process.column).names, book.context
        others = (names.unheld(name, x) for name, x in closes.items() if names.of(name) is None)
        for label, position, price in islice(filter(None, others), _MOST_UNHELD):
            if position.is_margined and (place := position.place(context)) and place.last_day:
                self.months[str(position.underlying_name)].setdefault(place.last_day, price)
            elif price >= 0 and (terms := position.marked_terms(price, None, context)):
                self.terms.setdefault(label, terms)

    def suspect(self, held: Iterable[Position]) -> tuple[str, ...]:
        """The ids of those whose closes are far from the model's prices."""
        return tuple(e.id for e in held if self.marked.flags.get(e.id) == "suspect")


def _implied_vol(option: European, price: float, context: Context) -> float | None:
    """None if no volatility gives its price."""
    target = np.array([price * option.quote_size])
    values = OptionValues([option], context, target)
    least, most = values.bounds()
    return float(implied(values.values, target)[0]) if least[0] < target[0] < most[0] else None


def closing_marks(
    ledger: Ledger, market: NewMarket, closes: SecurityCloses, recorded: Recorded
) -> ClosingMarks:
    """A close in a file outranks the feed's last quote, and that a fill's price.

    `market` is in the shares of the ledger's time 0.
    """
    book, day, clock = market.book, market.day, market.book.context.clock
    time = clock.years(day.isoformat())
    marker, at = Marker(ledger, book.process.column), clock.stamp(time)
    if not (closes or recorded.quotations or marker.fills(time)):
        return ClosingMarks()
    posted = marker.read(closes.on(day), time)
    quotations = dict(_usable(marker, ledger, {**marker.fills(time), **recorded.quotations}, day))
    quotations |= {label: Quotation(x, at) for label, x in _last_closes(marker, book, closes, day)}
    quotations |= {label: Quotation(price, at) for label, price in posted.quotes.items()}
    moments = dict.fromkeys([*book.context.closing_variables, *market.quoted], at)
    state = _state(book, market)
    marked = marker.mark(quotations, time, state, moments | dict(recorded.moments))
    found = ClosingMarks(marked)
    found.notes += (Doubt(f"At the close, {each.message}.") for each in marked.caveats)
    refused = (
        f"{n} {cause}"
        for n, cause in posted.refused.items()
        if "expired" not in cause and "adjusted" not in cause
    )
    found.notes += (Doubt(f"A close is not used: {each}.") for each in refused)
    if board := marker.board(quotations, time):
        for name, level in marked.levels.items():
            state[book.process.column[name]] = level
        _Terms(found, board, ledger, time, state).add()
    return found


def _usable(
    marker: Marker, ledger: Ledger, quotations: Mapping[str, Quotation], day: date
) -> Iterator[tuple[str, Quotation]]:
    """Not those of adjusted options; nor a future's from an earlier day, as its front month may
    have changed since."""
    clock = ledger.keeper.profile.clock
    adjusted = ledger.keeper.split_by(clock.years(day.isoformat()))
    for label, quote in quotations.items():
        security = marker.security(label)
        if not security or (security.position and security.position.underlying_name in adjusted):
            continue
        if not security.is_future or clock.trade_date(quote.at) == day:
            yield label, quote


def _last_closes(
    marker: Marker, book: Book, closes: SecurityCloses, day: date
) -> Iterator[tuple[str, float]]:
    """Of the futures that have expired on an earlier day of the period."""
    clock = book.context.clock
    ends = {each.expiry_time(book.context) for each in book.positions if each.is_margined}
    for end in (each for each in ends if INSTANT < each < clock.years(day.isoformat()) - INSTANT):
        for label, price in marker.read(
            closes.on(clock.trading_day(clock.moment(end))), end
        ).quotes.items():
            security = marker.security(label)
            if (
                security
                and security.is_future
                and security.month
                and security.month.delivery == end
            ):
                yield label, price


def _state(book: Book, market: NewMarket) -> Floats:
    """A fixing is taken at the close too, as nothing that has expired is marked by it."""
    values = {**market.quoted, **market.calibration.spots}
    for factor in (each for each in market.factors.values() if isinstance(each, Equity)):
        values |= {vol.name: vol.initial} if (vol := factor.vol_variable) else {}
    variables = book.process.variables
    return np.array([values.get(v.follows or v.name, v.initial) for v in variables])


@dataclass
class _Terms:
    found: ClosingMarks
    board: Board
    ledger: Ledger
    time: float
    state: Floats

    def add(self) -> None:
        board, marks, shifts = self.board, self.found.marked.marks, self.found.marked.shifts
        clock = self.ledger.keeper.profile.clock
        for (group, member), places in board.on_months.items():
            pricer, mark = group.pricer, marks[board.labels[places[0]]]
            assert isinstance(pricer, ExpiringPricer)
            position = pricer.positions[member]
            if position.is_margined or pricer.expiry[member] > self.time:
                price = pricer.spots(group.market(self.time, self.state[None], shifts))[0, member]
                last = clock.trading_day(clock.moment(float(pricer.links[0, member])))
                self.found.months[position.underlying][last] = float(f"{price:.12g}")
            if position.is_margined:
                self._name(position, mark)
        for group, members, quoted, _, _ in board.sheets:
            vols = group.pricer.own_vols(group.market(self.time, self.state[None], shifts))[0]
            for member, place in zip(members.tolist(), quoted.tolist(), strict=True):
                position, mark = group.pricer.positions[member], marks[board.labels[place]]
                if terms := position.marked_terms(mark.price, vols[member], group.pricer.context):
                    self.found.terms |= dict.fromkeys(self._name(position, mark), terms)

    def _name(self, position: Position, mark: Mark) -> set[str]:
        """The names that it is held under, which are given the mark's source."""
        labels = self.ledger.postings.labels.items()
        own = {
            x for (line, _), x in labels if isinstance(line, Contract) and line.position is position
        }
        names = {each.partition("~")[0] for each in own or [position.id]}
        if mark.flag != "stale":
            self.found.sources |= dict.fromkeys(names, mark.source)
        return names
