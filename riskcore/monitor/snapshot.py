"""From a request's time and named factors to a checked state."""

import math
import re
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from riskcore.arrays import Floats, integers
from riskcore.dynamics.clock import timestamp_of
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Knock, Tracker
from riskcore.errors import Fault, Faults, InputError, choices, listing
from riskcore.ledger.ledger import Ledger
from riskcore.marks.marked import UNMARKED, Marked
from riskcore.measures import Caveat
from riskcore.models.fitted import Fitted
from riskcore.monitor.assumed import assumed_values, inferred_caveat
from riskcore.monitor.requests import RiskRequest
from riskcore.pricing.shifts import ShiftTable
from riskcore.reference.quotes import Mark

_MOST_NAMED, _MOST_HINTS = 100, 20
_DATED = re.compile(r"\d{4}-\d\d-\d\d")
_MOST_DAYS_OVERDUE = 60
_CLOCKS_APART = 300
"""The seconds by which a sender's clock may be ahead."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    time: float
    state: Floats
    caveats: tuple[Caveat, ...]
    settled: dict[int, bool]
    """The loans whose fate is known, by their place in the book: whether each defaulted."""
    remembered: dict[str, float]
    """The fixings, averages and flags that only booked fills need."""
    marked: Marked = UNMARKED
    assumed: Mapping[str, Mark] = field(default_factory=dict)
    """The variables that trades have added, and that it was not given."""

    @property
    def shifts(self) -> ShiftTable:
        return self.marked.shifts


class SnapshotReader:
    """Reads snapshots for one book."""

    def __init__(self, fitted: Fitted) -> None:
        self._profile = profile = fitted.profile
        self._book = fitted.book
        self._ledger: Ledger | None = None
        self.for_fills: Mapping[Tracker, float] = {}
        """What is remembered for booked fills alone, and from what time."""
        copula = fitted.book.copula if fitted.book else None
        self.severities: dict[int, float] = {}
        """What one unit of each loan loses in default, by its place in the book."""
        if copula:
            self.severities = dict(zip(copula.positions.tolist(), copula.severities, strict=True))
        self.defaults = {f"{profile.holdings[p].id}.defaulted": p for p in self.severities}
        self._variables = {variable.name: variable for variable in profile.variables}
        self._column = {name: column for column, name in enumerate(self._variables)}
        self._still = {each.name: 0.0 for each in profile.variables if each.is_secondary}
        self._fixings = [variable for variable in profile.variables if variable.follows]
        pairs = [(self._column[v.name], self._column[str(v.follows)]) for v in self._fixings]
        self._followers = integers(pairs).reshape(-1, 2).T
        self._fixed_at = np.array([variable.fixed_at for variable in self._fixings])
        self._floors, self._ceilings = np.array([v.bounds for v in profile.variables]).T
        trackers = fitted.book.process.trackers if fitted.book else []
        self._knocks = [each for each in trackers if isinstance(each, Knock)]
        self._flags = np.flatnonzero([variable.kind == "flag" for variable in profile.variables])

    @property
    def names(self) -> set[str]:
        """All that a snapshot may hold."""
        return {*self._variables, *self.defaults, *(each.variable.name for each in self.for_fills)}

    def under(self, ledger: Ledger) -> "SnapshotReader":
        reader = copy(self)
        reader.for_fills, reader._ledger = ledger.trackers, ledger
        return reader

    def assumed(self, values: Mapping[str, float], time: float) -> dict[str, Mark]:
        """For the variables that trades have added, and that these values lack."""
        if not (self._book and self._book.added):
            return {}
        return assumed_values(self._book, self._ledger, values, time)

    def read(self, request: RiskRequest, now: datetime | None) -> Snapshot:
        """Raises an `InputError` naming every factor that is missing, unknown or impossible."""
        if request.fill == "feed":
            raise InputError.at("fill", "feed is for the service and the command, which record one")
        time = self.time(request.time, now)
        values, caveats = dict(request.factors), list(request.caveats)
        values = self._still | values if self._still else values
        if assumed := self.assumed(values, time):
            values |= {name: mark.price for name, mark in assumed.items()}
            caveats.append(inferred_caveat(list(assumed)))
        settled = self._settled(values, time) if self.defaults else {}
        remembered = self._remembered(values, time, request, caveats) if self.for_fills else {}
        if self._fixings:
            caveats += self._complete_fixings(values, time, request.fill is not None)
        if values.keys() != self._variables.keys():
            missing = [name for name in self._variables if name not in values]
            if request.fill and missing:
                values |= {name: self._variables[name].initial for name in missing}
                caveats.append(Caveat("filled", f"taken at time-0 values: {listing(missing)}"))
            if values.keys() != self._variables.keys():
                raise InputError(self._faults(values, time))
        state = np.array([values[name] for name in self._variables])
        impossible = np.count_nonzero((state < self._floors) | (state > self._ceilings))
        if impossible or (len(self._flags) and (state[self._flags] % 1).any()):
            raise InputError(self._faults(values, time))
        self.raise_flags(state, time)
        return Snapshot(time, state, tuple(caveats), settled, remembered, assumed=assumed)

    def _remembered(
        self, values: dict[str, float], time: float, request: RiskRequest, caveats: list[Caveat]
    ) -> dict[str, float]:
        """Takes them out of `values`. A barrier is untouched unless it is said, or seen, to be."""
        found, faults = {}, Faults()
        for tracker, since in self.for_fills.items():
            variable = tracker.variable
            value = values.pop(variable.name, None)
            price = values.get(tracker.underlying, self._variables[tracker.underlying].initial)
            if not request.fills or time < max(since, variable.fixed_at) - INSTANT:
                continue
            if isinstance(tracker, Knock):
                watched = price > 0 and time <= tracker.dates[-1] + INSTANT
                value = float(watched and tracker.is_touched(price)) or value or 0.0
            elif value is None and (request.fill or time <= variable.fixed_at + INSTANT):
                value = price
                if time > variable.fixed_at + INSTANT:
                    caveats.append(Caveat("filled", f"taken at the price now: {variable.name}"))
            cause = "is required, for a fill" if value is None else variable.objection(value)
            if cause or value is None:
                faults.append(Fault(("factors", variable.name), str(cause)))
            else:
                found[variable.name] = value
        faults.check()
        return found

    def raise_flags(self, state: Floats, time: float) -> None:
        """A price at or past a barrier is a touch, whatever was posted for its flag."""
        for knock in self._knocks:
            price = state[self._column[knock.underlying]]
            if time <= knock.dates[-1] + INSTANT and knock.is_touched(price):
                state[self._column[knock.variable.name]] = 1.0

    def raised_flags(self, snapshot: Snapshot) -> dict[str, float]:
        """As a request would post them. No move from the snapshot can undo a touch."""
        names = (knock.variable.name for knock in self._knocks)
        return {name: 1.0 for name in names if snapshot.state[self._column[name]]}

    def follow_prices(self, state: Floats, time: float) -> None:
        """Set each fixing that is still to come to the price that it follows."""
        fixings, prices = self._followers[:, self._fixed_at > time + INSTANT]
        state[fixings] = state[prices]

    def _settled(self, values: dict[str, float], time: float) -> dict[int, bool]:
        """Takes the defaults out of `values`. Before the horizon, a 0 says nothing."""
        posted = {name: values.pop(name) for name in values.keys() & self.defaults.keys()}
        if wrong := sorted(name for name, flag in posted.items() if flag not in (0, 1)):
            raise InputError(Fault(("factors", name), "must be 0 or 1") for name in wrong)
        final = time == self._profile.horizon
        return {self.defaults[name]: bool(flag) for name, flag in posted.items() if flag or final}

    def time(self, asked: float | str | None, now: datetime | None) -> float:
        """In years, within the horizon."""
        clock, horizon = self._profile.clock, self._profile.horizon
        when = now if asked is None and clock.as_of else asked
        if when is None:
            raise InputError.at("time", "is required; only a book with as_of can take it as now")
        try:
            time = clock.years(when)
        except ValueError as error:
            raise InputError.at("time", str(error)) from None
        if time > horizon + INSTANT:
            raise InputError.at(
                "time",
                f"{'now' if asked is None else asked} is past the horizon, "
                f"{clock.describe(horizon)}; rebuild the book to monitor later times",
            )
        first = self._profile.times[0]
        if time < first - INSTANT:
            raise InputError.at("time", f"{time:g} is before the cube's first time, {first:g}")
        return horizon if time > horizon - INSTANT else time

    def moment(
        self, asked: float | str | None, now: datetime, *, however_late: bool = False
    ) -> float:
        """When a tick or a fill was, as the clock stamps it.

        One that is dated may be some way past the horizon, since the roll may be overdue. It may
        not be in the future, though a time that is counted from time 0 may, as in a simulation.
        """
        clock, horizon = self._profile.clock, self._profile.horizon
        if not clock.as_of or not (asked is None or _DATED.match(str(asked))):
            return clock.stamp(self.time(asked, now))
        try:
            years = clock.years(now if asked is None else asked)
        except ValueError as error:
            raise InputError.at("time", str(error)) from None
        is_allowed = however_late and math.isfinite(years)
        if years > horizon + _MOST_DAYS_OVERDUE / clock.days_a_year and not is_allowed:
            self.time(asked, now)  # It raises.
        stamp = now if asked is None else timestamp_of(str(asked))
        at = stamp.timestamp() if stamp else clock.moment(years)
        # A date means its close, which may be still to come once that session has opened.
        begins = at if stamp or not years else clock.moment(years - 0.999 / clock.days_a_year)
        if begins > now.timestamp() + _CLOCKS_APART and years:
            raise InputError.at(
                "time", f"{asked} is in the future; it is now {now:%Y-%m-%d %H:%M} UTC"
            )
        return at

    def _complete_fixings(self, values: dict[str, float], time: float, fill: bool) -> list[Caveat]:
        """Until it is fixed, a fixing is the price that it follows."""
        self.respell(values)
        early = []
        for fixing in self._fixings:
            price = values.get(str(fixing.follows), fixing.initial if fill else 1.0)
            if time < fixing.fixed_at - INSTANT:
                if fixing.name in values:
                    early.append(fixing.name)
                values[fixing.name] = price
            elif fixing.fixed_at <= INSTANT and fixing.kind == "fixing":
                values.setdefault(fixing.name, fixing.initial)
            elif time <= fixing.fixed_at + INSTANT:
                values.setdefault(fixing.name, price)
        message = f"not used, since their time is still to come: {listing(early)}"
        return [Caveat("early_fixing", message)] if early else []

    def respell(self, values: dict[str, float]) -> None:
        """Take `A@0.10` for `A@0.1`, and a date for the same count of trading days."""
        for name in [name for name in values if "@" in name and name not in self._variables]:
            underlying, _, when = name.partition("@")
            try:
                time = self._profile.clock.years(when)
            except ValueError:
                continue
            for fixing in self._fixings:
                if (fixing.kind, fixing.follows) == ("fixing", underlying) and abs(
                    fixing.fixed_at - time
                ) <= INSTANT:
                    if values.setdefault(fixing.name, values[name]) == values[name]:
                        del values[name]
                    break

    def check(self, values: Mapping[str, float]) -> None:
        """For some of a snapshot's values: refuse any that is unknown or impossible."""
        faults: list[Fault] = []
        variables = self._variables | {t.variable.name: t.variable for t in self.for_fills}
        for name, value in values.items():
            if name in self.defaults:
                objection = None if value in (0, 1) else "must be 0 or 1"
            elif name in variables:
                objection = variables[name].objection(value)
            else:
                objection = self._unknown(name, len(faults))
            if objection and len(faults) < _MOST_NAMED:
                faults.append(Fault(("factors", name), objection))
        if faults:
            raise InputError(faults)

    def _unknown(self, name: str, earlier: int) -> str:
        if earlier >= _MOST_HINTS:  # Each compares it with every name.
            return "unknown factor"
        return f"unknown factor; {choices(name, [*self._variables, *self.defaults])}"

    def _faults(self, values: Mapping[str, float], time: float) -> Iterator[Fault]:
        unknown = [name for name in values if name not in self._variables]
        for earlier, name in enumerate(unknown[:_MOST_NAMED]):
            yield Fault(("factors", name), self._unknown(name, earlier))
        for name, variable in self._variables.items():
            if name not in values:
                when = self._profile.clock.describe(variable.fixed_at)
                cause = {
                    "fixing": f": the price of {variable.follows} at {when}",
                    "average": f": the mean of {variable.follows} over the fixings so far",
                    "flag": ": 1 if the barrier has been touched, else 0",
                }.get(variable.kind, "")
                yield Fault(("factors", name), f"is required{cause}")
            elif variable.follows and variable.fixed_at > time + INSTANT:
                continue  # A copy of a price, which answers for itself.
            elif objection := variable.objection(values[name]):
                yield Fault(("factors", name), objection)
