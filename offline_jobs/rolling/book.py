"""The rolled book: new spots, new estimates, and positions that have aged."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, cast

from offline_jobs.calibration.implied import linked_correlation
from offline_jobs.calibration.market import Calibration, calibrate, rounded, short
from offline_jobs.reading.book_file import make_book
from offline_jobs.reading.prices import Closes
from offline_jobs.rolling.positions import Ageing
from riskcore.book import Book
from riskcore.dynamics import Equity
from riskcore.dynamics.gbm import Gbm
from riskcore.errors import InputError, listing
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
    `touched` the ids of barriers that are known to have been touched between closes.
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
    if missing := [name for name in context.factors if day not in closes.get(name, {})]:
        raise InputError.at("", f"has no close on {day} for {listing(missing)}", source)
    known = {name: closes[name] for name in context.factors}
    _check_no_split(book, known, source)
    market = calibrate(known, day, sessions.calendar, source)

    factors = [_factor(context.equity(name), market, vols) for name in context.factors]
    marks = {f["name"]: f["implied_vol"]["initial"] for f in factors if "implied_vol" in f}
    ageing = Ageing(book, known, context.clock.years(day.isoformat()), marks, touched)
    column = book.process.column
    links = {name: float(book.correlation[column[name], column[f"{name}.vol"]]) for name in marks}
    names, correlation = linked_correlation(list(context.factors), market.correlation, links)
    document = {
        **_written(book.terms),
        **{method: own for method, each in book.settings.items() if (own := _written(each))},
        "as_of": day,
        "factors": factors,
        "correlation": [{"factors": names, "matrix": rounded(correlation)}],
        "positions": ageing.positions(),
    }
    notes = [*ageing.notes, *market.notes]
    moving = [v.name for v in book.process.variables if v.kind in ("vol", "variance")]
    if kept := [name for name in moving if name not in vols]:
        notes.append(f"Kept as they were, for want of a new value: {listing(kept)}.")
    if unfitted := [f.name for f in context.factors.values() if not isinstance(f, Gbm)]:
        notes.append(f"Only the spot and correlations are new for {listing(unfitted)}.")
    return Rolled(document, make_book(document), market, notes)


def _check_no_split(book: Book, closes: Closes, source: str) -> None:
    """Adjusted closes are restated after a split, and a book's quantities and strikes are not."""
    for name, series in closes.items():
        spot = book.context.equity(name).spot
        close = series.get(cast(date, book.terms.as_of))
        if close and not 0.8 < close / spot < 1.25:
            cause = (
                f"{name} closed at {close:g} on {book.terms.as_of}, "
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
