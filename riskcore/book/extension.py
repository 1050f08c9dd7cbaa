"""A built book with more factors, for trades in what it does not hold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats, Integers
from riskcore.book import new_factors
from riskcore.book.book import Book
from riskcore.book.pasts import Past
from riskcore.dynamics import DYNAMICS, Factor
from riskcore.dynamics.commodity import Commodity
from riskcore.dynamics.filtered import FEWEST_OWN_RETURNS, FILTERED_CLOSES
from riskcore.dynamics.front_month import continuous_levels
from riskcore.dynamics.garch import filter_variances
from riskcore.dynamics.gbm import Gbm, ImpliedVol
from riskcore.dynamics.history import History
from riskcore.dynamics.kinds import price_name, vol_name
from riskcore.dynamics.secondary import SECONDARY
from riskcore.dynamics.vol_defaults import OF_THE_VIX
from riskcore.errors import listing
from riskcore.instruments import INSTRUMENTS
from riskcore.instruments.option import Option
from riskcore.measures import Caveat
from riskcore.reference.futures import parse_future
from riskcore.schema import Written, short, validate

_CORRELATION_DAYS = 504
_RIDGES = (1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0, 1e6)
_MOST_EXPLAINED = 0.9999


class Addition(NamedTuple):
    """A price that a book is to gain, or one of its own whose volatility is to move."""

    name: str
    has_options: bool = False
    stand_in: str | None = None
    """The price whose moves it is given, for want of a history."""
    price: float | None = None
    """Its own, if it has a stand-in or a stale history."""
    currency: str | None = None
    """For an exchange rate: the foreign one."""


def is_option(kind: str) -> bool:
    """Whether a type of position is an option on one price."""
    return kind in INSTRUMENTS and issubclass(INSTRUMENTS[kind].terms, Option)


def lacks_moving_vol(book: Book, name: str) -> bool:
    """Whether a first option on a price, which may be new, is to give it an implied volatility.

    Only a desk's book gains one: in any other, the factors are the model that its author chose.
    """
    if book.terms.fixed_vol or not (book.terms.nightly or book.history):
        return False
    if (factor := book.context.factors.get(name)) is None:
        return True
    options = (each for each in book.positions if isinstance(each, Option))
    is_fixed = isinstance(factor, Gbm) and not factor.implied_vol
    return is_fixed and all(each.underlying != name for each in options)


def extended(book: Book, additions: Sequence[Addition], pasts: Mapping[str, Past]) -> Book:
    """`pasts` has those of the new prices and of their stand-ins, up to the book's date."""
    market = _Market(book)
    for each in (own for own in additions if own.name not in book.context.factors):
        if each.stand_in in book.context.factors:
            market.add_twin(each)
        else:
            market.add_price(each, pasts[each.stand_in or each.name])
    for each in (own for own in additions if own.has_options):
        market.add_vol(each.name)
    book, as_of = market.as_book(), book.terms.as_of or date.min
    own = (each.name for each in additions if each.name in pasts and not each.stand_in)
    if stale := [f"{name} ({pasts[name].end})" for name in own if pasts[name].is_stale(as_of)]:
        message = f"these histories end early, so their risk may be out of date: {listing(stale)}"
        return replace(book, remarks=(Caveat("no_close", message),))
    return book


class _Market:
    """A book's factors, their correlation and their history, as they grow."""

    def __init__(self, book: Book) -> None:
        self._book, self._factors = book, dict(book.context.factors)
        self._names = [v.name for each in self._factors.values() for v in each.variables()]
        self._correlation, self._history = book.correlation, book.history or book.unheld
        self._prices = list(book.context.closing_variables)

    def add_price(self, addition: Addition, past: Past) -> None:
        name, context = addition.name, self._book.context
        factor = self._new_factor(addition, past)
        if isinstance(factor, Commodity):
            levels = np.array([*continuous_levels(factor, past.series(), {}).values()])
        else:
            levels = past.without_splits().closes * factor.spot / past.closes[-1]
        if self._history is None:
            self._history = History(past.days, (), np.empty((len(past.days), 0)))
        self._history = self._history.with_column(name, past.days, levels)
        logs = self._history.logs([*self._prices, name], FILTERED_CLOSES)
        variance = _variance(logs, factor.price_variable.is_share)
        vol = min(max(short((variance * context.clock.days_a_year) ** 0.5, 4), 1e-4), 10.0)
        self._factors[name] = factor.model_copy(update={"vol": vol})
        self._add_row(name, self._regressed(_correlations(logs[-_CORRELATION_DAYS:])))
        self._prices.append(name)

    def add_twin(self, addition: Addition) -> None:
        """A price that moves as one of the book's own does."""
        name, model = addition.name, self._book.context.equity(str(addition.stand_in))
        terms = self._share(addition, None) | {"vol": model.total_vol}
        self._factors[name] = _parsed(terms)
        if (history := self._history) and model.name in history.column:
            closes = history.closes[:, history.column[model.name]] * terms["spot"] / model.spot
            self._history = history.with_column(name, history.days, closes)
        self._add_row(name, _MOST_EXPLAINED * self._correlation[self._names.index(model.name)])
        self._prices.append(name)

    def add_vol(self, name: str) -> None:
        """Its shock is its price's times a link, plus a part that is correlated as prices are."""
        factor, place = self._factors[name], self._names.index(name)
        assert isinstance(factor, Gbm)
        level, (reversion, vol, link) = max(short(factor.marking_vol, 4), 1e-4), OF_THE_VIX
        own = ImpliedVol(initial=level, mean=level, reversion=reversion, vol=vol)
        self._factors[name] = factor.model_copy(update={"implied_vol": own})
        link *= factor.price_variable.is_share
        alone = link * self._correlation[place]
        row = alone.copy()
        for other, each in enumerate(self._names):
            if each != price_name(each) and price_name(each) in self._factors:
                price = self._names.index(price_name(each))
                apart = (1 - link**2) * (1 - self._correlation[price, other] ** 2)
                row[other] += apart**0.5 * self._correlation[place, price]
        is_possible = row @ self._slopes(row, np.arange(len(row)), _RIDGES[0]) < _MOST_EXPLAINED
        self._add_row(vol_name(name), row if is_possible else alone)

    def as_book(self) -> Book:
        old = self._book
        order = [v.name for each in self._factors.values() for v in each.variables()]
        places = [self._names.index(name) for name in order]
        context = replace(
            old.context.apart(),
            factors=self._factors,
            correlation=self._correlation[np.ix_(places, places)],
            tables=dict(old.context.tables),
        )
        added = old.added.union(self._names[len(old.correlation) :])
        book = replace(old, context=context, history=old.history and self._history, added=added)
        if not old.terms.exercise:  # Only `init` and `roll` choose a book's secondary factors.
            return book
        changed = {
            name
            for name, each in self._factors.items()
            if each is not old.context.factors.get(name)
        }
        known = {(each.model, each.underlying) for each in context.secondary}
        own = replace(
            old.surroundings,
            factors={name: self._factors[name] for name in self._factors if name in changed},
        )
        usual = (each for kind in SECONDARY.values() for each in kind.by_default(own))
        more = [each for each in usual if (each.model, each.underlying) not in known]
        names = (variable.name for each in more for variable in each.variables())
        context = replace(context, secondary=(*context.secondary, *more))
        terms = old.terms.model_copy(update={"secondary": context.secondary})
        return replace(book, terms=terms, context=context, added=added.union(names))

    def _new_factor(self, addition: Addition, past: Past) -> Gbm:
        name, home, last = addition.name, self._book.context.currency, float(past.closes[-1])
        if addition.currency:
            return _parsed(new_factors.exchange_rate(addition.currency, str(home), last))
        if parse_future(name) and not addition.stand_in:
            day, unit = past.end, home and past.unit
            return _parsed(new_factors.commodity(name, past.series(), day, unit, home))
        return _parsed(self._share(addition, past))

    def _share(self, addition: Addition, past: Past | None) -> Written:
        """A calendar that the version does not have is left out."""
        context, spot = self._book.context, addition.price or float(past.closes[-1] if past else 0)
        unit = past.unit if past and not addition.stand_in else new_factors.unit_of(addition.name)
        terms = new_factors.share(
            addition.name, spot, context.currency and unit, context.currency, ""
        )
        if terms.get("calendar") not in context.markets:
            terms.pop("calendar", None)
        return terms | ({"stand_in": addition.stand_in} if addition.stand_in else {})

    def _regressed(self, measured: Floats) -> Floats:
        """A row for a price with about these correlations with the others, that the rest allows."""
        prices = np.array([self._names.index(name) for name in self._prices])
        for ridge in _RIDGES:
            slopes = self._slopes(measured, prices, ridge)
            row: Floats = slopes @ self._correlation[prices]
            if row[prices] @ slopes < _MOST_EXPLAINED:
                break
        return row

    def _slopes(self, row: Floats, places: Integers, ridge: float) -> Floats:
        among = self._correlation[np.ix_(places, places)]
        return np.linalg.solve(among + ridge * np.eye(len(places)), row).astype(float)

    def _add_row(self, name: str, row: Floats) -> None:
        self._names.append(name)
        self._correlation = np.block([[self._correlation, row[:, None]], [row, 1.0]])


def _parsed(terms: Written) -> Gbm:
    factor: Factor = validate(DYNAMICS[terms["model"]], terms)
    assert isinstance(factor, Gbm)
    return factor


def _variance(logs: Floats, is_share: bool) -> float:
    """Of the last column's next day. If its closes end early, it has changed as the others' did."""
    last = int(np.flatnonzero(np.isfinite(logs[:, -1]))[-1])
    logs = logs[:, -1:] if last == len(logs) - 1 else logs
    variances = filter_variances(np.ascontiguousarray(logs), np.full(logs.shape[1], is_share))[0]
    changes = variances[-1, :-1] / variances[last, :-1]
    known = changes[np.isfinite(changes)]
    return float(variances[last, -1] * (np.median(known) if len(known) else 1.0))


def _correlations(logs: Floats) -> Floats:
    """Of the last column's returns with each other's; 0 where they have few days in common."""
    returns = np.diff(logs, axis=0)
    shared = np.isfinite(returns[:, :-1] + returns[:, -1:])
    others, own = np.where(shared, returns[:, :-1], 0.0), np.where(shared, returns[:, -1:], 0.0)
    sizes = np.sqrt((others**2).sum(axis=0) * (own**2).sum(axis=0)) + 1e-300
    is_measured = shared.sum(axis=0) >= FEWEST_OWN_RETURNS / 2
    return np.where(is_measured, (others * own).sum(axis=0) / sizes, 0.0)
