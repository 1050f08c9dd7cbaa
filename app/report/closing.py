"""Finding the snapshot at a book's close."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime

from app.feed.feed import FeedState
from app.report.schemas import Close, ReportRequest
from models_store import Store
from riskcore.dynamics.clock import Sessions
from riskcore.dynamics.state import INSTANT
from riskcore.errors import InputError, listing
from riskcore.measures import Caveat
from riskcore.monitor.market_data import FeedSnapshot, PriceRecord, inferred_caveat

ClosesByFactor = Mapping[str, Mapping[date, float]]
"""By factor and then by day."""

_A_DAY = 24 * 3600


@dataclass(frozen=True)
class Closing:
    """Raises an `InputError` wherever a price would have to be guessed."""

    store: Store
    state: FeedState
    request: ReportRequest
    closes: ClosesByFactor | None
    now: datetime

    def find(self) -> tuple[date | None, Close]:
        sessions = self.state.recorder.monitor.profile.clock.sessions
        if sessions is None:
            return None, self._latest()
        day = self.request.date or self._default_day(sessions)
        recorder = self.state.recorder
        years = recorder.monitor.snapshots.time(day.isoformat(), None)
        if sessions.day(round(years * self._days_a_year)) != day:
            raise InputError.at("", f"{day} is not a trading day on {sessions.calendar}")
        if self.closes is None:
            prices, source = self._recorded(years), "recorded feed"
        else:
            prices, source = self._filed(self.closes, sessions, day), "closes file"
        if not prices and not years:
            source = "time 0"
        view = recorder.view(
            self.state.market_data, years, prices, infer=not self.request.carry_vols
        )
        return day, self._close(view, source, f"no close on {day} for")

    @property
    def _days_a_year(self) -> int:
        return self.state.recorder.monitor.profile.clock.days_a_year

    def _latest(self) -> Close:
        """An undated book has no closes, only the newest of its feed."""
        view = self.state.recorder.view(self.state.market_data, infer=not self.request.carry_vols)
        if self.state.received is None:
            message = "it has no dates and no feed, so these figures are for its time 0"
            return Close(
                source="time 0",
                time=view.time,
                factors=view.factors,
                warnings=[Caveat("no_feed", message)],
            )
        if self.now.timestamp() - self.state.received > _A_DAY:
            raise InputError.at("", "its feed has had no tick for over a day")
        return self._close(view, "recorded feed", "no recent price for")

    def _default_day(self, sessions: Sessions) -> date:
        """The last close. For a past that is being played back, the last that has been given."""
        recorder, state, now = self.state.recorder, self.state, self.now.timestamp()
        if self.closes is not None:
            return max(
                (max(days) for days in self.closes.values() if days), default=sessions.day(0)
            )
        years = min(recorder.years(now), (len(sessions.days) - 1) / self._days_a_year)
        if (
            math.floor(years * self._days_a_year + INSTANT)
            > recorder.monitor.profile.horizon * self._days_a_year + INSTANT
        ):
            built = self.store.version(
                recorder.monitor.profile.name, recorder.monitor.version
            ).created_at
            if now - max(state.received or 0.0, datetime.fromisoformat(built).timestamp()) < _A_DAY:
                years = recorder.years(state.market_data.at or 0.0)
        return sessions.day(math.floor(years * self._days_a_year + INSTANT))

    def _recorded(self, years: float) -> dict[str, PriceRecord]:
        recorder, book = self.state.recorder, self.state.recorder.monitor.profile.name
        first = max(recorder.moment(max(years - 1 / self._days_a_year, 0.0)), recorder.start)
        next_open = recorder.moment(years + 1e-9)
        ticks = self.store.feeds.ticks(book, self.state.run, first, next_open - 1)
        return recorder.known_by(self.state.market_data, years) | recorder.closes(
            (at, values) for at, values, _ in ticks
        )

    def _filed(
        self, closes: ClosesByFactor, sessions: Sessions, day: date
    ) -> dict[str, PriceRecord]:
        """Earlier closes go on a copy of the tape, for the fixings and barriers."""
        recorder, index = self.state.recorder, 1
        prices: dict[str, PriceRecord] = {}
        while (each := sessions.day(index)) <= day:
            values = {name: days[each] for name, days in closes.items() if each in days}
            at, values = recorder.check(each.isoformat(), self._own(values), self.now)
            recorder.record(self.state.market_data, at, values, 0.0)
            prices |= recorder.closes([(at, values)])
            index += 1
        return recorder.known_by(self.state.market_data, (index - 1) / self._days_a_year) | prices

    def _own(self, values: Mapping[str, float]) -> dict[str, float]:
        names = {variable.name for variable in self.state.recorder.monitor.profile.variables}
        return {name: value for name, value in values.items() if name in names}

    def _close(self, view: FeedSnapshot, source: str, lack: str) -> Close:
        variables = self.state.recorder.monitor.profile.variables
        vols = {v.name for v in variables if v.kind in ("vol", "variance")}
        carried = [name for name in view.stale if name in vols and self.request.carry_vols]
        if missing := [name for name in view.stale if name not in carried]:
            hint = "; --carry-vols takes the last known" if vols.issuperset(missing) else ""
            raise InputError.at("", f"{lack} {listing(missing)}{hint}")
        if view.doubtful:
            raise InputError.at("", f"no price is known at the time of {listing(view.doubtful)}")
        message = f"with no close, these are at their last known values: {listing(carried)}"
        warnings = [Caveat("carried", message)] if carried else []
        if view.inferred:
            warnings.append(inferred_caveat(view.inferred))
        return Close.model_validate(
            {"source": source, "time": view.time, "factors": view.factors, "warnings": warnings}
        )
