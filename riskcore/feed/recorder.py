"""Recording ticks for one version, and reading a snapshot from what they have said."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime

import numpy as np

from riskcore.dynamics import Equity
from riskcore.dynamics.kinds import vol_name
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Average, Knock
from riskcore.feed.market_data import FeedSnapshot, MarketData, PriceRecord, Suspect
from riskcore.feed.quotes import QuoteRecorder, Tape
from riskcore.ledger.journal import BookedFill
from riskcore.marks.marked import UNMARKED, Marked
from riskcore.marks.posted import Price
from riskcore.monitor.monitor import Monitor
from riskcore.reference.actions import doubt_of, is_round, market_move
from riskcore.reference.quotes import Around, Mark, Print

_USUAL_MOVE = 6.0
"""In standard deviations. No smaller move is suspect, however long it took."""
_NEAR = 0.15


class Recorder:
    """Prices are kept as they were posted, and restated for any split when they are read."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor, self._clock = monitor, monitor.profile.clock
        self.start = monitor.profile.start
        self.moment, self.years = self._clock.stamp, self._clock.at_stamp
        book, variables = monitor.fitted.book, monitor.profile.variables
        self._since = monitor.resolver.ledger.trackers
        trackers = [*(book.process.trackers if book else ()), *self._since]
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
        self._fixings_of: dict[str, list[tuple[str, float]]] = defaultdict(list)
        for key, (name, date) in self._fixings.items():
            self._fixings_of[name].append((key, date))
        self._free = {v.name: v for v in variables if v.moves_freely and not v.is_secondary}
        self._secondary = [each.name for each in variables if each.is_secondary]
        self._stock_of = {
            v.name: variables[book.process.track_of[column].drivers[0]].name
            for column, v in enumerate(variables)
            if book and v.kind == "vol"
        }
        """Each implied volatility's stock."""
        self._added = book.added if book else frozenset()
        self._patience = monitor.fitted.build_settings.terms.stale_after
        self._foreign = book.context.foreign_sessions if book else {}
        factors = book.context.factors.values() if book else ()
        self._vols = {each.name: each.total_vol for each in factors if isinstance(each, Equity)}
        self.quotes = QuoteRecorder(monitor, self.restated)

    @property
    def watched(self) -> list[str]:
        """All that depends on earlier ticks. A version that adds to it needs those played again."""
        return [*self._fixings, *self._knocks, *self.splits]

    @property
    def splits(self) -> list[str]:
        return [
            f"{each.symbol} {each.date} {each.split:g}" for each in self.monitor.resolver.splits
        ]

    def check(
        self,
        time: float | str | None,
        factors: Mapping[str, float],
        now: datetime,
        marks: Mapping[str, Price] | None = None,
    ) -> tuple[float, dict[str, float], dict[str, str]]:
        """A tick's moment; its values under the book's own names; and why any is not used.

        A name among its `factors` must be known, and one among its `marks` need not be.
        """
        reader, marker = self.monitor.snapshots, self.monitor.resolver.marker
        at = reader.moment(time, now)
        posted = marker.read({**(marks or {}), **factors}, self.years(at))
        values = posted.factors | {
            n: factors[n] for n in factors if posted.unknown.pop(n, None) is not None
        }
        reader.respell(values)
        reader.check(values)
        return at, values | posted.quotes, posted.unused

    def restated(self, name: str, value: float, at: float) -> float:
        """A price at a moment, as that of what one share at time 0 has become."""
        resolver = self.monitor.resolver
        if not resolver.splits:
            return value
        return value * resolver.shares_on(self._clock.session_at(at)).get(name, 1.0)

    def record(
        self,
        market_data: MarketData,
        at: float,
        values: Mapping[str, float],
        received: float,
        tape: Tape | None = None,
    ) -> list[str]:
        """Gives the names for which it already has something newer. `tape` has earlier ticks."""
        self.quotes.note(market_data, at, values, received, tape)
        years, latest = self.years(at), market_data.latest
        late = [name for name in values if name in latest and latest[name][1] > at]
        fresh = {name: value for name, value in values.items() if name not in late}
        wrong = self._judge(market_data, at, fresh)
        latest |= {name: [value, at, received] for name, value in fresh.items()}
        for name in values.keys() & self.monitor.snapshots.defaults.keys():
            if values[name]:
                market_data.flags[name] = min(market_data.flags.get(name, at), at)
        for name, stock in self._stock_of.items():
            quote, spot = latest.get(name), latest.get(stock)
            if quote and spot and self.start <= spot[1] <= quote[1]:
                market_data.anchors[name] = [spot[0], quote[1]]
        fixings = ((name, *each) for name in values for each in self._fixings_of.get(name, ()))
        for name, key, date in fixings:
            if years <= date + INSTANT and not self._has_reopened(name, at, date):
                if key in market_data.fixings and market_data.fixings[key][1] == wrong.get(name):
                    del market_data.fixings[key]
                self._offer(market_data.fixings, key, [values[name], at, received])
        for key, knock in self._knocks.items():
            price = self.restated(knock.underlying, values.get(knock.underlying, 0.0), at)
            watched = self._since.get(knock, 0.0) - INSTANT <= years <= knock.dates[-1] + INSTANT
            if (price and watched and knock.is_touched(price)) or values.get(knock.variable.name):
                market_data.flags[key] = min(market_data.flags.get(key, at), at)
        market_data.at = at if market_data.at is None else max(market_data.at, at)
        return late

    def _judge(
        self, market_data: MarketData, at: float, values: Mapping[str, float]
    ) -> dict[str, float]:
        """Bring the suspects up to date. Gives the moment of each that a sound price replaces.

        A second price near a suspect confirms it, unless it looks like a split or a slip.
        """
        moves, replaced = {}, {}
        for name in values.keys() & self._vols.keys():
            last = market_data.latest.get(name)
            if not last or last[1] <= self.start:
                last = [self._free[name].initial, self.start]
            before = self.restated(name, *last[:2])
            suspect = market_data.suspects.pop(name, None)
            suspect = suspect if suspect and suspect["at"] > self.start else None
            if min(before, values[name]) > 0:  # A commodity's price may not be.
                moves[name] = suspect, before, self.restated(name, values[name], at), last[1]
        market = market_move(math.log(after / before) for _, before, after, _ in moves.values())
        for name, (suspect, before, after, then) in moves.items():
            trusted = suspect["trusted"] if suspect else before
            usual = self._vols[name] * math.sqrt(max(self.years(at) - self.years(then), 0.0))
            is_far = abs(math.log(after / trusted)) > _USUAL_MOVE * usual
            can_split = self._free[name].group is None
            cause = doubt_of(trusted, after, market, can_split=can_split) if is_far else None
            repeated = suspect and 0 < abs(math.log(after / before)) < _NEAR
            if cause and (not repeated or is_round(trusted / after, can_split=can_split)):
                market_data.suspects[name] = Suspect(trusted=trusted, at=at, cause=cause)
            elif suspect and not repeated:
                replaced[name] = suspect["at"]
        return replaced

    def known_by(self, market_data: MarketData, years: float) -> dict[str, PriceRecord]:
        """The tape's latest prices, but for those that came after this time."""
        return {
            name: [value, at, 0.0]
            for name, (value, at, _) in market_data.latest.items()
            if at >= self.start and self.years(at) <= years + INSTANT
        }

    def closes(
        self, ticks: Iterable[tuple[float, Mapping[str, float], Mapping[str, str]]], years: float
    ) -> tuple[dict[str, PriceRecord], dict[str, str]]:
        """Each factor's closing price, and what those that are suspect look like.

        The ticks are up to a close's time, oldest arrival first, each with its suspects. A sound
        price at the same trading time replaces one of those.
        """
        best, suspect = dict[str, PriceRecord](), dict[str, str]()
        for at, values, doubts in ticks:
            for name, value in values.items():
                if self._has_reopened(name, at, years):
                    continue
                if name in suspect and self.years(at) >= self.years(best[name][1]):
                    del best[name]
                offered = [value, at, 0.0]
                self._offer(best, name, offered)
                if best[name] is offered:
                    suspect.pop(name, None)
                    suspect |= {name: doubts[name]} if name in doubts else {}
        return best, suspect

    def view(
        self,
        market_data: MarketData,
        years: float | None = None,
        prices: Mapping[str, PriceRecord] | None = None,
        *,
        infer: bool = True,
        tape: Tape | None = None,
    ) -> FeedSnapshot:
        """At the newest tick or fill; or at an earlier time, given the prices then.

        With the `tape`, that time is a close, and those are its closes.
        """
        suspects = market_data.suspects if prices is None else {}
        years = self.years(self.newest(market_data)) if years is None else years
        prices, implied = self._with_implied(market_data, years, prices)
        prices = {n: [self.restated(n, p[0], p[1]), *p[1:]] for n, p in prices.items()}
        heard = max((p[2] for p in prices.values()), default=0.0)
        factors, stale, doubtful = {}, [], []
        for name, variable in self._free.items():
            factors[name], at, received = prices.get(name) or [variable.initial, self.start, heard]
            is_quiet = heard - received > self._patience and not self._is_shut(name, years)
            if is_quiet or self._lags(name, at, years):
                stale.append(name)
        factors |= {name: prices[name][0] for name in self._secondary if name in prices}
        inferred = list(implied)
        for name, stock in self._stock_of.items() if infer else ():
            if stock in prices and (name in stale or name not in prices):
                factors[name] = self._inferred(
                    market_data, name, prices.get(name), factors[stock], years
                )
                inferred.append(name)
        given = {
            name: x for name, x in factors.items() if name in prices or name not in self._added
        }
        assumed = self.monitor.snapshots.assumed(given, years)
        factors |= {name: mark.price for name, mark in assumed.items()}
        inferred = list(dict.fromkeys([*inferred, *assumed]))
        stale = [name for name in stale if name not in inferred]
        for average in self._averages:
            if average.dates[0] <= min(years, self.monitor.profile.horizon) + INSTANT:
                factors[average.variable.name], sound = self._average(market_data, average, years)
                if not sound:
                    doubtful.append(average.variable.name)
        raised = {key for key, at in market_data.flags.items() if self.years(at) <= years + INSTANT}
        for key, knock in self._knocks.items():
            factors[knock.variable.name] = max(knock.variable.initial, float(key in raised))
        for name in self.monitor.snapshots.defaults:
            if name in raised or name in prices:
                factors[name] = float(name in raised)
        suspect = {
            name: each["cause"] for name, each in suspects.items() if each["at"] > self.start
        }
        horizon = self.monitor.profile.horizon
        overdue = years > horizon + INSTANT
        time = min(years, horizon)
        marked = self._marked(market_data, time, years, factors, prices, tape)
        factors |= marked.levels
        stale, inferred = ([n for n in own if n not in marked.levels] for own in (stale, inferred))
        marks = {
            name: Mark(
                factors[name],
                "model" if name in implied else "quote",
                own[1],
                "stale" if name in stale else None,
            )
            for name, own in prices.items()
            if name in self._vols
        }
        marks |= {name: mark for name, mark in assumed.items() if name in self._vols}
        marks |= marked.marks
        return FeedSnapshot(time, factors, stale, doubtful, inferred, suspect, overdue, marks)

    def _with_implied(
        self, market_data: MarketData, years: float, prices: Mapping[str, PriceRecord] | None
    ) -> tuple[dict[str, PriceRecord], list[str]]:
        """Those since time 0, and the names of those among them that their futures imply."""
        given = market_data.latest if prices is None else prices
        found, implied = {n: each for n, each in given.items() if each[1] >= self.start}, []
        for name, own in self.quotes.prices(market_data, market_data.implied).items():
            is_due = own is market_data.implied[name] and self.years(own[1]) <= years + INSTANT
            if is_due and (
                prices is None or name not in found or self._lags(name, found[name][1], years)
            ):
                found[name] = own
                implied.append(name)
        return found, implied

    def _marked(
        self,
        market_data: MarketData,
        time: float,
        years: float,
        factors: Mapping[str, float],
        prices: Mapping[str, PriceRecord],
        tape: Tape | None,
    ) -> Marked:
        moments = {name: own[1] for name, own in prices.items()}
        if tape:
            quotations = self.quotes.at_close(market_data, prices, years, tape)
            moments = {name: min(at, self.moment(years)) for name, at in moments.items()}
        else:
            quotations = self.quotes.quotations(market_data, prices, years)
        if not quotations:
            return UNMARKED
        variables = self.monitor.profile.variables
        state = np.array(
            [factors.get(v.name, factors.get(str(v.follows), v.initial)) for v in variables]
        )
        return self.monitor.resolver.marker.mark(quotations, time, state, moments)

    def around_fill(
        self, market_data: MarketData, view: FeedSnapshot, fill: BookedFill, tape: Tape
    ) -> dict[str, Around]:
        """What its price is to be read against, if it may serve as a quote."""
        book, terms = self.monitor.fitted.book, fill.terms or {}
        factor = book.context.factors.get(terms.get("underlying", "")) if book else None
        if not (book and factor) or terms["type"] == "stock" or fill.at < self.start:
            return {}
        names = [each.name for each in factor.variables() if each.name not in self._stock_of]
        found = self.quotes.around(market_data, names, fill.at, tape)
        is_current = factor.name in found and not found[factor.name].after
        if is_current and (vol := vol_name(factor.name)) in self._stock_of.keys() - book.added:
            found[vol] = Around(Print(view.factors[vol], fill.at))
        return found

    def newest(self, market_data: MarketData) -> float:
        """The moment of the last tick, or of the last fill if that is later."""
        heard = max((each[2] for each in market_data.latest.values()), default=0.0)
        filled = self.monitor.resolver.ledger.last_moment(heard)
        return max(market_data.at or 0.0, self.start, filled)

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
                then = (
                    self.restated(self._stock_of[name], *anchor) if anchor[1] == quote[1] else price
                )
        column = book.process.column[name]
        stock = self._free[self._stock_of[name]]
        move = stock.coordinate(price) - stock.coordinate(then)
        return float(book.process.inferred_vol(column, vol, move, years - since, since))

    def _average(
        self, market_data: MarketData, average: Average, years: float
    ) -> tuple[float, bool]:
        """One that was posted stands for the fixings up to its own time."""
        variable = average.variable
        last = min(years, self.monitor.profile.horizon) + INSTANT
        dates = [date for date in average.dates if date <= last]
        total, since, sound = 0.0, 0, True
        if (posted := market_data.latest.get(variable.name)) and posted[1] >= self.start:
            covered = sum(date <= self.years(posted[1]) + INSTANT for date in average.dates)
            total, since = (posted[0] * covered, covered) if covered <= len(dates) else (0.0, 0)
        for date in dates[since:]:
            found = market_data.fixings.get(self._key(average.underlying, date))
            price, at, _ = (
                found if found and found[1] >= self.start else [variable.initial, self.start, 0]
            )
            total += self.restated(average.underlying, price, at)
            sound = sound and not self._lags(average.underlying, at, date)
        return total / len(dates), sound

    def _offer(self, best: dict[str, PriceRecord], key: str, offered: PriceRecord) -> None:
        """The latest in trading time wins, and of those after a close, the first."""
        held = best.get(key)
        if not held or (self.years(offered[1]), -offered[1]) >= (self.years(held[1]), -held[1]):
            best[key] = offered

    def _is_shut(self, name: str, years: float) -> bool:
        """Whether a price's own market is closed at a time when the book's is open."""
        if name not in self._foreign:
            return False
        now = self.moment(years)
        return self._foreign[name].seconds_open(now - self._patience, now) < self._patience - 1

    def _has_reopened(self, name: str, at: float, years: float) -> bool:
        """Whether a tick after one of the book's closes is from its own market's next session."""
        if name not in self._foreign or not self._is_shut(name, years):
            return False
        return self._foreign[name].seconds_open(self.moment(years), at) > 0

    def _lags(self, name: str, at: float, years: float) -> bool:
        if name in self._foreign:
            return self._foreign[name].seconds_open(at, self.moment(years)) > self._patience
        then = self.years(at)
        return then < years and self._clock.trading_seconds(then, years) > self._patience

    def _key(self, underlying: str, years: float) -> str:
        return f"{underlying}@{self.moment(years):.11g}"
