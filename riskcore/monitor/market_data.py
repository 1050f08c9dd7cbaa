"""What a market feed has said, and the snapshot that follows from it.

Ticks may be recorded in any order, and any number of times, with the same result. A moment, `at`,
is a Unix time for a dated book and years for any other.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from riskcore.dynamics.clock import timestamp_of
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Average, Knock
from riskcore.errors import listing
from riskcore.measures import Caveat
from riskcore.monitor.monitor import Monitor

PriceRecord = list[float]
"""A value, its moment, and the Unix time at which it was received."""


@dataclass
class MarketData:
    """Plain JSON, under names that outlast a version."""

    latest: dict[str, PriceRecord] = field(default_factory=dict)
    fixings: dict[str, PriceRecord] = field(default_factory=dict)
    """The best price so far for each time at which a position needs one."""
    flags: dict[str, float] = field(default_factory=dict)
    """When each barrier was first touched, and each loan first defaulted."""
    anchors: dict[str, list[float]] = field(default_factory=dict)
    """For each implied volatility's latest quote: its stock's price then, and the moment."""
    at: float | None = None
    """The newest tick's."""


@dataclass(frozen=True)
class FeedSnapshot:
    """A whole snapshot."""

    time: float
    factors: dict[str, float]
    stale: list[str]
    """The factors that had no price at this time."""
    doubtful: list[str]
    """The fixings and averages made from such a price."""
    inferred: list[str]
    """The implied volatilities that had no recent quote, and so follow their stocks' prices."""

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        found = [
            Caveat("stale", f"no recent price for {listing(self.stale)}; the last known is used"),
            Caveat(
                "stale_fixing",
                f"the feed had no price at the time of {listing(self.doubtful)}; an earlier one "
                "is used until the right value is posted under that name",
            ),
        ]
        found.append(inferred_caveat(self.inferred))
        lists = self.stale, self.doubtful, self.inferred
        return tuple(caveat for caveat, names in zip(found, lists, strict=True) if names)


def inferred_caveat(names: list[str]) -> Caveat:
    return Caveat("inferred", f"with no quote, these are inferred from prices: {listing(names)}")


class Recorder:
    """Keeps a tape for one version."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor, self._clock = monitor, monitor.profile.clock
        book, variables = monitor.fitted.book, monitor.profile.variables
        trackers = book.process.trackers if book else []
        self._averages = [each for each in trackers if isinstance(each, Average)]
        self._knocks = {
            f"{t.variable.name} {t.underlying} {t.side * t.log_barrier:.12g}": t
            for t in trackers
            if isinstance(t, Knock)
        }
        self._fixings = {
            self._key(each.underlying, date): (each.underlying, date)
            for each in self._averages
            for date in each.dates
            if INSTANT < date <= monitor.profile.horizon + INSTANT
        }
        self._free = {v.name: v for v in variables if v.moves_freely}
        self._stock_of = {
            v.name: variables[book.process.track_of[column].drivers[0]].name
            for column, v in enumerate(variables)
            if book and v.kind == "vol"
        }
        """Each implied volatility's stock."""
        self._patience = monitor.fitted.build_settings.terms.stale_after
        self.start = self.moment(float(monitor.profile.times[0]))

    @property
    def watched(self) -> list[str]:
        """All that depends on earlier ticks. A version that adds to it needs those played again."""
        return [*self._fixings, *self._knocks]

    @property
    def origin(self) -> dict[str, float] | None:
        """What an undated book's times are counted from: its market at time 0."""
        return None if self._clock.as_of else {n: v.initial for n, v in self._free.items()}

    def moment(self, years: float) -> float:
        return self._clock.moment(years) if self._clock.as_of else years

    def years(self, at: float) -> float:
        return self._clock.at_second(at) if self._clock.as_of else at

    def check(
        self, time: float | str | None, factors: Mapping[str, float], now: datetime
    ) -> tuple[float, dict[str, float]]:
        """A tick's moment, and its values under the book's own names."""
        reader, values = self.monitor.snapshots, dict(factors)
        years = reader.time(time, now)
        reader.respell(values)
        reader.check(values)
        stamp = now if time is None else timestamp_of(time) if isinstance(time, str) else None
        return stamp.timestamp() if stamp else self.moment(years), values

    def record(
        self, market_data: MarketData, at: float, values: Mapping[str, float], received: float
    ) -> list[str]:
        """Gives the names for which the tape already has something newer."""
        late, years = [], self.years(at)
        for name, value in values.items():
            if name in self.monitor.snapshots.defaults and value:
                market_data.flags[name] = min(market_data.flags.get(name, at), at)
            if name in market_data.latest and market_data.latest[name][1] > at:
                late.append(name)
            else:
                market_data.latest[name] = [value, at, received]
        for name, stock in self._stock_of.items():
            quote, spot = market_data.latest.get(name), market_data.latest.get(stock)
            if quote and spot and self.start <= spot[1] <= quote[1]:
                market_data.anchors[name] = [spot[0], quote[1]]
        for key, (name, date) in self._fixings.items():
            if name in values and years <= date + INSTANT:
                self._offer(market_data.fixings, key, [values[name], at, received])
        for key, knock in self._knocks.items():
            price = values.get(knock.underlying)
            touched = price and knock.is_touched(price) and years <= knock.dates[-1] + INSTANT
            if touched or values.get(knock.variable.name):
                market_data.flags[key] = min(market_data.flags.get(key, at), at)
        market_data.at = at if market_data.at is None else max(market_data.at, at)
        return late

    def known_by(self, market_data: MarketData, years: float) -> dict[str, PriceRecord]:
        """The tape's latest prices, but for those that came after this time."""
        return {
            name: [value, at, 0.0]
            for name, (value, at, _) in market_data.latest.items()
            if at >= self.start and self.years(at) <= years + INSTANT
        }

    def closes(self, ticks: Iterable[tuple[float, Mapping[str, float]]]) -> dict[str, PriceRecord]:
        """From ticks up to a close's time, oldest arrival first: each factor's closing price."""
        best: dict[str, PriceRecord] = {}
        for at, values in ticks:
            for name, value in values.items():
                self._offer(best, name, [value, at, 0.0])
        return best

    def view(
        self,
        market_data: MarketData,
        years: float | None = None,
        prices: Mapping[str, PriceRecord] | None = None,
        *,
        infer: bool = True,
    ) -> FeedSnapshot:
        """At the newest tick; or at an earlier time, given the prices then."""
        years = self.years(max(market_data.at or 0.0, self.start)) if years is None else years
        prices = {
            n: p
            for n, p in (market_data.latest if prices is None else prices).items()
            if p[1] >= self.start
        }
        heard = max((p[2] for p in prices.values()), default=0.0)
        factors, stale, doubtful = {}, [], []
        for name, variable in self._free.items():
            factors[name], at, received = prices.get(name) or [variable.initial, self.start, heard]
            if self._lags(at, years) or heard - received > self._patience:
                stale.append(name)
        inferred = []
        for name, stock in self._stock_of.items() if infer else ():
            if stock in prices and (name in stale or name not in prices):
                factors[name] = self._inferred(
                    market_data, name, prices.get(name), factors[stock], years
                )
                inferred.append(name)
        stale = [name for name in stale if name not in inferred]
        for average in self._averages:
            if average.dates[0] <= years + INSTANT:
                factors[average.variable.name], sound = self._average(market_data, average, years)
                if not sound:
                    doubtful.append(average.variable.name)
        raised = {key for key, at in market_data.flags.items() if self.years(at) <= years + INSTANT}
        for key, knock in self._knocks.items():
            factors[knock.variable.name] = max(knock.variable.initial, float(key in raised))
        for name in self.monitor.snapshots.defaults:
            if name in raised or name in prices:
                factors[name] = float(name in raised)
        return FeedSnapshot(years, factors, stale, doubtful, inferred)

    def _inferred(
        self,
        market_data: MarketData,
        name: str,
        quote: PriceRecord | None,
        price: float,
        years: float,
    ) -> float:
        """From its last quote and the move since, or else from time 0."""
        book, anchor = self.monitor.fitted.book, market_data.anchors.get(name)
        assert book is not None
        vol, then, since = self._free[name].initial, self._free[self._stock_of[name]].initial, 0.0
        if quote:
            vol, since = quote[0], self.years(quote[1])
            if anchor:  # One that is for a later quote says nothing of the price at this one.
                then = anchor[0] if anchor[1] == quote[1] else price
        column = book.process.column[name]
        return float(book.process.inferred_vol(column, vol, math.log(price / then), years - since))

    def _average(
        self, market_data: MarketData, average: Average, years: float
    ) -> tuple[float, bool]:
        """One that was posted stands for the fixings up to its own time."""
        variable = average.variable
        dates = [date for date in average.dates if date <= years + INSTANT]
        total, since, sound = 0.0, 0, True
        if (posted := market_data.latest.get(variable.name)) and posted[1] >= self.start:
            covered = sum(date <= self.years(posted[1]) + INSTANT for date in average.dates)
            total, since = (posted[0] * covered, covered) if covered <= len(dates) else (0.0, 0)
        for date in dates[since:]:
            found = market_data.fixings.get(self._key(average.underlying, date))
            price, at, _ = (
                found if found and found[1] >= self.start else [variable.initial, self.start, 0]
            )
            total, sound = total + price, sound and not self._lags(at, date)
        return total / len(dates), sound

    def _offer(self, best: dict[str, PriceRecord], key: str, offered: PriceRecord) -> None:
        """The latest in trading time wins, and of those after a close, the first."""
        held = best.get(key)
        if not held or (self.years(offered[1]), -offered[1]) >= (self.years(held[1]), -held[1]):
            best[key] = offered

    def _lags(self, at: float, years: float) -> bool:
        then = self.years(at)
        return then < years and self._clock.trading_seconds(then, years) > self._patience

    def _key(self, underlying: str, years: float) -> str:
        return f"{underlying}@{self.moment(years):.11g}"
