"""Rolling a book from close to close, and forecasting from each."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import islice
from statistics import fmean

import numpy as np

from offline_jobs.backtesting import peers
from offline_jobs.backtesting.observed import (
    modelled_notes,
    modelled_shares,
    own_closes,
    quoted_stocks,
)
from offline_jobs.backtesting.results import Backtest, BacktestDay
from offline_jobs.calibration.history import TOO_SHORT, history_of
from offline_jobs.calibration.secondary import still_on
from offline_jobs.calibration.secondary_moves import SecondaryFiles
from offline_jobs.parallel import pool
from offline_jobs.reading.books.book_file import make_book
from offline_jobs.reading.markets.prices import Closes, Prices
from offline_jobs.reading.markets.prices.closes import CloseHistory, as_traded, in_shares_of
from offline_jobs.reading.markets.prices.others import SecurityCloses
from offline_jobs.rolling.book import roll_with
from offline_jobs.rolling.closes import for_rolling
from riskcore.arrays import Floats
from riskcore.book import Book
from riskcore.dynamics.filtered import is_enough
from riskcore.dynamics.history import History
from riskcore.dynamics.kinds import vol_name
from riskcore.errors import InputError, listing
from riskcore.feed.closes import checked_spots, closes_as_traded
from riskcore.instruments.option import Option
from riskcore.measures import conditional_value_at_risk, value_at_risk
from riskcore.measures.coverage import coverage, quantile_loss, shortfall_test
from riskcore.models.base import Ahead
from riskcore.models.replay.forecaster import ReplayForecaster
from riskcore.models.replay.layout import Layout
from riskcore.models.replay.sampling import scenarios_for
from riskcore.runner import Progress
from riskcore.schema import Confidence, Terms, validate
from riskcore.seeds import stream

_SCENARIOS = 2**14
_TAIL_POINTS = 64
_AT_ONCE = 64
"""Days whose books are held together."""


class _Level(Terms):
    level: Confidence


@dataclass(frozen=True)
class _Span:
    """From one close to a later one."""

    book: Book
    history: History
    """Up to the first of them."""
    end: date
    losses: Floats
    desks: list[str | None]
    """Whose those are, with None for the whole book."""
    modelled: Floats
    """The share of each one's gross exposure that has no price of its own at either close."""


@dataclass(frozen=True)
class _Outcome:
    """Arrays are by portfolio."""

    days: list[BacktestDay]
    tails: Floats
    """Equally likely losses beyond each VaR, as they were forecast; shape (portfolios, points)."""
    peers: Floats | None
    from_history: bool


def backtest(
    book: Book,
    closes: Closes,
    *,
    vols: Closes | None = None,
    last: date | None = None,
    level: float = 0.99,
    desk: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    ahead: str | float = "1d",
    lognormal: bool | None = None,
    files: SecondaryFiles | None = None,
) -> Backtest:
    """From the book's `as_of` to `last`, or to the end of the closes. Both tables are by stock.

    Nothing is traded. After each span the book is rolled on what was known by then. It keeps its
    kind of scenarios unless `lognormal` is given.
    """
    book.profile.portfolio(desk)
    (found,) = backtests(
        book, closes, [level], vols, last, workers, progress, ahead, lognormal, files
    )
    if desk is None:
        return found
    return replace(next(each for each in found.desks if each.desk == desk), notes=found.notes)


def backtests(
    book: Book,
    closes: Closes,
    levels: Sequence[float],
    vols: Closes | None = None,
    last: date | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    ahead: str | float = "1d",
    lognormal: bool | None = None,
    files: SecondaryFiles | None = None,
) -> list[Backtest]:
    """The same at several levels, from one walk."""
    levels = [validate(_Level, {"level": level}).level for level in levels]
    vols, sessions = vols or {}, book.context.clock.sessions
    if sessions is None:
        raise InputError.at("as_of", "is required: only a dated book can be backtested")
    length = _whole_days(book, ahead)
    reached = [max(days) for days in closes.values() if days]
    is_plain = not book.context.markets and book.context.shares == list(book.context.factors)
    last = last or (max if is_plain else min)(reached, default=sessions.day(0))
    ends = sessions.days[length::length]
    days = [date.fromordinal(day) for day in ends[ends <= last.toordinal()].tolist()]
    if not days:
        start = f"the book's as_of, {sessions.day(0)}"
        raise InputError.at("", f"there is no close {ahead} after {start}, and up to {last}")

    notes = [f"LEFT OUT: {holding}." for holding in book.terms.left_out]
    filtered = book.history is not None if lognormal is None else not lognormal
    filtered &= all(factor.diffusions for factor in book.context.factors.values())
    securities = own_closes(book, closes)
    files = files or SecondaryFiles((isinstance(closes, CloseHistory) and closes.files) or Prices())
    book = _for_one_span(
        book.without_estimates(date.max),
        length,
        {*vols, *quoted_stocks(book, securities, days)},
        notes,
    )
    spots = checked_spots(book.process.variables)
    traded, splits = in_shares_of(sessions.day(0), closes, spots)
    closes_as_traded(traded, spots, sessions.day(0), sessions.day(0), ())
    if splits:
        notes.append(f"Prices are for shares as they were before the splits of {listing(splits)}.")
    opens = closes.opens if isinstance(closes, CloseHistory) else {}
    closes, carried = for_rolling(book, CloseHistory(closes, traded, opens), days[-1])
    notes += carried
    spans = _spans(book, closes, securities, vols, days, filtered, files)

    outcomes: list[list[_Outcome]] = []
    report, label = progress or (lambda *_: None), f"Backtesting {len(days)} spans"
    with pool(workers) as run:
        while some := list(islice(spans, _AT_ONCE)):
            outcomes += run(label, partial(_forecast, levels, length), some)
            report(label, len(outcomes), len(days))
    if filtered and not outcomes[0][0].from_history:
        notes.append(f"At the start: {TOO_SHORT}")
    found = []
    for level, own in zip(levels, zip(*outcomes, strict=True), strict=True):
        whole, *desks = (
            _summary(book, name, level, length, own, index)
            for index, name in enumerate(book.profile.portfolios)
        )
        found.append(replace(whole, notes=[*notes, *modelled_notes(whole.modelled)], desks=desks))
    return found


def _whole_days(book: Book, ahead: str | float) -> int:
    clock = book.context.clock
    try:
        days = clock.span(ahead) * clock.days_a_year
    except ValueError as error:
        raise InputError.at("ahead", str(error)) from None
    if abs(days - round(days)) > 1e-6 or days < 0.5:
        raise InputError.at("ahead", f"must be a whole number of trading days, not {days:g}")
    return round(days)


def _for_one_span(book: Book, length: int, vols: Collection[str], notes: list[str]) -> Book:
    """A volatility with no quotes cannot move the realised loss, so it must not move the VaR."""
    document = book.document() | {"horizon": f"{length}d", "ahead": [], "lognormal": None}
    document |= {"stresses": [], "limit": {}, "desk_limits": {}, "carried": None}
    variables = [variable for variable in book.process.variables if variable.moves_freely]
    variables = variables[: len(book.correlation)]
    if variances := [v.name for v in variables if v.kind == "variance"]:
        raise InputError.at("factors", f"closes give no history of {listing(variances)}")
    still = [f for f in document["factors"] if "implied_vol" in f and f["name"] not in vols]
    marks = {factor["name"]: factor.pop("implied_vol")["initial"] for factor in still}
    for factor in still:
        if not any("dividend" in each for each in factor.get("surface", {}).get("smiles", ())):
            factor.pop("surface", None)  # Nothing is traded, so no new strike is priced.
    for position, entry in zip(book.positions, document["positions"], strict=True):
        entry.pop("settlement", None)  # A delivery would be a trade.
        if position.underlying_name in marks and isinstance(position, Option):
            entry["vol"] = position.own_vol(book.context)
    fixed = {vol_name(name) for name in marks}
    rows = [row for row, variable in enumerate(variables) if variable.name not in fixed]
    matrix = book.correlation[np.ix_(rows, rows)].tolist()
    document["correlation"] = [{"factors": [variables[row].name for row in rows], "matrix": matrix}]
    document["secondary"] = still_on(document.get("secondary", ()), document["factors"])
    if marks:
        notes.append(
            "With no history, implied volatility is fixed in both the VaR "
            f"and the loss for {listing(marks)}."
        )
    return make_book(document)


def _spans(
    book: Book,
    closes: Closes,
    securities: SecurityCloses,
    vols: Closes,
    days: Sequence[date],
    filtered: bool,
    files: SecondaryFiles,
) -> Iterator[_Span]:
    """A roll keeps each position's value, so a span's loss is the fall in the book's."""
    sessions, names = (
        book.context.clock.require_sessions("a backtest"),
        list(book.context.closing_variables),
    )
    quoted = {
        vol_name(name): own for name, own in vols.items() if vol_name(name) in book.process.column
    }
    series = {name: closes[name] for name in names if name in closes} | quoted
    whole = history_of(series, sessions.calendar, days[-1], book.history, book.context.shares)

    def rolled(book: Book, day: date) -> Book:
        if missing := [name for name, own in quoted.items() if day not in own]:
            raise InputError.at("", f"there is no value on {day} for {listing(missing)}")
        known = whole.until(day)
        history = known if filtered and is_enough(known, names) else None
        marks = {name: own[day] for name, own in quoted.items()}
        return roll_with(book, closes, day, history, marks, securities, files)

    start, desks = sessions.day(0), list(book.profile.portfolios)
    if (
        (
            filtered != (book.history is not None)
            or securities.on(start)
            or files.spreads
            or files.earnings
        )
        and all(start in as_traded(closes).get(n, {}) for n in names)
        and all(start in own for own in quoted.values())
    ):
        book = rolled(book, start)
    for end in days:
        later = rolled(book, end)
        losses = [
            book.profile.portfolios[d].value - later.profile.portfolios[d].value for d in desks
        ]
        yield _Span(
            book,
            whole.until(start),
            end,
            np.array(losses),
            desks,
            modelled_shares(book, later, desks),
        )
        book, start = later, end


def _forecast(levels: Sequence[float], length: int, span: _Span) -> list[_Outcome]:
    book, layout = span.book, Layout(span.book, [])
    scenarios, ahead = scenarios_for(layout, _SCENARIOS), Ahead(book.context.horizon, 0.0)
    forecasts = [
        ReplayForecaster(layout, scenarios, book.profile.portfolios[desk])(
            0.0, book.process.initial, ahead
        )
        for desk in span.desks
    ]
    others, outcomes = peers.peer_vars(book, span.desks, span.history, length, levels), []
    for index, level in enumerate(levels):
        days, beyond = [], level + (1 - level) * (np.arange(_TAIL_POINTS) + 0.5) / _TAIL_POINTS
        for loss, realised, share in zip(
            forecasts, span.losses.tolist(), span.modelled.tolist(), strict=True
        ):
            var = value_at_risk(loss, level)
            cvar = conditional_value_at_risk(loss, level, var).value
            exception = realised > var.value + 1e3 * loss.resolution
            days.append(BacktestDay(span.end, var.value, cvar, realised, exception, share))
        tails = np.array([loss.quantiles(beyond) for loss in forecasts])
        own = None if others is None else others[:, index]
        outcomes.append(_Outcome(days, tails, own, book.history is not None))
    return outcomes


def _summary(
    book: Book,
    desk: str | None,
    level: float,
    length: int,
    outcomes: Sequence[_Outcome],
    index: int,
) -> Backtest:
    days = [outcome.days[index] for outcome in outcomes]
    var, cvar, losses, missed = np.array([(d.var, d.cvar, d.loss, d.exception) for d in days]).T
    tails = np.array([outcome.tails[index] for outcome in outcomes])
    # The methods are compared over the spans that all of them forecast.
    shared = [number for number, outcome in enumerate(outcomes) if outcome.peers is not None]
    compared = shared or list(range(len(days)))
    scores = {"tailwatch": quantile_loss(losses[compared], var[compared], level)}
    if shared:
        others = np.array([each.peers[:, index] for each in outcomes if each.peers is not None]).T
        for name, own in zip(peers.NAMES, others, strict=True):
            scores[name] = quantile_loss(losses[shared], own, level)
    rng = stream(book.terms.seed, "shortfall test")
    return Backtest(
        book.terms.name,
        desk,
        level,
        coverage(missed, level),
        days,
        [],
        length,
        "filtered history" if outcomes[-1].from_history else "lognormal",
        shortfall_test(losses, missed > 0, cvar, tails, level, rng),
        scores,
        modelled=fmean(each.modelled for each in days),
    )
