"""What a book has taken in of its journal, and its P&L on earlier days."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, Field

from riskcore.schema import Day, Name, Number, Terms

Revision = Annotated[int, Field(ge=0, lt=2**63)]


class DayPnl(Terms):
    """From the close of the roll before to this one."""

    date: Day
    pnl: Number
    desks: dict[Name, Number] = Field(default={})
    restated: bool = False
    """Whether it has been corrected since its close."""

    def of(self, desk: str | None) -> float:
        """A desk's, or the whole book's."""
        return self.pnl if desk is None else self.desks.get(desk, 0.0)


class Carried(Terms):
    """`roll` writes it. A revision is the number of an entry in the book's journal."""

    fills_to: Day | None = None
    """The fills up to this day's close are in the positions; `as_of` unless given."""
    revision: Revision | None = None
    """The last that had been booked by then; set by the first build for this `as_of`."""
    booked_at: AwareDatetime | None = None
    """When that entry was made, which tells its journal from another store's."""
    late_fills: bool = False
    """Whether one of those days' fills that is booked later is to be added. An export has them."""
    statement: Day | None = None
    """The last close whose positions came from a file; `pnl_from` unless given."""
    pending: tuple[Name, ...] = ()
    """The ids of any fills that were left out all the same."""
    limits: Revision = 0
    """The changes of limits up to this revision are in the book's own."""
    default_loss: Number | None = None
    """The book's loss limit, if it was never set and is its first build's VaR."""
    idle_limits: dict[Name, dict[str, Number]] = Field(default={})
    """Those of desks that hold nothing for now."""
    unpriced: dict[Name, Day] = Field(default={})
    """The prices that had no close at the last roll, each with the day of its last."""
    marked_by: dict[Name, Literal["fill", "model"]] = Field(default={})
    """The positions whose `price` is no quote of that close, by their ids."""
    suspect: tuple[Name, ...] = ()
    """The ids of those whose closes were far from the model's prices."""
    pnl_from: Day | None = None
    """The close that the first roll started from; `as_of` unless given."""
    pnl: tuple[DayPnl, ...] = ()

    def written(self) -> dict[str, Any]:
        """No person gives these keys, so any that is at its default is left out."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def last_statement(self, as_of: date) -> date:
        """The last close whose positions came from a file, and not from the journal."""
        return (self.statement or self.pnl_from or as_of) if self.late_fills else as_of
