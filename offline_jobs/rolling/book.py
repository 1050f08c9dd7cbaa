"""The rolled book: new spots, new estimates, and positions that have aged."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from offline_jobs.calibration.history import (
    TOO_SHORT,
    calibrate_history,
    history_of,
)
from offline_jobs.calibration.implied import OF_THE_VIX, linked_correlation
from offline_jobs.calibration.market import Calibration, calibrate, rounded, short
from offline_jobs.reading.book_file import make_book
from offline_jobs.reading.prices import Closes
from offline_jobs.reading.prices.closes import as_traded
from offline_jobs.rolling.positions import Trading, age_positions, period_to
from riskcore.book import Book
from riskcore.book.valuation import Valuation
from riskcore.dynamics import Equity
from riskcore.dynamics.filtered import is_enough
from riskcore.dynamics.gbm import Gbm
from riskcore.dynamics.history import History
from riskcore.errors import InputError, listing
from riskcore.instruments import Position


@dataclass(frozen=True)
class Rolled:
    document: dict[str, Any]
    book: Book
    calibration: Calibration
    notes: list[str]
    scenario_notes: Sequence[str] = ()
    """Those of the notes that the book file repeats."""
    closes: Closes = field(default_factory=dict)
    """What its prices were estimated from."""


def history_for(
    book: Book, closes: Closes, vols: Closes, day: date
) -> tuple[History | None, list[str]]:
    """A dated book's own history carried on by these up to a day; or None, and why."""
    factors, calendar = book.context.factors, book.context.clock.require_sessions(day).calendar
    if others := [name for name, factor in factors.items() if not factor.diffusions]:
        return None, [f"Scenarios are not from history, since that cannot move {listing(others)}."]
    series = {name: closes[name] for name in factors if name in closes}
    series |= {
        f"{name}.vol": own for name, own in vols.items() if f"{name}.vol" in book.process.column
    }
    history = history_of(series, calendar, day, book.history)
    return (history, []) if is_enough(history, list(factors)) else (None, [TOO_SHORT])


def roll_with(
    book: Book,
    closes: Closes,
    day: date,
    history: History | None,
    vols: Mapping[str, float],
    touched: Collection[str] = (),
    source: str = "the closes",
    lognormal: bool | None = None,
    trading: Trading | None = None,
    opens: Closes | None = None,
) -> Rolled:
    """The heart of `roll`, in the shares of time 0. `day` may be the book's own date.

    It is given the new book's history, if that is to have one.
    """
    context, sessions = book.context, book.context.clock.require_sessions(day)
    if others := [f.name for f in context.factors.values() if not isinstance(f, Equity)]:
        raise InputError.at(
            "factors", f"closes say nothing of {listing(others)}; only prices can be rolled"
        )
    traded, end = as_traded(closes), context.clock.years(day.isoformat())
    if missing := [name for name in context.factors if day not in traded.get(name, {})]:
        raise InputError.at("", f"has no close on {day} for {listing(missing)}", source)
    known = {name: closes[name] for name in context.factors}
    spots = {name: traded[name][day] for name in known}
    if history:
        market = calibrate_history(history, spots, sessions.calendar, source)
    else:
        market = replace(calibrate(known, day, sessions.calendar, source), spots=spots)

    inferred = _inferred_vols(book, spots, end, vols)
    factors = [_factor(context.equity(name), market, {**vols, **inferred}) for name in known]
    marking = {f["name"]: context.equity(f["name"]).model_validate(f).marking_vol for f in factors}
    period = period_to(book, end, traded, marking, touched, opens)
    aged = age_positions(book, period, trading or Trading())
    links = {each["name"]: _link(book, each["name"]) for each in factors if "implied_vol" in each}
    names, correlation = linked_correlation(list(known), market.correlation, links)
    document = {
        **book.build_settings.written(),
        "as_of": day,
        "factors": factors,
        "correlation": [{"factors": names, "matrix": rounded(correlation)}],
        "positions": aged.entries,
    }
    if history:
        document["history"] = history
    if lognormal:
        document["lognormal"] = True
    elif lognormal is False:
        document.pop("lognormal", None)
    rolled = make_book(document)

    notes = [*aged.notes, *_remarks(book, rolled, aged.remarked, end), *market.notes]
    if inferred:
        notes.append(f"With no quote, these are inferred from prices: {listing(inferred)}.")
    variances = [v.name for v in book.process.variables if v.kind == "variance"]
    if kept := [name for name in variances if name not in vols]:
        notes.append(f"Kept as they were, for want of a new value: {listing(kept)}.")
    if unfitted := [f.name for f in context.factors.values() if not isinstance(f, Gbm)]:
        notes.append(f"Only the spot and correlations are new for {listing(unfitted)}.")
    return Rolled(document, rolled, market, notes, closes=known)


def _inferred_vols(
    book: Book, spots: Mapping[str, float], years: float, quoted: Collection[str]
) -> dict[str, float]:
    process, inferred = book.process, {}
    for column, variable in enumerate(process.variables):
        if variable.kind == "vol" and variable.name not in quoted:
            stock = process.variables[process.track_of[column].drivers[0]]
            move = math.log(spots[stock.name] / stock.initial)
            inferred[variable.name] = short(
                process.inferred_vol(column, variable.initial, move, years), 6
            )
    return inferred


def _remarks(old: Book, new: Book, positions: list[Position], end: float) -> list[str]:
    """What each position gains or loses by the new estimates alone."""
    notes = []
    for position in positions:
        later = next(each for each in new.positions if each.id == position.id)
        column, state = new.process.column, new.process.initial[None]
        before = Valuation([position], old.context, column).values(end, state)[0, 0]
        after = Valuation([later], new.context, column).values(0.0, state)[0, 0]
        change = (after - before) * position.quantity * position.multiplier
        notes.append(
            f"{position.id} is marked at the new volatilities and correlations, "
            f"which is a P&L of {change:+z,.2f} that no report shows."
        )
    return notes


def with_factors(book: Book, factors: Sequence[dict[str, Any]], **more: Any) -> Book:
    """With these factors in place of its own, and any other keys changed; to be estimated anew.

    Of its correlations it keeps only each volatility's with its own price.
    """
    names = (factor["name"] for factor in factors if "implied_vol" in factor)
    links = [{"factors": [name, f"{name}.vol"], "value": _link(book, name)} for name in names]
    own = {"factors": factors, "correlation": links or None, "history": book.history}
    positions = [position.written() for position in book.positions]
    return make_book(book.build_settings.written() | {"positions": positions} | own | more)


def _link(book: Book, name: str) -> float:
    """The correlation of a price with its implied volatility; the usual one if it has none yet."""
    column = book.process.column
    if f"{name}.vol" not in column:
        return OF_THE_VIX.correlation
    return float(book.correlation[column[name], column[f"{name}.vol"]])


def _factor(factor: Equity, market: Calibration, vols: Mapping[str, float]) -> dict[str, Any]:
    name = factor.name
    terms = factor.written() | {"spot": market.spots[name]}
    if isinstance(factor, Gbm):
        terms["vol"] = short(market.vols[name], 4)
    if "implied_vol" in terms and f"{name}.vol" in vols:
        terms["implied_vol"]["initial"] = vols[f"{name}.vol"]
    if "variance" in terms:
        terms["variance"] = vols.get(f"{name}.variance", terms["variance"])
    return terms
