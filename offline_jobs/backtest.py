"""Walking a book through a price history: each day's VaR against the next day's loss."""

from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import cast

from offline_jobs.build import fit
from offline_jobs.parallel import pool
from offline_jobs.reading.book_file import make_book
from offline_jobs.reading.prices import Closes
from offline_jobs.reading.prices.closes import CloseHistory, in_shares_of
from offline_jobs.rolling import roll
from riskcore.book import Book
from riskcore.errors import InputError, listing
from riskcore.measures.coverage import Coverage, coverage
from riskcore.monitor import Monitor, RiskRequest
from riskcore.monitor.market_data import MarketData, Recorder
from riskcore.runner import Progress, in_turn
from riskcore.schema import validate

_ONE_DAY = {
    "horizon": "1d",
    "ahead": [],
    "stresses": [],
    "limit": {},
    "desk_limits": {},
    "steps": 1,
    "paths": 100,
    "methods": ["replay"],
    "replay": {"scenarios": 2**14},
}


@dataclass(frozen=True)
class BacktestDay:
    date: date
    """The close at which the loss is known. The forecast is from the one before."""
    var: float
    cvar: float
    loss: float
    exception: bool


@dataclass(frozen=True)
class Backtest:
    book: str
    desk: str | None
    level: float
    coverage: Coverage
    days: list[BacktestDay]
    notes: list[str]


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
) -> Backtest:
    """From the book's `as_of` to `last`, or to the end of the closes. Both tables are by stock.

    Nothing is traded. Each night the book is rolled on what was known by then, and built again.
    """
    asked = validate(RiskRequest, {"time": 0, "factors": {}, "level": level, "desk": desk})
    book.profile.portfolio(desk)
    vols, sessions = vols or {}, book.context.clock.sessions
    if sessions is None:
        raise InputError.at("as_of", "is required: only a dated book can be backtested")
    last = last or max((max(days) for days in closes.values()), default=sessions.day(0))
    days = [date.fromordinal(d) for d in sessions.days[1:].tolist() if d <= last.toordinal()]
    if not days:
        raise InputError.at(
            "", f"there is no close after the book's as_of, {sessions.day(0)}, and up to {last}"
        )
    left_out = [f"LEFT OUT: {holding}." for holding in book.terms.left_out]
    book, notes = _for_one_day(book, vols)
    traded, splits = in_shares_of(sessions.day(0), closes)
    closes = CloseHistory(closes, traded)
    if splits:
        notes.append(f"Prices are for shares as they were before the splits of {listing(splits)}.")

    with pool(workers, progress) as run:
        tasks = []
        for day in days:
            marks = {
                f"{name}.vol": history[day] for name, history in vols.items() if day in history
            }
            prices = {n: traded[n][day] for n in book.context.factors if day in traded.get(n, {})}
            tasks.append((book, day, prices | marks))
            book = roll(book, closes, day, vols=marks).book
        results = list(run(f"Backtesting {len(days)} days", partial(_day, asked), tasks))
    found = coverage([day.exception for day in results], level)
    return Backtest(book.terms.name, desk, level, found, results, left_out + notes)


def _for_one_day(book: Book, vols: Closes) -> tuple[Book, list[str]]:
    """A volatility with no history cannot move the realised loss, so it must not move the VaR."""
    document, column = book.document() | _ONE_DAY, book.process.column
    if variances := [v.name for v in book.process.variables if v.kind == "variance"]:
        raise InputError.at("factors", f"closes give no history of {listing(variances)}")
    still = {
        f["name"]: f for f in document["factors"] if "implied_vol" in f and f["name"] not in vols
    }
    marks = {name: factor.pop("implied_vol")["initial"] for name, factor in still.items()}
    for position, entry in zip(book.positions, document["positions"], strict=True):
        if position.underlying_name in marks and position.inputs(book.context).vol:
            entry.setdefault("vol", marks[position.underlying_name])
    names = [
        v.name
        for v in book.process.variables
        if (v.moves_freely and v.name.removesuffix(".vol") not in marks) or v.name in marks
    ]
    rows = [column[name] for name in names]
    document["correlation"] = [
        {"factors": names, "matrix": book.correlation[rows][:, rows].tolist()}
    ]
    note = (
        "With no history, implied volatility is fixed in both the VaR "
        f"and the loss for {listing(marks)}."
    )
    return make_book(document), [note] if marks else []


def _day(asked: RiskRequest, task: tuple[Book, date, dict[str, float]]) -> BacktestDay:
    book, day, closes = task
    monitor = Monitor(fit(book, in_turn), 0)
    forecast = monitor.risk(asked.model_copy(update={"factors": monitor.opening_request().factors}))
    recorder = Recorder(monitor)
    market_data = MarketData()
    horizon = book.context.horizon
    recorder.record(market_data, recorder.moment(horizon), closes, 0.0)
    view = recorder.view(market_data)
    if view.stale:
        raise InputError.at("", f"there is no value on {day} for {listing(view.stale)}")
    realised = monitor.risk(asked.model_copy(update={"time": horizon, "factors": view.factors}))
    var, cvar, loss = cast(tuple[float, ...], (forecast.var, forecast.cvar, realised.current_loss))
    return BacktestDay(
        day, var, cvar, loss, loss > var + 1e3 * book.profile.portfolio(asked.desk).resolution
    )
