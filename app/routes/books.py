"""What the store holds."""

from datetime import date
from typing import Any, cast

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from app.problems import RESPONSES
from app.routes import caller_of, service_of
from models_store import ModelCard, VersionSummary
from riskcore.book import Holding, Limit
from riskcore.book.shocks import Shock
from riskcore.dynamics.clock import TRADING_DAYS
from riskcore.dynamics.kinds import KINDS, PrimaryKind
from riskcore.measures import Shortfall
from riskcore.schema import Answer

router = APIRouter(prefix="/v1/books", tags=["books"], responses=RESPONSES)


class BookEntry(BaseModel):
    name: str
    live_version: int | None


class BookList(BaseModel):
    books: list[BookEntry]


class VersionList(BaseModel):
    book: str
    versions: list[VersionSummary]


class Fixing(Answer):
    name: str
    time: float
    """After this, a snapshot must hold it."""


class Factor(Answer):
    name: str
    kind: PrimaryKind
    initial: float
    sd: float
    """About one standard deviation of its move to the horizon."""


class SecondaryFactor(Answer):
    """It is 0 at time 0, and a snapshot need not give it."""

    name: str
    group: str
    """The key that moves all of its kind in a shock."""
    sd: float


class BookDetail(Answer):
    """All that a caller needs to know to ask about a book."""

    name: str
    version: int
    currency: str | None
    left_out: list[str]
    as_of: date | None
    calendar: str | None
    horizon: float
    """In years."""
    methods: list[str]
    default_method: str
    factors: list[str]
    """Every snapshot must hold these."""
    variables: list[Factor]
    """Those of them that are the market's own, and not the memory of a path."""
    secondary: list[SecondaryFactor] = Field(default=[])
    fixings: list[Fixing]
    defaults: list[str]
    """A snapshot may hold any of these, as 1 for a loan that has defaulted."""
    desks: list[str]
    limit: Limit
    desk_limits: dict[str, Limit]
    var_limit: float | None = None
    """The limit on the 99% VaR over the first span. It stands apart from `limit`, as the desks' do,
    since an earlier client refuses a key there that it does not know."""
    desk_var_limits: dict[str, float] = Field(default={})
    ahead: list[float] = Field(default=[])
    """The spans that readings and reports show, in years."""
    longest_ahead: float | None = None
    """The longest that can be asked; null if none can."""
    history: tuple[date, date] | None = None
    """The first and last day of the history that its scenarios are from, if they are."""
    days_a_year: int = TRADING_DAYS
    ratings: dict[str, float]
    shortfall: Shortfall
    shocks: list[Shock]
    """The named ones."""
    value: float
    """At time 0."""
    positions: list[Holding]
    request: dict[str, Any]
    """The market at time 0, ready to post to the risk route."""


@router.get("")
def books(request: Request) -> BookList:
    """Every book, with its live version."""
    live = service_of(request).store.books()
    return BookList(
        books=[
            BookEntry(name=name, live_version=n)
            for name, n in live.items()
            if caller_of(request).opens(name)
        ]
    )


@router.get("/{book}")
def book_detail(book: str, request: Request, version: int | None = None) -> BookDetail:
    """The factors that a book needs, its desks and limits, and a request ready to post."""
    monitor = service_of(request).catalog.get(book, version)
    profile, limits = monitor.profile, monitor.limits
    opening, source = monitor.opening_request(), monitor.fitted.book
    plain = {desk: limit.model_copy(update={"var": None}) for desk, limit in limits.of.items()}
    spreads = zip(profile.variables, monitor.fitted.spreads, strict=True)
    sds = {variable: variable.stride(variable.initial, spread) for variable, spread in spreads}
    return BookDetail(
        name=book,
        version=monitor.version,
        currency=limits.terms.currency,
        left_out=list(limits.terms.left_out),
        as_of=profile.clock.as_of,
        calendar=profile.clock.sessions.calendar if profile.clock.sessions else None,
        horizon=profile.horizon,
        methods=list(monitor.fitted.models),
        default_method=monitor.fitted.default_method,
        factors=list(opening.factors),
        variables=[
            Factor(name=v.name, kind=cast(PrimaryKind, v.kind), initial=v.initial, sd=sd)
            for v, sd in sds.items()
            if v.moves_freely and not v.is_secondary
        ],
        secondary=[
            SecondaryFactor(name=v.name, group=str(KINDS[v.kind].shocked_as), sd=sd)
            for v, sd in sds.items()
            if v.is_secondary
        ],
        fixings=[Fixing(name=v.name, time=v.fixed_at) for v in profile.variables if v.follows],
        defaults=list(monitor.snapshots.defaults),
        desks=list(profile.desks),
        limit=plain[None],
        desk_limits={desk: plain[desk] for desk in profile.desks},
        var_limit=limits.of[None].var,
        desk_var_limits={desk: var for desk in profile.desks if (var := limits.of[desk].var)},
        ahead=list(monitor.fitted.spans),
        longest_ahead=source.context.longest_span
        if source and monitor.fitted.looks_ahead
        else None,
        history=(source.history.day(0), source.history.day(-1))
        if source and source.history
        else None,
        days_a_year=profile.clock.days_a_year,
        ratings=dict(limits.terms.ratings),
        shortfall=limits.shortfall_for(None),
        shocks=[each.shock for each in monitor.episodes.named.values()],
        value=profile.portfolios[None].value,
        positions=list(profile.holdings),
        request=opening.model_dump(exclude_unset=True),
    )


@router.get("/{book}/versions")
def versions(book: str, request: Request) -> VersionList:
    """The book's history, oldest first."""
    history = service_of(request).store.versions(book)
    return VersionList(book=book, versions=[VersionSummary.of(each) for each in history])


@router.get("/{book}/versions/{number}")
def model_card(book: str, number: int, request: Request) -> ModelCard:
    """How a version was made, its validation scores, and its risk at time 0."""
    return ModelCard.of(service_of(request).store.version(book, number))
