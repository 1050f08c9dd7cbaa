"""A report as it is asked for, and as it is archived."""

import datetime as dt
from typing import Literal

from pydantic import Field

from app.feed.incidents import Incident
from riskcore.book.shocks import Shock
from riskcore.ledger.journal import PositionPnl
from riskcore.measures import Caveat
from riskcore.models.limits import DEFAULT_LEVEL
from riskcore.monitor import RiskAnswer
from riskcore.monitor.answers import Difference, Histogram
from riskcore.questions.contributions import Contribution
from riskcore.questions.exposures import (
    ComingEarnings,
    CurrencyRow,
    DeskRow,
    HeldPosition,
    UnderlyingRow,
)
from riskcore.questions.margins import Margin
from riskcore.questions.rules.states import RuleState
from riskcore.reference.quotes import Mark, Source
from riskcore.schema import Answer, Confidence, Day, Name, Terms

Outcome = Literal["safe", "dangerous", "incomplete"]


class ReportRequest(Terms):
    books: list[Name] = Field(default=[], max_length=1000)
    """Every book with a live version unless given."""
    date: Day | None = None
    """The latest close unless given."""
    level: Confidence = DEFAULT_LEVEL
    carry_vols: bool = False
    """Take a volatility or variance that has no close at its last known value, and infer none."""
    confirmed: list[Name] = Field(default=[], max_length=10_000)
    """The prices whose moves are real, however much they look like a split or a bad print."""
    notify: bool = False
    """Announce the report on the stream and the webhook."""


class StressLine(Answer):
    shock: Shock
    loss: float | None
    """What the move loses at once."""
    exceedance_probability: float
    status: Literal["safe", "dangerous"]
    cvar: float | None
    warnings: list[Caveat]


class VarChange(Answer):
    """The change in the VaR over the first span since the previous report. The parts add up."""

    total: float
    market: float
    """From today's prices and a day's ageing, on the earlier positions by the earlier model."""
    model: float
    """From the estimates that the roll made anew."""
    positions: float
    """From fills, and any other difference in what is held."""


class Section(Answer):
    """The whole book, or one desk."""

    risk: RiskAnswer
    change: Difference | None
    """Since the previous report. If time 0 has moved since, only the probability is compared."""
    var_change: VarChange | None = None
    exposure: DeskRow | None = None
    """Its value, Greeks, and P&L with the causes; null for an imported cube."""
    ahead: list[RiskAnswer] = Field(default=[])
    """The risk from the close over each of the book's spans."""
    contributors: list[Contribution]
    stresses: list[StressLine]


class Diversification(Answer):
    """What the desks' risks add up to on their own, less the book's on joint scenarios."""

    var: float
    cvar: float


class Health(Answer):
    built_at: str
    method: str
    passed: bool
    against: str
    probability_error: float | None
    cvar_error: float | None
    """In standard deviations of the loss."""


class Close(Answer):
    """The snapshot that a book's figures are for."""

    source: Literal["recorded feed", "closes file", "time 0"]
    time: float
    factors: dict[str, float]
    warnings: list[Caveat]
    marks: dict[str, Mark] = Field(default={})
    """As in a reading."""
    adjustments: list[PositionPnl] | None = None
    """Once the day is closed: its P&L, less what the report's version shows at this snapshot."""
    start: dt.date | None = None
    """The close that the P&L runs from, where that is not the version's time 0."""
    version: int | None = None
    """The one that the day's close made."""


class PositionLine(HeldPosition):
    """The heart of a row of the positions answer."""

    mark: float
    currency: str | None
    value: float
    pnl: float
    delta: float
    gamma: float
    vega: float | None
    theta: float
    dv01: float
    mark_source: Source | None = None


class BookReport(Answer):
    """One that is incomplete has `problems`, and no figures at all."""

    book: str
    outcome: Outcome
    date: dt.date | None = None
    problems: list[str] = Field(default=[])
    version: int | None = None
    revision: int | None = None
    """The last entry of the book's journal that it counts."""
    currency: str | None = None
    start: str | None = None
    """Time 0, from which the loss is counted."""
    horizon: str | None = None
    spans: list[str] = Field(default=[])
    """Those of each section's `ahead`, as they could be asked for."""
    close: Close | None = None
    previous: int | None = None
    """The report that changes are measured from."""
    sections: list[Section] = Field(default=[])
    """The whole book, and then each desk."""
    diversification: Diversification | None = None
    histogram: Histogram | None = None
    health: Health | None = None
    positions: list[PositionLine] = Field(default=[])
    underlyings: list[UnderlyingRow] = Field(default=[])
    currencies: list[CurrencyRow] = Field(default=[])
    earnings: list[ComingEarnings] = Field(default=[])
    rules: list[RuleState] = Field(default=[])
    margin: Margin | None = None
    incidents: list[Incident] = Field(default=[])
    """Those that were open when the report was made."""


class ReportSummary(Answer):
    id: int
    created_at: dt.datetime
    date: dt.date | None
    outcome: Outcome
    books: dict[str, Outcome]


class Report(Answer):
    """Books have separate scenarios, so their risks are never added up."""

    id: int = 0
    created_at: dt.datetime
    date: dt.date | None
    outcome: Outcome
    """The worst of its books'. A book is dangerous if it or any of its desks is, or if a rule
    is in breach."""
    level: float
    format: int = 0
    """That of the store when it was made; 0 if it is not known."""
    books: list[BookReport]
    """The worst first."""
    struck: list[str] = Field(default=[])
    """The ticks that its figures rest on, and that have been struck out since it was made."""
    restated: list[str] = Field(default=[])
    """The P&Ls in it that have been corrected since it was made."""

    def summary(self) -> ReportSummary:
        books = {each.book: each.outcome for each in self.books}
        return ReportSummary.model_validate({**dict(self), "books": books})


class ReportList(Answer):
    reports: list[ReportSummary]
