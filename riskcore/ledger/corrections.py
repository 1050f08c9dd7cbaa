"""A fill that is booked, or cancelled, after its day has been closed.

It is taken through each roll since, by itself, just as the book was. That gives what it has become
by now, and what it made on each of those days.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import NamedTuple

from pydantic import Field

from riskcore.book import Book, Profile
from riskcore.book.carried import DayPnl
from riskcore.book.contract import absolute_terms, identity
from riskcore.dynamics import DYNAMICS
from riskcore.errors import InputError
from riskcore.instruments import Position
from riskcore.instruments.cash import Cash
from riskcore.instruments.lifecycle import Period
from riskcore.ledger.bookkeeper import Bookkeeper
from riskcore.ledger.journal import BookedFill
from riskcore.ledger.lots import Posting
from riskcore.ledger.statement import statement_at
from riskcore.reference.actions import Action, splits_between
from riskcore.reference.desks import levels
from riskcore.schema import Answer, Written, validate


class RollFacts(Answer):
    """What a roll aged its positions by."""

    day: date
    closes: dict[str, dict[date, float]]
    """As they were traded, for the shares of the book that was rolled."""
    opens: dict[str, dict[date, float]]
    vols: dict[str, float]
    touched: list[str]
    replaced: list[str] = Field(default=[])
    """The contracts, by their `identity`, in which an export then differed from the book."""
    added: list[Written] = Field(default=[])
    """The factors that fills and corporate actions brought to the book."""
    months: dict[str, dict[date, float]] = Field(default={})
    marked: dict[str, Written] = Field(default={})
    moves: dict[str, float] = Field(default={})
    """These three are as a `Period` has them."""

    def period(self, book: Book) -> Period:
        end = book.context.clock.years(self.day.isoformat())
        market = self.closes, self.vols, self.touched, self.opens
        return Period(book.context, end, *market, self.months, self.marked, self.moves)


class PastRoll(NamedTuple):
    book: Book
    """As it was before."""
    profile: Profile
    facts: RollFacts


@dataclass(frozen=True)
class Correction:
    desk: str | None
    postings: Sequence[Posting]
    """What it has become by time 0, and the dividends that that earns."""
    pnl: Mapping[date, float]
    """What it adds to each closed day's."""


def is_late(fill: BookedFill, book: Book) -> bool:
    """Whether its day is closed. A book from a file takes a fill at time 0 as a new day's."""
    if fill.day is None or (as_of := book.context.clock.as_of) is None:
        return False
    is_new = fill.day == as_of and fill.at >= book.context.clock.stamp(0.0)
    return fill.day <= as_of and (book.terms.taken_in.late_fills or not is_new)


class Corrector:
    def __init__(
        self, keeper: Bookkeeper, roll_to: Callable[[date], PastRoll | None] | None
    ) -> None:
        self._keeper, self.roll_to = keeper, cache(roll_to or (lambda _: None))
        self._keeper_to = cache(self._new_keeper)

    def correct(self, fill: BookedFill, sign: int) -> Correction:
        """For a late fill; or with a `sign` of -1, for a cancelled one that the book has.

        Raises an `InputError` if this version cannot value it.
        """
        if rolls := self.rolls_since(fill):
            try:
                return self._replayed(fill, sign, rolls)
            except InputError:
                pass  # Its underlying came into the book later.
        return self._at_once(fill, sign)

    def rolls_since(self, fill: BookedFill) -> list[PastRoll]:
        """Oldest first; none unless all of them are still known."""
        book, rolls = self._keeper.book, list[PastRoll]()
        while book and book.terms.as_of and is_late(fill, book):
            is_rolled = any(each.date == book.terms.as_of for each in book.terms.taken_in.pnl[-1:])
            if not is_rolled or (roll := self.roll_to(book.terms.as_of)) is None:
                return []
            book, rolls = roll.book, [roll, *rolls]
        return rolls

    def own_day(self, fill: BookedFill) -> tuple[Bookkeeper, dict[str, float]] | None:
        """For a late fill: the keeper of the day when it was traded, and that day's closes."""
        if not (rolls := self.rolls_since(fill)):
            return None
        before, after = [*(each.profile for each in rolls), self._keeper.profile][:2]
        closes = before.named(before.initial) | after.named(after.initial)
        return self._keeper_to(rolls[0].facts.day), closes

    def was_missed(self, dividend: Action) -> bool:
        """Whether the roll over its ex-date would have paid otherwise, had it been declared."""
        day = self._keeper.profile.clock.as_of
        while day and dividend.date <= day and (roll := self.roll_to(day)):
            if (before := roll.book.terms.as_of) and before < dividend.date:
                keeper, key = self._keeper_to(day), (dividend.date, dividend.symbol)
                others = [each for each in keeper.actions if (each.date, each.symbol) != key]
                told = Bookkeeper(
                    keeper.book, keeper.profile, keeper.contracts, [*others, dividend]
                )
                now, then = (e.entitlements and e.entitlements.due for e in (told, keeper))
                return (now or {}).get(dividend.symbol) != (then or {}).get(dividend.symbol)
            day = before
        return False

    def _new_keeper(self, day: date) -> Bookkeeper:
        roll = self.roll_to(day)
        assert roll is not None
        added = [validate(DYNAMICS[each["model"]], each) for each in roll.facts.added]
        book = roll.book.without_estimates(day).knowing(added)
        variables = (*roll.profile.variables, *(v for each in added for v in each.variables()))
        return Bookkeeper.of(book, replace(roll.profile, variables=variables), self._keeper.actions)

    def _replayed(self, fill: BookedFill, sign: int, rolls: list[PastRoll]) -> Correction:
        keepers = [*(self._keeper_to(each.facts.day) for each in rolls), self._keeper]
        postings, pnl = keepers[0].fill(fill, sign), dict[date, float]()
        worth = sum(each.amounts.brought for each in postings)
        for (_, _, facts), keeper, later in zip(rolls, keepers, keepers[1:], strict=False):
            book = keeper.book
            assert book is not None
            assert book.terms.as_of is not None
            splits = splits_between(keeper.actions, book.terms.as_of, facts.day)
            held = statement_at(
                keeper, facts.period(book), postings, splits, opening=False
            ).positions
            postings = [posting for each in held.values() for posting in later.brought(each)]
            before, worth = worth, sum(each.amounts.brought for each in postings)
            pnl[facts.day] = worth - before
            if _contracts(held.values(), later) & set(facts.replaced):
                return Correction(fill.desk, [], pnl)  # The export has put that holding right.
        return Correction(fill.desk, postings, pnl)

    def _at_once(self, fill: BookedFill, sign: int) -> Correction:
        """With no rolls to take it through, all that it has made so far falls on its own day."""
        keeper, postings, gain = self._keeper, list[Posting](), 0.0
        assert keeper.book is not None
        for each in keeper.fill(fill, sign):
            position, amounts = keeper.position(each.line), each.amounts
            assert position is not None
            if not each.time:
                unit = position.currency_in(keeper.book.context)
                worth = amounts.units * keeper.opening_mark(each.line) - amounts.paid
                worth += (amounts.margin + amounts.income) * keeper.book.context.conversion(unit)
                gain += worth - amounts.brought
                amounts = amounts._replace(brought=worth, brought_units=amounts.units, fees=0.0)
            postings.append(replace(each, amounts=amounts))
        days = (each.date for each in keeper.book.terms.taken_in.pnl)
        own = next((day for day in days if fill.day and day >= fill.day), None)
        return Correction(fill.desk, postings, {own: gain} if own else {})


def restated(days: Iterable[DayPnl], corrections: Iterable[Correction]) -> tuple[DayPnl, ...]:
    gains: dict[date, list[tuple[str | None, float]]] = defaultdict(list)
    for each in corrections:
        for day, gain in each.pnl.items():
            gains[day].append((each.desk, gain))
    return tuple(with_gains(day, gains[day.date], restated=True) for day in days)


def with_gains(day: DayPnl, gains: Sequence[tuple[str | None, float]], restated: bool) -> DayPnl:
    """Each gain is for a desk, and so for all that the desk is part of."""
    if not gains:
        return day
    desks = dict(day.desks)
    for desk, gain in gains:
        desks |= {each: desks.get(each, 0.0) + gain for each in levels(desk)}
    return DayPnl(
        date=day.date,
        pnl=round(day.pnl + sum(gain for _, gain in gains), 6) + 0.0,
        desks={desk: round(pnl, 6) + 0.0 for desk, pnl in desks.items()},
        restated=day.restated or restated,
    )


def _contracts(positions: Iterable[Position], keeper: Bookkeeper) -> set[str]:
    """Cash is left out, since an export's seldom agrees with the book's to the cent."""
    securities = (each for each in positions if not isinstance(each, Cash))
    return {identity(absolute_terms(each, keeper.profile.clock)) for each in securities}
