"""The rolled book: new spots, new estimates, and positions that have aged."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from offline_jobs.calibration.implied import linked_correlation
from offline_jobs.calibration.market import Calibration, calibrate, rounded, short
from offline_jobs.reading.book_file import make_book
from offline_jobs.reading.prices import Closes
from offline_jobs.reading.prices.closes import as_traded
from offline_jobs.rolling.positions import age_positions, period_to
from riskcore.book import Book
from riskcore.book.valuation import Valuation
from riskcore.dynamics import Equity
from riskcore.dynamics.gbm import Gbm
from riskcore.errors import InputError, listing
from riskcore.instruments import Position
from riskcore.schema import Terms


@dataclass(frozen=True)
class Rolled:
    document: dict[str, Any]
    book: Book
    calibration: Calibration
    notes: list[str]


def roll(
    book: Book,
    closes: Closes,
    day: date,
    *,
    vols: Mapping[str, float] | None = None,
    touched: Collection[str] = (),
    source: str = "the closes",
) -> Rolled:
    """The book at the close of `day`, estimated from the closes up to it and none later.

    `vols` has the day's implied volatilities and variances by their names in a snapshot, and
    `touched` the ids of barriers that are known to have been touched between closes. Closes from
    `read_closes` know the prices as they were traded, and any others are taken to be those.
    """
    context, sessions, vols = book.context, book.context.clock.sessions, vols or {}
    if sessions is None:
        raise InputError.at("as_of", "is required: only a dated book can be rolled")
    if others := [f.name for f in context.factors.values() if not isinstance(f, Equity)]:
        raise InputError.at(
            "factors", f"closes say nothing of {listing(others)}; only prices can be rolled"
        )
    if day <= sessions.day(0) or day.toordinal() not in sessions.days:
        raise InputError.at(
            "",
            f"{day} is not a trading day on {sessions.calendar} after the book's as_of, "
            f"{sessions.day(0)}",
        )
    traded = as_traded(closes)
    if missing := [name for name in context.factors if day not in traded.get(name, {})]:
        raise InputError.at("", f"has no close on {day} for {listing(missing)}", source)
    known = {name: closes[name] for name in context.factors}
    market = calibrate(known, day, sessions.calendar, source)
    market = replace(market, spots={name: traded[name][day] for name in known})
    _check_no_split(book, known, market, sessions.day(0), source)

    factors = [_factor(context.equity(name), market, vols) for name in context.factors]
    marks = {f["name"]: f["implied_vol"]["initial"] for f in factors if "implied_vol" in f}
    new_vols = {f["name"]: context.equity(f["name"]).model_validate(f).marking_vol for f in factors}
    end = context.clock.years(day.isoformat())
    aged = age_positions(book.positions, period_to(book, end, traded, new_vols, touched))
    column = book.process.column
    links = {name: float(book.correlation[column[name], column[f"{name}.vol"]]) for name in marks}
    names, correlation = linked_correlation(list(context.factors), market.correlation, links)
    document = {
        **_written(book.terms),
        **{method: own for method, each in book.settings.items() if (own := _written(each))},
        "as_of": day,
        "factors": factors,
        "correlation": [{"factors": names, "matrix": rounded(correlation)}],
        "positions": aged.entries,
    }
    rolled = make_book(document)
    notes = [*aged.notes, *_remarks(book, rolled, aged.remarked, end), *market.notes]
    moving = [v.name for v in book.process.variables if v.kind in ("vol", "variance")]
    if kept := [name for name in moving if name not in vols]:
        notes.append(f"Kept as they were, for want of a new value: {listing(kept)}.")
    if unfitted := [f.name for f in context.factors.values() if not isinstance(f, Gbm)]:
        notes.append(f"Only the spot and correlations are new for {listing(unfitted)}.")
    return Rolled(document, rolled, market, notes)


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


def _check_no_split(
    book: Book, closes: Closes, market: Calibration, as_of: date, source: str
) -> None:
    """Adjusted closes are restated after a split, and a book's quantities and strikes are not."""
    for name, series in closes.items():
        spot = book.context.equity(name).spot
        close = series.get(as_of, 0.0) * market.spots[name] / series[market.as_of]
        if close and not 0.8 < close / spot < 1.25:
            cause = (
                f"{name} closed at {close:g} on {as_of}, "
                f"but the book has {spot:g}; if it has split, make the book again with init"
            )
            raise InputError.at("", cause, source)


def _written(terms: Terms) -> dict[str, Any]:
    return terms.model_dump(mode="json", exclude_unset=True)


def _factor(factor: Equity, market: Calibration, vols: Mapping[str, float]) -> dict[str, Any]:
    name = factor.name
    terms = _written(factor) | {"spot": market.spots[name]}
    if isinstance(factor, Gbm):
        terms["vol"] = short(market.vols[name], 4)
    if "implied_vol" in terms and f"{name}.vol" in vols:
        terms["implied_vol"]["initial"] = vols[f"{name}.vol"]
    if "variance" in terms:
        terms["variance"] = vols.get(f"{name}.variance", terms["variance"])
    return terms
