"""What a book has taken in of the desk's record, and its P&L on earlier days."""

from datetime import date
from typing import Annotated, Any

from pydantic import Field

from riskcore.schema import Day, Name, Number, Terms

Revision = Annotated[int, Field(ge=0, lt=2**63)]


class DayPnl(Terms):
    """From the close of the roll before to this one."""

    date: Day
    pnl: Number
    desks: dict[Name, Number] = Field(default={})


class Carried(Terms):
    """`roll` writes it. A revision is the number of an entry in the book's journal."""

    fills_to: Day | None = None
    """The fills up to this day's close are in the positions; `as_of` unless given."""
    revision: Revision | None = None
    """The last that had been booked by then; set by the first build for this `as_of`."""
    late_fills: bool = False
    """Whether one of those days' fills that is booked later is to be added. An export has them."""
    pending: tuple[Name, ...] = ()
    """The ids of any that were left out all the same."""
    limits: Revision = 0
    """The changes of limits up to this revision are in the book's own."""
    idle_limits: dict[Name, dict[str, Number]] = Field(default={})
    """Those of desks that hold nothing for now."""
    pnl_from: Day | None = None
    """The close that the first roll started from; `as_of` unless given."""
    pnl: tuple[DayPnl, ...] = ()

    def written(self) -> dict[str, Any]:
        """No person gives these keys, so any that is at its default is left out."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def pnl_since(self, first: date, desk: str | None) -> float:
        """Of the days from `first` to the book's own."""
        days = (each for each in self.pnl if each.date >= first)
        return sum(each.pnl if desk is None else each.desks.get(desk, 0.0) for each in days)
