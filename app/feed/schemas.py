"""What the feed takes and gives."""

from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag, ValidationInfo, field_validator

from riskcore.marks.posted import Figure, Price
from riskcore.models.limits import Band, LimitOrigin
from riskcore.monitor import RiskAnswer
from riskcore.monitor.answers import Breach, VarLimit
from riskcore.monitor.requests import Time
from riskcore.questions.margins import Margin
from riskcore.questions.rules.figures import Cause
from riskcore.questions.rules.states import RuleState
from riskcore.reference.quotes import Mark
from riskcore.schema import FORMS, Answer, Name, Terms


class Tick(Terms):
    """Some or all of a market's values at one time."""

    time: Time | None = None
    """As in a risk request. A dated book takes now if this is missing."""
    marks: dict[str, Price] = Field(default={})
    """Prices, each a number or a `bid` and an `ask`. One that the book lacks is passed over."""
    factors: dict[str, Figure] = Field(default={}, validate_default=True)
    """Factors' values, or securities' own prices. One that the book lacks is an error."""
    source: Name | None = None
    """A label for where it came from, which the dashboard shows."""

    @field_validator("factors")
    @classmethod
    def _has_a_value(cls, factors: dict[str, float], info: ValidationInfo) -> dict[str, float]:
        if not (factors or info.data.get("marks", True)):
            raise ValueError("must have at least one value, unless there are marks")
        return factors


class Ticks(Terms):
    ticks: list[Tick] = Field(min_length=1, max_length=10_000)


TickOrTicks = Annotated[
    Annotated[Tick, Tag(FORMS[0])] | Annotated[Ticks, Tag(FORMS[1])],
    Discriminator(lambda body: FORMS[isinstance(body, dict) and "ticks" in body]),
]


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
    """The factors that have no recent quote, and so follow their stocks or their futures."""
    suspect: dict[str, str] = Field(default={})
    """The prices that are probably wrong, and what each looks like. They are used all the same."""
    missed_roll: bool = False
    """Whether a second session has opened since time 0, in a book that is rolled every night."""
    source: str | None
    factors: dict[str, float]
    """The whole snapshot, with its fixings, averages and flags."""
    marks: dict[str, Mark] = Field(default={})
    """Of the prices that have ticked, and of the securities that have a quote or a fill."""
    risk: RiskAnswer
    desks: list[RiskAnswer]
    ahead: list[RiskAnswer] = Field(default=[])
    """The risk from now: for each of the book's spans in turn, the book's and then each desk's."""
    start: str | None = None
    """Time 0 in words, as the next two are the horizon and the spans of `ahead`."""
    horizon: str | None = None
    spans: list[str] = Field(default=[])
    rules: list[RuleState] = Field(default=[])
    margin: Margin | None = None
    """The whole book's, if it watches its margin."""


class Receipt(Reading):
    """The tick is on disk."""

    repeat: bool
    """Whether the feed already had these very values for that time, so that it changed nothing."""
    late: list[str]
    """Its factors that the feed already had a newer value of."""
    unused: dict[str, str] = Field(default={})
    """Its quotes that are not used, or that set no volatility or spread, and why."""


class Delivered(Answer):
    """What one book made of a tick."""

    sequence: int
    repeat: bool
    late: list[str]
    suspect: dict[str, str]
    unused: dict[str, str]
    band: Band | None


class Broadcast(Answer):
    """The tick is on disk for each of `books`."""

    books: dict[str, Delivered]
    refused: dict[str, str]
    """The books that use it but cannot take it, and why."""
    unused: list[str]
    """The symbols that no book uses."""


class RecordedTick(Answer):
    sequence: int
    time: float
    timestamp: datetime | None
    received_at: datetime
    factors: dict[str, float]
    suspect: dict[str, str]
    struck: list[str]


class TickList(Answer):
    ticks: list[RecordedTick]
    """Newest first."""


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
    loss_limit: LimitOrigin = "set"


class Point(Answer):
    sequence: int
    version: int
    time: float
    timestamp: datetime | None
    risk: Figures
    desks: list[Figures]
    ahead: list[Figures] = Field(default=[])
    struck: bool = False
    """Whether it followed from a tick that has since been struck out."""


class Seen(Terms):
    """That someone has seen an event."""

    note: Annotated[str, Field(max_length=2000, pattern=r"^[^\x00]*$")] = ""
    by: Name | None = None
    """Who. The caller's key is recorded beside it."""


class Acknowledgement(Answer):
    by: str
    note: str
    at: datetime


class BookEvent(Answer):
    id: int = 0
    created_at: datetime
    book: str
    sequence: int | None = None
    """Of the reading that led to it."""
    struck: bool = False
    """Whether it followed from a tick that has since been struck out, or a fill since cancelled."""
    acknowledgements: list[Acknowledgement] = Field(default=[])


class AlertEvent(BookEvent):
    """A part of the night's work was not done."""

    kind: Literal["alert"] = "alert"
    code: Literal["missed_roll", "missed_report"]
    message: str


class StatusEvent(BookEvent, Figures):
    """A book, or a desk of it, has moved between the bands of its limits, or of a `rule`."""

    kind: Literal["status"] = "status"
    suspect: bool = False
    """Whether it rests on a price that is probably wrong."""
    version: int
    time: float
    timestamp: datetime | None
    previous_band: Band
    rule: RuleState | None = None
    causes: list[Cause] = Field(default=[])
    """The positions that do most to make the figure, unless it is clear."""
    message: str | None = None
    """The figure, the limit and those positions, in words."""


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
    """The latest of every day, oldest first."""
    alerts: list[AlertEvent] = Field(default=[])


AnyEvent = Annotated[StatusEvent | AlertEvent, Field(discriminator="kind")]


class EventList(Answer):
    events: list[AnyEvent]
    """Oldest first."""


class Overview(Answer):
    readings: list[Reading]
    failures: dict[str, str]
    """Each book that has no reading, and why."""
