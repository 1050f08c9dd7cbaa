"""Each secondary variable's daily log moves, as the user's files give them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property

import numpy as np
from scipy.ndimage import percentile_filter

from offline_jobs.calendars import trading_days
from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.markets.earnings import read_earnings
from offline_jobs.reading.markets.files import MarketFiles
from offline_jobs.reading.markets.prices import Closes, Prices
from offline_jobs.reading.markets.prices.others import Column, SecurityCloses, nearby
from offline_jobs.reading.markets.spreads import read_spreads
from offline_jobs.reading.markets.vols import ON_THE_VIX
from riskcore.arrays import Floats, Integers, integers
from riskcore.book import Book
from riskcore.dynamics.commodity import Commodity
from riskcore.dynamics.secondary import Secondary
from riskcore.dynamics.secondary.credit_spread import INDEX
from riskcore.dynamics.secondary.vol_shape import BY_TENOR, DECAY, TENORS
from riskcore.dynamics.surface import level_power
from riskcore.reference.names import resolve
from riskcore.reference.symbols import ticker_key

_OF_THE_SKEW_INDEX = 0.0044
"""What a point of Cboe's SKEW adds to `skew`. It gives that its usual size."""
_A_YEAR, _LARGEST_MOVE = 251, 10
_RECENT, _RECENT_DAYS = 0.94, 60
_LONGEST_GAP = 5
"""In days. A move over a longer gap in a series is not known."""


@dataclass(frozen=True, eq=False)
class SecondaryFiles:
    """All that says more of a book's risk than its own closes do."""

    prices: Prices = field(default_factory=Prices)
    cboe: Closes = field(default_factory=dict)
    spreads: Mapping[str, Column] = field(default_factory=dict)
    earnings: Mapping[str, set[date]] = field(default_factory=dict)
    _found: dict[object, dict[str, Column]] = field(default_factory=dict)
    _securities: list[SecurityCloses] = field(default_factory=list)

    @classmethod
    def read(
        cls, prices: Prices, cboe: Closes, files: MarketFiles, dialect: Dialect
    ) -> "SecondaryFiles":
        return cls(
            prices, cboe, read_spreads(files.spreads, dialect), read_earnings(files.events, dialect)
        )

    def moves(self, factor: Secondary, book: Book) -> dict[str, Column]:
        """By its variables' names: each day's, for those that the files have."""
        if factor.model == "vol_shape":
            own = self._shapes if ticker_key(factor.name) in ON_THE_VIX else {}
        elif factor.model == "futures_curve":
            own = self._gaps(book.context.factors[factor.name], book)
        else:
            own = (
                {INDEX: _log_moves(self.spreads[factor.name])}
                if factor.name in self.spreads
                else {}
            )
        return {each.name: own[key] for key, each in factor.by_key.items() if key in own}

    def values_after(self, book: Book, day: date) -> dict[str, float]:
        """Of the book's secondary variables that a later close finds, where the files go so far."""
        first, found = (book.terms.as_of or day) + timedelta(1), {}
        for factor in book.context.secondary:
            for name, moves in self.moves(factor, book).items():
                if len(own := moves.between(first, day).closes):
                    found[name] = factor.displacement * float(np.expm1(own.sum()))
        return found

    def recent_gap_vols(self, factor: Secondary, book: Book) -> dict[str, float]:
        """Of a day's move, by the variables' names: each gap's own two contracts', which were
        further out on the curve before the last expiries. Some months are wilder than others."""
        front, day = book.context.factors[factor.name], book.surroundings.as_of
        gaps, found = self._gaps(front, book), dict[str, float]()
        if not (gaps and isinstance(front, Commodity) and front.spec):
            return {}
        days = gaps["2"].between(date.min, day).days[-_RECENT_DAYS:]
        ends = [each.toordinal() for each in front.spec.expiries(day - timedelta(120), day)]
        since, weights = (
            len(ends) - integers(ends).searchsorted(days),
            _RECENT ** np.arange(len(days))[::-1],
        )
        for key, variable in factor.by_key.items():
            moves = np.full(len(days), np.nan)
            for further in set(since.tolist()):
                if own := gaps.get(str(int(key) + further)):
                    moves[since == further] = _on(own, days[since == further])
            if (known := np.isfinite(moves)).sum() > _RECENT_DAYS / 3:
                found[variable.name] = np.average(moves[known] ** 2, weights=weights[known]) ** 0.5
        return found

    def month_closes(self, name: str, book: Book) -> dict[date, float]:
        """A commodity's, on the book's date and by their last days."""
        factor, day, found = (
            book.context.factors[name],
            book.surroundings.as_of,
            dict[date, float](),
        )
        if not (isinstance(factor, Commodity) and (spec := factor.spec)):
            return {}
        if not self._securities:
            columns = self.prices.others_as_traded()
            self._securities.append(SecurityCloses(columns, book.directory, ()))
        for written, close in self._securities[0].on(day).items():
            security = resolve(written, None, book.directory)
            own = None if security.option else security.future
            if own and own.month and own.spec and own.spec.root == spec.root:
                last = spec.expiry(own.full_year(day), own.month)
                found |= {last: security.restated(close, factor.spot)} if last > day else {}
        return dict(sorted(found.items()))

    @cached_property
    def _shapes(self) -> dict[str, Column]:
        """What each tenor's volatility does beyond its share of the VIX's move."""
        moves = {name: _log_moves(Column.of_series(own)) for name, own in self.cboe.items()}
        found, left = {}, {}
        for place, name in ((0, "VIX9D"), (2, "VIX3M"), (3, "VIX6M")):
            if name in moves:
                left[place] = _less(moves[name], moves["VIX"], level_power(TENORS[place], DECAY))
        if longest := max(left, default=0):
            days, own = left.pop(longest)
            slope = found["slope"] = Column(days, own / BY_TENOR["slope"][longest])
            for other, key in ((each, "bend" if each else "front") for each in left):
                found[key] = _less(left[other], slope, BY_TENOR["slope"][other])
        if "SKEW" in self.cboe:
            days, points = Column.of_series(self.cboe["SKEW"])
            found["skew"] = _log_moves(Column(days, np.exp(_OF_THE_SKEW_INDEX * points)))
        return found

    def _gaps(self, factor: object, book: Book) -> dict[str, Column]:
        """From nearby months. After a last day, each contract is one place nearer."""
        if not (isinstance(factor, Commodity) and (spec := factor.spec)):
            return {}
        if (key := (spec.root, factor.displacement)) not in self._found:
            named = (
                (nearby(n, book.directory), e) for n, e in self.prices.others_as_traded().items()
            )
            columns = {own[1]: each for own, each in named if own and own[0].root == spec.root}
            count = next(place for place in range(1, len(columns) + 2) if place not in columns) - 1
            found = self._found[key] = {}
            if count > 1:
                first, last = (date.fromordinal(int(day)) for day in columns[1].days[[0, -1]])
                days = trading_days(
                    book.context.clock.require_sessions(first).calendar, first, last
                )
                prices = np.array([_on(columns[place + 1], days) for place in range(count)]).T
                days, prices = days[np.isfinite(prices[:, 0])], prices[np.isfinite(prices[:, 0])]
                ends = integers([day.toordinal() for day in spec.expiries(first, last)])
                has_rolled = np.diff(ends.searchsorted(days))[:, None] > 0
                gaps = np.diff(prices, axis=1)
                later = np.column_stack([gaps[:, 1:], np.full(len(gaps), np.nan)])
                changes = gaps[1:] - np.where(has_rolled, later[:-1], gaps[:-1])
                moves = np.log1p((changes / (prices[:-1, :1] + factor.displacement)).clip(-0.5, 1))
                for place, own in enumerate(map(_without_outliers, moves.T), start=2):
                    found[str(place)] = Column(days[1:][np.isfinite(own)], own[np.isfinite(own)])
        return self._found[key]


def _without_outliers(moves: Floats) -> Floats:
    """Each is held to a multiple of the usual size in the year before it. A squeeze such as that of
    April 2020 is hundreds of times that, and would rule the filter for years."""
    held, known = moves.copy(), np.isfinite(moves)
    usual = percentile_filter(np.abs(moves[known]), 90, _A_YEAR, origin=_A_YEAR // 2)
    most = np.where(usual > 0, _LARGEST_MOVE * usual, np.inf)
    held[known] = moves[known].clip(-most, most)
    return held


def _on(column: Column, days: Integers) -> Floats:
    """NaN where it has none."""
    found = np.full(len(days), np.nan)
    _, places, own = np.intersect1d(days, column.days, assume_unique=True, return_indices=True)
    found[places] = column.closes[own]
    return found


def _log_moves(levels: Column) -> Column:
    is_known = np.diff(levels.days) <= _LONGEST_GAP
    return Column(levels.days[1:][is_known], np.diff(np.log(levels.closes))[is_known])


def _less(moves: Column, other: Column, share: float) -> Column:
    left = moves.closes - share * _on(other, moves.days)
    return Column(moves.days[np.isfinite(left)], left[np.isfinite(left)])
