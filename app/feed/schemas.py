"""What the feed takes and gives."""

from datetime import date, datetime
from typing import Literal

from pydantic import Field

from riskcore.models.limits import Band
from riskcore.monitor import RiskAnswer
from riskcore.monitor.answers import Answer, Breach, VarLimit
from riskcore.monitor.requests import Quote, Time
from riskcore.schema import Name, Terms


class Tick(Terms):
    """Some or all of a market's values at one time."""

    time: Time | None = None
    """As in a risk request. A dated book takes now if this is missing."""
    factors: dict[str, Quote] = Field(min_length=1)
    source: Name | None = None
    """A label for where it came from, which the dashboard shows."""


class Reading(Answer):
    """A book's risk at its feed's newest time; at time 0 until there is a tick."""

    book: str
    currency: str | None
    sequence: int
    """It rises with every tick, and whenever else the reading changes."""
    time: float
    timestamp: datetime | None
    """The same time, for a dated book."""
    received_at: datetime | None
    """When the last tick arrived; null if none has."""
    age: float | None = None
    """The seconds since then."""
    stale_after: float
    stale: list[str]
    inferred: list[str] = Field(default=[])
    """The implied volatilities that have no recent quote, and so follow their stocks' prices."""
    source: str | None
    factors: dict[str, float]
    """The whole snapshot, with its fixings, averages and flags."""
    risk: RiskAnswer
    desks: list[RiskAnswer]
    ahead: list[RiskAnswer] = Field(default=[])
    """The risk from now: for each of the book's spans in turn, the book's and then each desk's."""


class Receipt(Reading):
    """The tick is on disk."""

    repeat: bool
    """Whether it had been recorded before, and so changed nothing."""
    late: list[str]
    """Its factors that the feed already had a newer value of."""


class Figures(Answer):
    """The heart of a risk answer."""

    desk: str | None
    threshold: float
    exceedance_probability: float
    limit_probability: float
    utilisation: float
    status: Literal["safe", "dangerous"]
    band: Band
    var: float | None
    cvar: float | None
    shortfall: float | None
    current_loss: float | None
    ahead: float | None = None
    breaches: list[Breach] = Field(default=[])
    var_limit: VarLimit | None = None


class Point(Answer):
    sequence: int
    version: int
    time: float
    timestamp: datetime | None
    risk: Figures
    desks: list[Figures]
    ahead: list[Figures] = Field(default=[])


class StatusEvent(Figures):
    """A book, or a desk of it, has moved from one band to another."""

    id: int = 0
    kind: Literal["status"] = "status"
    created_at: datetime
    book: str
    version: int
    time: float
    timestamp: datetime | None
    previous_band: Band


class ReportEvent(Answer):
    id: int = 0
    kind: Literal["report"] = "report"
    created_at: datetime
    report: int
    date: date | None
    outcome: Literal["safe", "dangerous", "incomplete"]
    books: dict[str, Literal["safe", "dangerous", "incomplete"]]


class Failure(Answer):
    """On a stream, in place of a reading: why the book has none."""

    book: str
    detail: str


class History(Answer):
    book: str
    points: list[Point]
    complete: bool
    """False if points were thinned out, or if more follow these."""
    events: list[StatusEvent]


class Overview(Answer):
    readings: list[Reading]
    failures: dict[str, str]
    """Each book that has no reading, and why."""
