"""A book's journal: its fills, its changes of limits, and corporate actions.

It only grows. Each entry has the book's next revision number, so the journal as it stood at any
time can be read again.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from pydantic import Field

from riskcore.reference.actions import Action
from riskcore.reference.quotes import Around
from riskcore.schema import Answer

if TYPE_CHECKING:  # The store reads entries without loading the numerics.
    from riskcore.book.carried import Carried
    from riskcore.book.pasts import Past
    from riskcore.ledger.corrections import PastRoll

Origin = dict[str, float] | None
"""What an undated book's times are counted from: its market at time 0."""


FillType = Literal[
    "trade",
    "assignment",
    "exercise",
    "expiry",
    "action",
    "transfer",
    "dividend",
    "coupon",
    "interest",
    "fee",
]
PAYMENTS = ("dividend", "coupon", "interest", "fee")
"""These move only cash."""


def same_timeline(old: Origin, new: Origin) -> bool:
    """An undated book that is rebuilt on other prices has a new time 0."""
    if old is None or new is None:
        return old is new
    return all(old[name] == new[name] for name in old.keys() & new.keys())


class Entry(Answer):
    revision: int = 0
    made_at: datetime | None = None
    actor: str | None = None


class ExportKind(NamedTuple):
    """An export. Two of one layout and account give a trade the same id."""

    layout: str
    account: str


class BookedFill(Entry):
    """A fill in terms that any version of its book can read."""

    kind: Literal["fill"] = "fill"
    id: str
    asked: dict[str, Any]
    """As it was posted."""
    at: float
    """A Unix time for a dated book, and years for any other."""
    day: date | None
    """The trading day that it belongs to. One done after a close belongs to the next."""
    origin: Origin
    label: str
    held: str | None
    """The id that the position had in the book, if it was there."""
    terms: dict[str, Any] | None
    """Its contract, with no time in it counted from time 0; null in an imported cube."""
    quantity: float
    price: float
    desk: str | None
    fx: float | None = None
    """The exchange rate at which a foreign one was paid for."""
    type: FillType = "trade"
    currency: str | None = None
    """The unit of its price, where that may not be its position's own."""
    alternatives: tuple[str, ...] = ()
    """The tickers that a new listing may have among the closes."""
    amount: float | None = None
    """The cash that it brought in before fees, if the broker has said."""
    paid_in: str | None = None
    fee: float = 0.0
    fee_currency: str | None = None
    share: float = 1.0
    """The part of it that counts. The rest reports what an earlier fill or the ledger has done."""
    reports: Literal["option", "shares"] | None = None
    """For an assignment or an exercise: the leg that the broker's row was about."""
    is_checked: bool = True
    """Whether its price has been set against its market's, or has been confirmed."""
    doubt: str | None = None
    """Why it does not count until it is confirmed."""
    source: ExportKind | None = None
    """None unless it came from a file."""
    around: dict[str, Around] = Field(default={})
    """What the feed had of its underlying at the time, by which its price is read as a quote."""

    @property
    def stand_in(self) -> str | None:
        return self.asked.get("stand_in")

    def confirmed(self) -> "BookedFill":
        return self.model_copy(update={"doubt": None, "is_checked": True})


class Cancellation(Entry):
    kind: Literal["cancel"] = "cancel"
    fill: BookedFill


class Confirmation(Entry):
    """That a fill's price is right, though it is far from the market's."""

    kind: Literal["confirm"] = "confirm"
    fill_id: str


class LimitChange(Answer):
    desk: str | None
    field: Literal["loss", "probability", "warning", "var"]
    old: float | None
    new: float | None

    def __str__(self) -> str:
        old, new = ("none" if each is None else f"{each:.10g}" for each in (self.old, self.new))
        return f"{self.field} of {self.desk or 'the book'} from {old} to {new}"


class RuleChange(Answer):
    """Each side is as a book writes it, and null where there is none."""

    id: str | None
    """None for the terms of margin."""
    old: dict[str, Any] | None
    new: dict[str, Any] | None

    def __str__(self) -> str:
        old, new = (
            ", ".join(f"{key} {value}" for key, value in each.items() if key != "id")
            if each is not None
            else "none"
            for each in (self.old, self.new)
        )
        return f"{f'rule {self.id}' if self.id else 'margin'} from ({old}) to ({new})"


class LimitsEntry(Entry):
    kind: Literal["limits"] = "limits"
    version: int
    """The one that was live."""
    changes: list[LimitChange]
    rules: list[RuleChange] = Field(default=[])
    note: str | None = None


class ActionEntry(Entry):
    kind: Literal["action"] = "action"
    action: Action


AnyEntry = BookedFill | Cancellation | Confirmation | LimitsEntry | ActionEntry


class PositionPnl(Answer):
    """What one position made, in the book's money."""

    id: str
    desk: str | None
    underlying: str | None = None
    type: str = "cash"
    currency: str | None = None
    pnl: float
    causes: dict[str, float] = Field(default={})
    """Those of its causes that are known."""


@dataclass(frozen=True)
class Adjustments:
    """For the report of a closed day: its P&L, less what the report's version shows of it."""

    day: date
    positions: tuple[PositionPnl, ...]


@dataclass(frozen=True, eq=False)
class Journal:
    """The entries that one version needs. Each kind is oldest first."""

    revision: int = 0
    booked_at: datetime | None = None
    """When the entry with that revision was made."""
    fills: tuple[BookedFill, ...] = ()
    cancellations: tuple[Cancellation, ...] = ()
    confirmations: tuple[Confirmation, ...] = ()
    limits: tuple[LimitsEntry, ...] = ()
    declared: tuple[ActionEntry, ...] = ()
    roll_to: Callable[[date], "PastRoll | None"] | None = None
    """Finds the roll that ended at a close, for a correction that must be taken through it."""
    adjustments: Adjustments | None = None
    elsewhere: Callable[[str], Iterable["Past"]] = field(default=lambda _: ())
    """Gives the closes that the store's other books keep under a `ticker_key`."""

    @property
    def entries(self) -> tuple[AnyEntry, ...]:
        return (*self.fills, *self.cancellations, *self.confirmations, *self.limits, *self.declared)

    def with_entries(self, entries: Iterable[AnyEntry], **changes: Any) -> "Journal":
        new = list(entries)

        def of(kind: str) -> tuple[Any, ...]:
            return tuple(each for each in new if each.kind == kind)

        return replace(
            self,
            fills=self.fills + of("fill"),
            cancellations=self.cancellations + of("cancel"),
            confirmations=self.confirmations + of("confirm"),
            limits=self.limits + of("limits"),
            declared=self.declared + of("action"),
            **changes,
        )

    def fills_since(self, earlier: "Journal") -> tuple[BookedFill, ...] | None:
        """Its new fills, if it differs from an earlier journal only by those and by limits."""
        count = len(earlier.fills)
        follows = len(self.fills) >= count and (
            not count or self.fills[count - 1] is earlier.fills[-1]
        )
        is_alike = (
            self.cancellations == earlier.cancellations
            and self.confirmations == earlier.confirmations
            and self.declared == earlier.declared
            and self.adjustments == earlier.adjustments
        )
        return self.fills[count:] if follows and is_alike else None

    def at_close(self, day: date, version: int | None = None) -> "Journal":
        """With no fill from a later day, nor any limit that was set under a later version."""
        return replace(
            self,
            fills=tuple(each for each in self.fills if each.day is None or each.day <= day),
            limits=tuple(e for e in self.limits if version is None or e.version <= version),
        )

    def traded_by(self, revision: int) -> "Journal":
        """With no later fill or cancellation."""
        return replace(
            self,
            fills=tuple(each for each in self.fills if each.revision <= revision),
            cancellations=tuple(each for each in self.cancellations if each.revision <= revision),
            confirmations=tuple(each for each in self.confirmations if each.revision <= revision),
        )

    @cached_property
    def confirmed(self) -> frozenset[str]:
        """The ids of the fills that are."""
        return frozenset(each.fill_id for each in self.confirmations)

    @cached_property
    def actions(self) -> list[Action]:
        """One that is declared again for the same stock and day replaces the first."""
        declared = (each.action for each in self.declared)
        return list({(each.date, each.symbol): each for each in declared}.values())

    def limit_entries(self, carried: "Carried") -> list[LimitsEntry]:
        """Those that a book lacks."""
        return [each for each in self.limits if each.revision > carried.limits]

    def limit_changes(self, carried: "Carried") -> list[LimitChange]:
        return [change for each in self.limit_entries(carried) for change in each.changes]

    def outstanding(self, carried: "Carried", start: float) -> list[BookedFill]:
        """The fills that a book with this time 0 lacks."""
        cancelled = {each.fill.id for each in self.cancellations}
        standing = (fill for fill in self.fills if fill.id not in cancelled)
        return [fill for fill in standing if not is_taken_in(fill, carried, start)]

    def withdrawn(self, carried: "Carried", start: float) -> list[BookedFill]:
        """The fills that such a book has, and that have been cancelled since."""
        later = (e.fill for e in self.cancellations if e.revision > (carried.revision or 0))
        return [fill for fill in later if is_taken_in(fill, carried, start)]


def is_taken_in(fill: BookedFill, carried: "Carried", start: float) -> bool:
    """Whether a book's positions have a fill, if it had not been cancelled."""
    if not (fill.day and carried.fills_to) or fill.day > carried.fills_to:
        return False
    if fill.id in carried.pending:
        return False
    return fill.revision <= (carried.revision or 0) or (not carried.late_fills and fill.at < start)
