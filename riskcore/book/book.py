"""A checked book, with the market it lives in and the means to value it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from riskcore.arrays import Floats, integers
from riskcore.book.build_settings import BuildSettings
from riskcore.book.directory import directory_of
from riskcore.book.portfolio import Portfolio
from riskcore.book.profile import Holding, Profile
from riskcore.book.terms import BookTerms
from riskcore.book.valuation import Valuation
from riskcore.credit import Copula
from riskcore.dynamics import Factor, Process
from riskcore.dynamics.base import Equity
from riskcore.dynamics.calibration import Calibration
from riskcore.dynamics.earnings import Jumps, past_sessions
from riskcore.dynamics.filtered import FilteredHistory
from riskcore.dynamics.gbm import Gbm
from riskcore.dynamics.historical_process import HistoricalProcess
from riskcore.dynamics.history import History
from riskcore.dynamics.kinds import vol_name
from riskcore.dynamics.secondary.base import Place, Surroundings, joined_correlation
from riskcore.dynamics.state import INSTANT
from riskcore.errors import listing
from riskcore.instruments import INSTRUMENTS, Context, Position
from riskcore.instruments.loan import Loan
from riskcore.instruments.option import Option
from riskcore.measures import Caveat
from riskcore.pricing.grids import PricingTable
from riskcore.reference.names import Directory
from riskcore.reference.quotes import Source
from riskcore.schema import Terms

_NOTABLE_GAP = 0.002
"""Between an option's price and the model's, as a share of its strike."""
HISTORIES = ("history", "unheld")
"""The keys of a book that are tables of closes."""


@dataclass(frozen=True, eq=False)
class Book:
    """Made by `parse_book`."""

    terms: BookTerms
    context: Context
    positions: tuple[Position, ...]
    settings: Mapping[str, Terms]
    """Each method's settings, by its name."""
    history: History | None = None
    """If its moves are filtered history, and not its factors' own models."""
    unheld: History | None = None
    """The recent closes of the other symbols in its price files; and its own, with no `history`."""
    added: frozenset[str] = frozenset()
    """The variables that trades have brought to it since it was built."""
    remarks: tuple[Caveat, ...] = ()
    """Warnings of those."""

    @property
    def build_settings(self) -> BuildSettings:
        return BuildSettings(self.terms, self.settings)

    @property
    def correlation(self) -> Floats:
        """Over the variables of its factors, in order, and not of its secondary ones."""
        return self.context.correlation

    @cached_property
    def process(self) -> Process:
        context = self.context
        trackers = dict.fromkeys(
            t for position in self.positions for t in position.trackers(context)
        )
        factors, correlation = list(context.factors.values()), self.correlation
        if context.secondary:
            names = [variable.name for each in factors for variable in each.variables()]
            correlation = joined_correlation(correlation, names, context.secondary)
        parts = [*factors, *context.secondary], list(trackers), correlation, context.horizon
        if self.history is None:
            return Process(*parts, context.payouts)
        return HistoricalProcess(*parts, context.payouts, self._law)

    def _law(self, process: Process) -> FilteredHistory:
        assert self.history is not None
        context, terms, count = self.context, self.terms, len(process.correlation)
        variables, prices = process.variables[:count], context.factors.values()
        vols = ((each.name, each.implied_vol) for each in prices if isinstance(each, Gbm))
        return FilteredHistory(
            self.history,
            variables,
            process.diffusion[:count],
            process.correlation,
            context.clock.days_a_year,
            terms.seed,
            context.closing_hours,
            terms.night or 0.0,
            Jumps.of(terms.earnings, variables, context.clock, context.reach),
            past_sessions(terms.earnings),
            {vol_name(name): vol.own for name, vol in vols if vol and vol.own},
        )

    @cached_property
    def surroundings(self) -> Surroundings:
        """For a dated book."""
        places: dict[str, list[Place]] = {}
        for each in self.positions:
            if each.underlying_name and (place := each.place(self.context)):
                places.setdefault(each.underlying_name, []).append(place)
        as_of = self.context.clock.require_sessions("a secondary factor").day(0)
        return Surroundings(as_of, self.context.factors, places)

    @cached_property
    def valuation(self) -> Valuation:
        return Valuation(self.positions, self.context, self.process.column)

    @cached_property
    def extended(self) -> tuple[Process, Valuation]:
        """The same two for simulating past the horizon."""
        process = self.process.extended(self.context.reach)
        return process, Valuation(self.positions, self.context, process.column)

    @cached_property
    def final_columns(self) -> list[tuple[int, ...]]:
        """The variables that each position's value at the horizon depends on."""
        inputs = (each.all_inputs(self.context, self.context.horizon) for each in self.positions)
        return [tuple(self.process.column[variable.name] for variable in each) for each in inputs]

    @cached_property
    def last_valued(self) -> tuple[float, str]:
        """The latest time at which every position can be valued, and the id of the first to end."""
        return min((position.last_time(self.context), position.id) for position in self.positions)

    @cached_property
    def spans(self) -> tuple[float, ...]:
        """The years ahead that readings and reports show."""
        if not self.context.longest_span:
            return ()
        spans = tuple(map(self.context.clock.span, self.terms.spans))
        fits = self.context.horizon + max(spans, default=0.0) <= self.last_valued[0]
        return spans if fits else ()

    @cached_property
    def calibrations(self) -> list[Calibration]:
        found = (factor.calibration() for factor in self.context.factors.values())
        return [each for each in found if each]

    @cached_property
    def caveats(self) -> tuple[Caveat, ...]:
        """What every answer is to say. A surface is left out, as held options keep their `vol`."""
        poor = (
            Caveat("poor_calibration", f"{each}, so prices and risk may be off")
            for each in self.calibrations
            if each.is_poor and not isinstance(self.context.factors[each.factor], Equity)
        )
        return (*self._calendar_caveats(), *poor, *self._history_caveats(), *self.remarks)

    def _history_caveats(self) -> Iterator[Caveat]:
        if unpriced := self.terms.taken_in.unpriced:
            names = listing(f"{name} ({day})" for name, day in unpriced.items())
            yield Caveat("no_close", f"with no later close, these stay at their last: {names}")
        if suspect := self.terms.taken_in.suspect:
            message = (
                f"these closed far from the model's prices, and start there: {listing(suspect)}"
            )
            yield Caveat("suspect", message)
        if unmatched := list(self._far_from_any_volatility()):
            message = f"these start at prices that no volatility gives: {listing(unmatched)}"
            yield Caveat("unmatched_quote", message)
        prices = (each for each in self.context.factors.values() if isinstance(each, Equity))
        if pairs := [f"{each.name} as {each.stand_in}" for each in prices if each.stand_in]:
            message = (
                f"for want of a history, these are taken to have moved alike: {listing(pairs)}; "
                "the risk of one against the other does not show"
            )
            yield Caveat("stand_in", message)

    def _far_from_any_volatility(self) -> Iterator[str]:
        for group in (each for each in self.valuation.groups if each.pricer.own_term == "vol"):
            gaps = () if group.opening_gaps is None else group.opening_gaps.tolist()
            for option, gap in zip(group.pricer.positions, gaps, strict=False):
                if abs(gap) > _NOTABLE_GAP * option.strike:
                    yield option.id

    def _calendar_caveats(self) -> tuple[Caveat, ...]:
        """A warning if it runs past what its calendar knows."""
        sessions = self.context.clock.sessions
        if sessions is None or sessions.known_until is None:
            return ()
        last = date.fromordinal(sessions.known_until)
        expiries = (position.expiry_time(self.context) for position in self.positions)
        times = [
            self.context.horizon + max(self.spans, default=0.0),
            *filter(math.isfinite, expiries),
        ]
        known = (
            sessions.days.searchsorted(sessions.known_until, "right") - 1
        ) / sessions.days_a_year
        if max(times) <= known + INSTANT:
            return ()
        message = (
            f"the holidays of {sessions.calendar} are known only up to {last}, and every weekday "
            "after it is taken for a trading day; upgrade exchange-calendars and rebuild"
        )
        return (Caveat("calendar_assumed", message),)

    @cached_property
    def directory(self) -> Directory:
        return directory_of(self.terms.contracts, self.positions)

    @cached_property
    def copula(self) -> Copula | None:
        """Its loans, if it has any."""
        loans = {i: each for i, each in enumerate(self.positions) if isinstance(each, Loan)}
        if not loans:
            return None
        return Copula(
            integers(list(loans)),
            np.array([loan.exposure * loan.lgd for loan in loans.values()]),
            np.array([loan.pd for loan in loans.values()]),
            np.array(
                [
                    [loan.loadings.get(f, 0.0) for f in self.context.factors]
                    for loan in loans.values()
                ]
            ),
            (self.terms.copula and self.terms.copula.degrees) or np.inf,
        )

    def is_marked_by_trades(self, position: Position, *, by_name: bool) -> bool:
        """Whether the price of a trade can be its quote. In a book that no desk's files made, an
        option that is given by its terms is a model's, and what is paid over that is a loss."""
        is_modelled = isinstance(position, Option) and not (by_name or self.terms.nightly)
        return position.is_listed and not is_modelled

    def opening_source(self, place: int) -> Source:
        """Where a position's mark at time 0 came from."""
        position = self.positions[place]
        is_priced = getattr(position, "price", None) is not None or position.earns_dividends
        return self.terms.taken_in.marked_by.get(position.id, "quote" if is_priced else "model")

    def has_missed_roll(self, time: float) -> bool:
        """Whether it is one that is rolled every night, and a second session has opened."""
        days = (time - INSTANT) * self.context.clock.days_a_year
        return bool(self.terms.nightly and self.terms.as_of) and days > 1

    def without_estimates(self, last: date) -> "Book":
        """Without the dividends that it has estimated up to a day, since the real ones are paid."""
        changed = {}
        for name in self.context.payouts:
            factor = self.context.equity(name)
            kept = [e for e in factor.dividends if not (e.estimated and (e.day or last) <= last)]
            if len(kept) < len(factor.dividends):
                changed[name] = factor.model_copy(update={"dividends": tuple(kept)})
        if not changed:
            return self
        factors = {**self.context.factors, **changed}
        return replace(self, context=replace(self.context.apart(), factors=factors))

    def knowing(self, factors: Iterable[Factor]) -> "Book":
        """With more factors that contracts can name and be aged on, though no state has them."""
        known = {**{each.name: each for each in factors}, **self.context.factors}
        return replace(self, context=replace(self.context.apart(), factors=known))

    def with_terms(self, **terms: Any) -> "Book":
        """With other values for top-level keys that no position's value depends on."""
        return replace(self, terms=self.terms.model_copy(update=terms))

    def final_values(self, states: Floats, rng: np.random.Generator) -> Floats:
        """One unit of each position at the horizon, with defaults drawn; (states, positions)."""
        values = self.valuation.values(self.context.horizon, states)
        if self.copula:
            values[:, self.copula.positions] -= self.copula.draw(states, rng)
        return values

    def certain_loss(self, portfolio: Portfolio) -> float:
        """For a book of loans: the loss if no more of them default."""
        return float(
            portfolio.losses(
                self.valuation.values(self.context.horizon, self.process.initial[None])[0]
            )
        )

    def tabulate(self, position: Position) -> PricingTable | None:
        """Do a position's offline pricing now, rather than when it is first valued."""
        return INSTRUMENTS[position.type].tabulate(position, self.context)

    @cached_property
    def profile(self) -> Profile:
        values = self.valuation.values(0.0, self.process.initial[None])[0]
        holdings = (
            Holding(position.id, position.quantity, position.multiplier, value, position.desk)
            for position, value in zip(self.positions, values.tolist(), strict=True)
        )
        times = np.linspace(0.0, self.context.horizon, self.terms.steps + 1)
        return Profile(
            self.terms.name,
            self.context.clock,
            times,
            self.process.variables,
            tuple(holdings),
            markets=self.context.markets,
        )

    @property
    def histories(self) -> dict[str, History]:
        """Those that it has, by their keys."""
        return {key: own for key in HISTORIES if (own := getattr(self, key))}

    def document(self) -> dict[str, Any]:
        """As `parse_book` reads it back, with every default spelled out: JSON, and any history."""
        return {
            **self.build_settings.document(),
            **self.histories,
            "factors": [factor.document() for factor in self.context.factors.values()],
            "positions": [position.document() for position in self.positions],
        }
