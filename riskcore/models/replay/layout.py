"""Which of a book's positions a replay model keeps surfaces for, and which factors it steps."""

import math
from collections import defaultdict
from collections.abc import Collection
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats, Integers, integers
from riskcore.book import Book
from riskcore.book.valuation import column_of
from riskcore.dynamics.historical_process import HistoricalProcess
from riskcore.dynamics.process import Process, Track
from riskcore.models.replay.revaluation import FullPricing, Revaluation
from riskcore.models.replay.surfaces import Surface
from riskcore.pricing.shifts import NO_SHIFTS, ShiftTable
from riskcore.scenarios.history_moves import HistoryMoves
from riskcore.scenarios.history_plan import HistoryPlan
from riskcore.scenarios.model_moves import ModelMoves
from riskcore.scenarios.moves import Moves
from riskcore.scenarios.plan import ShockPlan
from riskcore.scenarios.stored import Scenarios

_POSITIONS_AT_ONCE = 256
_TABLE_WORK = 3
"""The plain look-ups that one on the fast path costs as much as, with its blending."""


class Layout:
    """At the horizon a position is read off a stored surface if it has one, and else revalued."""

    def __init__(
        self, book: Book, surfaces: list[Surface], stepped: Collection[Track] = ()
    ) -> None:
        """Factors that are not Gaussian are stepped, and so are any others among `stepped`."""
        self.book, self.surfaces, process = book, surfaces, book.process
        self.places = {
            position: (surface, member)
            for surface in surfaces
            for member, position in enumerate(surface.members.tolist())
        }
        """Each stored position's surface, and its place among that surface's members."""
        self.looked_up = {
            surface
            for surface in surfaces
            if is_plain(process, surface) and process.variables[surface.columns[0]].kind == "price"
        }
        """The curves in one lognormal price, which a scenario's step indexes directly."""
        self.curve_on = {process.variables[each.columns[0]].name: each for each in self.looked_up}
        """Those by their prices' names."""
        span = book.context.longest_span
        self.plan: ShockPlan | HistoryPlan
        if isinstance(process, HistoricalProcess):
            self.plan = HistoryPlan(process, process.law, span, book.terms.seed)
        else:
            stepped = {*stepped, *(track for track in self.positions_on if not track.is_gaussian)}
            self.plan = ShockPlan.of(process, stepped, span, book.terms.seed)

    def moves(
        self,
        scenarios: Scenarios,
        time: float,
        until: float,
        state: Floats,
        shifts: ShiftTable = NO_SHIFTS,
    ) -> Moves:
        if isinstance(self.plan, HistoryPlan):
            return HistoryMoves(self.plan, scenarios, time, until, state, shifts)
        return ModelMoves(self.plan, scenarios, time, until, state, shifts)

    @cached_property
    def positions_on(self) -> dict[Track, list[int]]:
        return positions_on(self.book)

    @cached_property
    def unstored(self) -> Integers:
        return integers([p for p in range(len(self.book.positions)) if p not in self.places])

    @cached_property
    def unstored_pricing(self) -> FullPricing:
        positions = [self.book.positions[index] for index in self.unstored.tolist()]
        return FullPricing(positions, self.book.context)

    @cached_property
    def whole_pricing(self) -> FullPricing:
        if not self.surfaces:
            return self.unstored_pricing
        return FullPricing(self.book.positions, self.book.context)

    @cached_property
    def each_position(self) -> list[Revaluation]:
        """One unit of each position as its own owner, a few hundred at a time."""
        every = np.arange(len(self.book.positions))
        return [
            Revaluation(self.book.valuation, some, np.ones(len(some)), np.arange(len(some)))
            for some in np.array_split(every, math.ceil(len(every) / _POSITIONS_AT_ONCE))
        ]

    @cached_property
    def tables(self) -> int:
        """How many the fast path makes for the whole book at time 0."""
        outline = self.book.valuation.outline
        own = self.unstored[outline.underlying[self.unstored] >= 0]
        dates = np.minimum(outline.expiry[own], self.book.context.horizon)
        return len(set(zip(outline.underlying[own].tolist(), dates.tolist(), strict=True)))

    @property
    def work(self) -> int:
        """Roughly the look-ups that a scenario to the horizon takes."""
        return self.plan.work + _TABLE_WORK * self.tables


def positions_on(book: Book) -> dict[Track, list[int]]:
    """The positions whose values each factor moves."""
    found, process = defaultdict(list), book.process
    for position, inputs in enumerate(book.valuation.inputs):
        columns = (column_of(variable, process.column) for variable in inputs)
        for track in dict.fromkeys(process.track_of[column] for column in columns):
            found[track].append(position)
    return dict(found)


def worth_storing(book: Book) -> list[int]:
    """The positions on a stepped factor, or on one whose values at the horizon are all curves in
    its price. There, a stored total costs a query the same however many they are.

    Surfaces know nothing of currencies, curves, commodities, cash dividends, secondary factors or
    shares from exercise.
    """
    context = book.context
    quoted_apart = any(
        each.quoted_in not in (None, context.currency) for each in context.factors.values()
    )
    if (
        book.history
        or context.secondary
        or book.valuation.delivering
        or quoted_apart
        or context.payouts
        or any(
            each.group or (each.kind == "price" and each.displacement)
            for each in book.process.variables
        )
    ):
        return []
    chosen = set()
    for track, positions in positions_on(book).items():
        plain = all(book.final_columns[each] == (track.drivers[0],) for each in positions)
        if plain or not track.is_gaussian:
            chosen.update(positions)
    return sorted(chosen)


def is_plain(process: Process, surface: Surface) -> bool:
    """Whether a surface is a curve in one lognormal price or fixing."""
    column, *others = surface.columns.tolist()
    lognormal = bool(process.track_of[column].factor.diffusions)
    return lognormal and not others and process.variables[column].kind != "average"
