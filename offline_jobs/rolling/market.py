"""A book's factors at a later close: new spots, and new estimates."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from offline_jobs.calendars import load_sessions
from offline_jobs.calibration.history import calibrate_history
from offline_jobs.calibration.implied import linked_correlation
from offline_jobs.calibration.market import Calibration, calibrate, rounded
from offline_jobs.calibration.options_market import FactorTerms
from offline_jobs.calibration.secondary_moves import SecondaryFiles
from offline_jobs.drafting.factors import context_of, market_factors
from offline_jobs.reading.markets.prices import Closes
from offline_jobs.reading.markets.prices.closes import as_traded
from riskcore.book import Book
from riskcore.dynamics import Equity, MarketFactor
from riskcore.dynamics.clock import Clock
from riskcore.dynamics.fx import Fx
from riskcore.dynamics.gbm import Gbm
from riskcore.dynamics.history import History
from riskcore.dynamics.kinds import price_name, vol_name
from riskcore.dynamics.vol_defaults import OF_THE_VIX
from riskcore.errors import Faults, InputError, listing
from riskcore.instruments import Context
from riskcore.reference.actions import Action, distribution
from riskcore.schema import Written, short, validate


@dataclass(frozen=True)
class NewMarket:
    """That of a book at a close, which may be the book's own."""

    book: Book
    calibration: Calibration
    history: History | None
    levels: Closes
    """What it was estimated from."""
    factors: Mapping[str, MarketFactor]
    notes: Sequence[str] = ()
    growth: Mapping[str, float] = field(default_factory=dict)
    """What a share is worth with a special dividend or a spin-off, over its close."""
    quoted: Mapping[str, float] = field(default_factory=dict)
    """The implied volatilities and variances that are not inferred."""
    own_closes: Mapping[str, float] = field(default_factory=dict)
    """Securities' own, under the names that the files give them."""
    files: SecondaryFiles = field(default_factory=SecondaryFiles)

    @property
    def day(self) -> date:
        return self.calibration.as_of

    @property
    def rate(self) -> float:
        return _cash_rate(self.book.context, None, self.calibration.spots)

    @cached_property
    def context(self) -> Context:
        """For reading dates and quotes as the next book will."""
        old = self.book.context
        clock = Clock(load_sessions(old.clock.require_sessions(self.day).calendar, self.day))
        return context_of(
            [e.written() for e in self.factors.values()], clock, self.rate, old.currency
        )

    @property
    def marking_vols(self) -> dict[str, float]:
        return {
            name: each.marking_vol
            for name, each in self.factors.items()
            if isinstance(each, Equity)
        }

    def at_vols(self, quoted: Mapping[str, float]) -> "NewMarket":
        """With each factor rolled. `quoted` has implied volatilities and variances, by their names
        in a snapshot; the other implied volatilities are inferred from prices."""
        context, spots = self.book.context, self.calibration.spots
        end = context.clock.years(self.day.isoformat())
        inferred = _inferred_vols(
            self.book, {n: x * self.growth.get(n, 1.0) for n, x in spots.items()}, end, quoted
        )
        estimates = {name: short(vol, 4) for name, vol in self.calibration.vols.items()}
        factors = {
            name: _rolled(each, spots, estimates, {**quoted, **inferred}, context, end)
            for name, each in market_factors(context).items()
        }
        notes = list(self.calibration.notes)
        if inferred and end:
            notes.append(f"With no quote, these are inferred from prices: {listing(inferred)}.")
        variances = [v.name for v in self.book.process.variables if v.kind == "variance"]
        if kept := [name for name in variances if name not in quoted]:
            notes.append(f"Kept as they were, for want of a new value: {listing(kept)}.")
        if unfitted := [name for name, each in factors.items() if not each.diffusions]:
            notes.append(f"Only the spot and correlations are new for {listing(unfitted)}.")
        return replace(self, factors=factors, notes=notes, quoted=quoted)

    def at_levels(self, levels: Mapping[str, float]) -> "NewMarket":
        """With the volatilities that options' quotes give. A new one reverts to its first."""
        if not levels:
            return self
        market, means = self.at_vols({**self.quoted, **levels}), {}
        for name in (price_name(each) for each in levels.keys() & self.book.added):
            own = market.factors[name].written()["implied_vol"]
            means[name] = {"implied_vol": own | {"mean": own["initial"]}}
        return market.with_terms(means)

    def split(self, ratios: Mapping[str, float]) -> "NewMarket":
        """With each of these prices' shares split into so many."""
        own = ((name, each) for name, each in self.factors.items() if isinstance(each, Equity))
        return self.with_terms(
            {name: each.split(ratios[name]) for name, each in own if name in ratios}
        )

    def without(self, names: Collection[str]) -> "NewMarket":
        """Without these prices, on which nothing is held any more."""
        kept = [name for name in self.levels if name not in names]
        if len(kept) in (0, len(self.levels)):
            return self
        places, history = [list(self.levels).index(name) for name in kept], self.history
        if history:
            own = {n: c for n, c in history.column.items() if price_name(n) not in names}
            history = History(history.days, tuple(own), history.closes[:, list(own.values())])
        correlation = self.calibration.correlation[np.ix_(places, places)]
        return replace(
            self,
            calibration=replace(self.calibration, correlation=correlation),
            history=history,
            levels={name: self.levels[name] for name in kept},
            factors={name: each for name, each in self.factors.items() if name not in names},
        )

    def with_terms(self, terms: FactorTerms) -> "NewMarket":
        if not terms:
            return self
        changed = {
            name: _checked(each, each.written() | terms[name])
            for name, each in self.factors.items()
            if name in terms
        }
        return replace(self, factors={**self.factors, **changed})

    def written(self) -> Written:
        """The keys of a book that it gives."""
        moving = (
            n for n, each in self.factors.items() if isinstance(each, Gbm) and each.implied_vol
        )
        links = {name: vol_link(self.book, name) for name in moving}
        names, matrix = linked_correlation(list(self.levels), self.calibration.correlation, links)
        return {
            "as_of": self.day,
            "rate": self.rate,
            "factors": [each.written() for each in self.factors.values()],
            "correlation": [{"factors": names, "matrix": rounded(matrix)}],
            **({"history": self.history} if self.history else {}),
        }


def market_at(
    book: Book,
    closes: Closes,
    day: date,
    history: History | None,
    vols: Mapping[str, float],
    source: str = "the closes",
    estimate: bool = True,
    actions: Sequence[Action] = (),
) -> NewMarket:
    """From closes as `for_rolling` makes them, and the new book's history if it is to have one.

    Unless it is to `estimate` them, a book with no history keeps its volatilities and correlations.
    """
    context, traded = book.context, as_traded(closes)
    if others := [name for name in context.factors if name not in market_factors(context)]:
        cause = f"closes say nothing of {listing(others)}; only prices can be rolled"
        raise InputError.at("factors", cause)
    if missing := [v for n, v in context.closing_variables.items() if day not in traded.get(n, {})]:
        flags = {"currencies": "; give --fx", "curve": "; give --curve"}
        hint = "".join(dict.fromkeys(flags.get(each.group or "", "") for each in missing))
        names = listing(each.name for each in missing)
        raise InputError.at("", f"has no close on {day} for {names}{hint}", source)
    levels = {name: closes.get(name, {}) for name in context.closing_variables}
    spots = {name: traded[name][day] for name in levels}
    if history:
        calibration = calibrate_history(history, spots, context, source, book.terms.earnings)
    elif estimate:
        calibration = calibrate(levels, spots, day, context, source)
    else:
        calibration = _as_it_was(book, spots, day)
    growth = dict.fromkeys(spots, 1.0)
    for each in (own for own in actions if own.type and own.symbol in spots):
        if book.terms.as_of and book.terms.as_of < each.date <= day:
            growth[each.symbol] *= 1 + distribution(each, spots[each.symbol]) / spots[each.symbol]
    return NewMarket(book, calibration, history, levels, {}, growth=growth).at_vols(vols)


def vol_link(book: Book, name: str) -> float:
    """The correlation of a price with its implied volatility; the usual one if it has none yet."""
    column = book.process.column
    if vol_name(name) not in column:
        variable = book.context.closing_variables.get(name)
        return OF_THE_VIX.correlation if variable is None or variable.is_share else 0.0
    return float(book.correlation[column[name], column[vol_name(name)]])


def _as_it_was(book: Book, spots: dict[str, float], day: date) -> Calibration:
    vols = {
        variable.name: law.vol
        for factor in book.context.factors.values()
        for variable, law in zip(factor.variables(), factor.diffusions, strict=False)
    }
    columns = [book.process.column[name] for name in spots]
    note = "Volatilities and correlations are kept, as only a history of closes gives new ones."
    return Calibration(day, spots, vols, book.correlation[np.ix_(columns, columns)], 0.0, 0, [note])


def _inferred_vols(
    book: Book, spots: Mapping[str, float], years: float, quoted: Collection[str]
) -> dict[str, float]:
    process, inferred = book.process, {}
    for column, variable in enumerate(process.variables):
        if variable.kind == "vol" and variable.name not in quoted:
            stock = process.variables[process.track_of[column].drivers[0]]
            move = stock.coordinate(spots[stock.name]) - stock.coordinate(stock.initial)
            inferred[variable.name] = short(
                process.inferred_vol(column, variable.initial, move, years), 12
            )
    return inferred


def _cash_rate(context: Context, currency: str | None, spots: Mapping[str, float]) -> float:
    """One that was its curve's shortest rate stays so."""
    rate, curve = context.cash_rate(currency), context.curve(currency)
    shortest = curve.variables()[0] if curve else None
    return spots[shortest.name] if shortest and shortest.initial == rate else rate


def _rolled(
    factor: MarketFactor,
    spots: Mapping[str, float],
    estimates: Mapping[str, float],
    vols: Mapping[str, float],
    context: Context,
    end: float,
) -> MarketFactor:
    """`estimates` are of realised volatilities, and `vols` are implied ones and variances."""
    name, clock, terms = factor.name, context.clock, factor.rolled(spots, estimates)
    change = 1.0
    if isinstance(factor, Gbm) and factor.implied_vol and vol_name(name) in vols:
        terms["implied_vol"]["initial"] = vols[vol_name(name)]
        change = vols[vol_name(name)] / factor.marking_vol
    if "variance" in terms:
        terms["variance"] = vols.get(f"{name}.variance", terms["variance"])
    if isinstance(factor, Fx) and factor.rate:
        terms["rate"] = _cash_rate(context, factor.currency, spots)
    if isinstance(factor, Equity):
        coming = (each for each in factor.dividends if each.time(clock) > end)
        terms["dividends"] = [
            each.written() | {"date": clock.absolute(each.date)} for each in coming
        ]
        terms["surface"] = factor.vol_surface and factor.vol_surface.later(
            clock, end, change, context.vol_decay(name)
        )
    return _checked(factor, terms)


def _checked(old: MarketFactor, terms: Mapping[str, Any]) -> MarketFactor:
    faults = Faults()
    with faults.under("factors", old.name):
        return validate(type(old), {k: v for k, v in terms.items() if v not in (None, [])})
    raise InputError(faults)
