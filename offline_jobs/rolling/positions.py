"""What each position has become at a later close. None changes in value by being rewritten."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, cast

from offline_jobs.calibration.market import short
from offline_jobs.reading.prices import Closes
from riskcore.book import Book
from riskcore.dynamics.clock import TRADING_DAYS, Sessions
from riskcore.dynamics.state import INSTANT
from riskcore.errors import Faults, InputError
from riskcore.instruments import Position
from riskcore.instruments.asian import Asian
from riskcore.instruments.barrier import Barrier
from riskcore.instruments.cash import Cash
from riskcore.instruments.option import SIGNS, Option
from riskcore.instruments.rainbow import Rainbow
from riskcore.instruments.schedule import schedule_years

Terms = dict[str, Any]
_NO_STRIKE = 1e-9
"""As a share of the old strike, for an average that is already sure to be above it."""


@dataclass
class Ageing:
    book: Book
    closes: Closes
    years: float
    """From the old time 0 to the new."""
    marks: Mapping[str, float]
    """The new implied volatility of each stock whose own moves."""
    touched: Collection[str]
    notes: list[str] = field(default_factory=list)
    _cash: dict[str | None, float] = field(default_factory=lambda: defaultdict(float))

    def positions(self) -> list[Terms]:
        """What was paid out goes to a cash position for each desk."""
        faults, aged = Faults(), {}
        for index, position in enumerate(self.book.positions):
            with faults.under("positions", index):
                if terms := self._aged(position):
                    aged[position.id] = terms
        faults.check()
        for desk, amount in self._cash.items():
            label = f"{desk} settled" if desk else "settled"
            while aged.get(label, {"type": "cash"})["type"] != "cash":
                label += " cash"
            empty = {"id": label, "type": "cash", "quantity": 0.0} | (
                {"desk": desk} if desk else {}
            )
            cash = aged.setdefault(label, empty)
            cash["quantity"] += amount / cash.get("multiplier", 1.0)
        return list(aged.values())

    def _aged(self, position: Position) -> Terms | None:
        context = self.book.context
        terms = position.model_dump(mode="json", exclude_unset=True)
        growth = position.quotes_per_unit(self.years, context)
        if isinstance(position, Cash):
            growth = math.exp(context.rate * self.years)
        terms["quantity"] = position.quantity * growth
        if not isinstance(position, Option | Rainbow):
            return terms
        expiry = context.clock.years(position.expiry)
        if isinstance(position, Rainbow) and (position.relative or expiry <= self.years + INSTANT):
            cause = (
                "a rainbow that is relative to its spots, or has expired, must be restated by hand"
            )
            raise InputError.at("", cause)
        if isinstance(position, Option):
            if isinstance(position, Barrier) and not self._survives(position, expiry, terms):
                self._settle(position, 0.0, expiry, "ended worthless by its barrier")
                return None
            if isinstance(position, Asian):
                if not self._averages_on(position, expiry, terms):
                    return None
            elif expiry <= self.years + INSTANT:
                gain = self._close(position.underlying, expiry) - position.strike
                self._settle(position, max(SIGNS[position.right] * gain, 0.0), expiry, "expired")
                return None
            if position.vol and position.underlying in self.marks:
                old = context.equity(position.underlying).marking_vol
                terms["vol"] = short(position.vol * self.marks[position.underlying] / old, 9)
        terms["expiry"] = self._when(expiry, position.expiry)
        if schedule := getattr(position, "exercises", None):
            times = schedule_years(schedule, position.expiry, context.clock)
            terms["exercises"] = [self._when(t) for t in times if t > self.years + INSTANT] or 1
        return terms

    def _survives(self, barrier: Barrier, expiry: float, terms: Terms) -> bool:
        """One that has been knocked in becomes a European."""
        first, last = self._day(0.0), self._day(min(expiry, self.years))
        prices = [
            close for day, close in self.closes[barrier.underlying].items() if first < day <= last
        ]
        prices.append(self.book.context.equity(barrier.underlying).spot)
        if barrier.id in self.touched or any(
            barrier.side * (p - barrier.barrier) >= 0 for p in prices
        ):
            if barrier.knock.endswith("out"):
                return False
            del terms["barrier"], terms["knock"]
            terms["type"] = "european"
            self.notes.append(f"{barrier.id} was knocked in, and is now a European.")
            return True
        return barrier.knock.endswith("out") or expiry > self.years + INSTANT

    def _averages_on(self, asian: Asian, expiry: float, terms: Terms) -> bool:
        """With a share s of its fixings to come, it is s options on their mean, struck anew."""
        times = schedule_years(asian.fixings, asian.expiry, self.book.context.clock)
        coming = times[times > self.years + INSTANT]
        fixed = sum(self._close(asian.underlying, t) for t in times[: len(times) - len(coming)])
        share = len(coming) / len(times)
        wanting = asian.strike - fixed / len(times)
        if not share:
            self._settle(
                asian, max(-SIGNS[asian.right] * wanting, 0.0), expiry, "has had its last fixing"
            )
            return False
        strike = max(wanting / share, _NO_STRIKE * asian.strike)
        if asian.right == "call" and wanting < 0:
            self._settle(asian, -wanting, expiry, "is sure of part of its payoff")
        terms |= {"strike": strike, "quantity": asian.quantity * share}
        terms["fixings"] = [self._when(time) for time in coming]
        return True

    def _settle(self, position: Position, payoff: float, paid: float, cause: str) -> None:
        growth = math.exp(self.book.context.rate * (self.years - paid))
        amount = position.quantity * position.multiplier * payoff * growth + 0.0
        self._cash[position.desk] += amount
        self.notes.append(f"{position.id} {cause}: {amount:,.2f} goes to cash.")

    def _day(self, years: float) -> date:
        sessions = cast(Sessions, self.book.context.clock.sessions)
        return sessions.day(math.ceil(years * TRADING_DAYS - 1e-6))

    def _close(self, name: str, years: float) -> float:
        if years <= INSTANT:
            return self.book.context.equity(name).spot
        if (day := self._day(years)) not in self.closes[name]:
            raise InputError.at("", f"needs the close of {name} on {day}, which is missing")
        return self.closes[name][day]

    def _when(self, years: float, written: str = "") -> date | float:
        """A date stays as it is. Any other time was counted from the old time 0."""
        if written.count("-") == 2 and len(written) == 10:
            return date.fromisoformat(written)
        days = float(years) * TRADING_DAYS
        return self._day(years) if abs(days - round(days)) < 1e-6 else float(years - self.years)
