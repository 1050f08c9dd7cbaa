"""The value of a list of positions, whatever their types."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Flags, Floats, Integers, integers
from riskcore.book.loadings import Loadings
from riskcore.dynamics import Variable
from riskcore.dynamics.state import INSTANT
from riskcore.instruments import INSTRUMENTS, Context, Inputs, Position, Pricer
from riskcore.instruments.option import SIGNS, Option
from riskcore.pricing.market import Market
from riskcore.pricing.shifts import NO_SHIFTS, Shifts, ShiftTable

_ABSENT = -1


class PricerGroup:
    """Positions that are alike, their pricer, and where in a state each of their inputs is."""

    def __init__(
        self, pricer: Pricer, indices: Integers, inputs: list[Inputs], column: Mapping[str, int]
    ) -> None:
        def columns(variables: Sequence[Variable | None]) -> Integers:
            return integers([column_of(each, column) for each in variables if each])

        self.pricer, self.indices = pricer, indices
        self.ids: tuple[str, ...] = tuple(each.id for each in pricer.positions)
        self._inputs, self._column = inputs, column
        self._price = columns([each.price for each in inputs])
        self._vol = columns([each.vol for each in inputs])
        self._path = columns([each.path for each in inputs])
        self._basket = integers([columns(each.basket) for each in inputs])
        self.curve = columns(inputs[0].curve)
        self.fx = column[inputs[0].fx.name] if inputs[0].fx else None
        _, self.unit_size = pricer.context.in_book_currency(pricer.currency)
        known = pricer.context.remembered.keys() - column.keys()
        self._remembered = [
            (role, member, pricer.context.remembered[variable.name])
            for member, each in enumerate(inputs if known else ())
            for role, variable in (("price", each.price), ("path", each.path))
            if variable and variable.name in known
        ]
        self.loadings = Loadings.of([each.loadings for each in inputs], pricer.expiry, column)
        self._is_variance = bool(inputs[0].vol and inputs[0].vol.kind == "variance")

    def market(self, time: float, states: Floats, shifts: ShiftTable = NO_SHIFTS) -> Market:
        """What the pricer reads of some states, which have shape (scenarios, variables)."""
        market = self.pricer.market(time, states.take(self._price, axis=1))
        if len(self._vol):
            vols = states.take(self._vol, axis=1)
            market.vol = np.sqrt(vols) if self._is_variance else vols
        if len(self._path):
            market.path = np.where(self._path == _ABSENT, 0.0, states.take(self._path, axis=1))
        if self._basket.size:
            market.basket = states[:, self._basket]
        if len(self.curve):
            market.curve = states.take(self.curve, axis=1)
            market.rate = self.pricer.rates(time, market.curve)
        for role, member, value in self._remembered:
            getattr(market, role)[:, member] = value
        for each in self.loadings:
            market = each.applied(market, states)
        return market.shifted(shifts.of(self.ids))

    def slopes(self, market: Market, loadings: Loadings) -> Floats:
        """Of each value, in the input that some loadings move. The market has each of its
        scenarios twice over, and the slopes have them once."""
        signs = np.repeat([-1.0, 1.0], len(market.price) // 2)[:, None]
        down, up = np.split(self.pricer.values(loadings.changed(market, signs * loadings.bumps)), 2)
        slopes: Floats = (up - down) / (2 * loadings.bumps)
        return slopes

    def values(self, market: Market) -> Floats:
        """The pricer's, with the gaps."""
        values, gaps = self.pricer.values(market), self.gaps(market.time, market.shifts)
        return values if gaps is None else values + gaps

    def gaps(self, time: float, shifts: Shifts | None) -> Floats | None:
        """What quotes add to each unit's value beyond its pricer's; None if they add nothing."""
        if shifts is None and self.opening_gaps is None:
            return None
        gaps = shifts.gap if shifts else np.zeros(len(self.ids))
        gaps = gaps if self.opening_gaps is None else gaps + self.opening_gaps
        return np.where(self.pricer.expiry > time + INSTANT, gaps, 0.0)

    @cached_property
    def opening_gaps(self) -> Floats | None:
        """Those of time 0."""
        quoted = np.array([each.opening_value for each in self.pricer.positions], float)
        if np.isnan(quoted).all():
            return None
        state = np.ones((1, max(self._column.values()) + 2))
        for variable in {each for inputs in self._inputs for each in inputs}:
            state[0, column_of(variable, self._column)] = variable.initial
        gaps = quoted - self.pricer.values(self.market(0.0, state))[0]
        return np.where(np.isnan(quoted), 0.0, gaps)

    def converted(self, amounts: Floats, states: Floats) -> Floats:
        """Amounts in its currency, as the book's at each state's exchange rate."""
        if self.fx is not None:
            return amounts * (self.unit_size * states[:, self.fx, None])
        return amounts if self.unit_size == 1 else amounts * self.unit_size

    def rates(self, time: float, state: Floats) -> Floats | float:
        """A `MarketGrid`'s, in one state."""
        if not len(self.curve):
            return float(self.pricer.cash_rate)
        return self.pricer.rates(time, state[self.curve])


def column_of(variable: Variable, column: Mapping[str, int]) -> int:
    """Where a state has a variable. A fixing or an average that it lacks is still to come, and so
    is the price that it follows. A flag that it lacks has not been raised."""
    if variable.name in column:
        return column[variable.name]
    return _ABSENT if variable.kind == "flag" else column[str(variable.follows)]


class Outline(NamedTuple):
    """What decides how each position can be revalued. Arrays are by position."""

    underlying: Integers
    """The column of its price, if it reads no other price and no path; else -1."""
    has_vol: Flags
    is_constant: Flags
    """Whether its value in its own currency has no inputs at all."""
    has_payments: Flags
    """Whether it is only payments that a curve discounts."""
    is_on_curve: Flags
    fx: Integers
    """The column of its exchange rate, or -1."""
    unit_size: Floats
    """0.01 for a price in pence."""
    expiry: Floats
    group: Integers
    member: Integers
    """Its place in its group."""


class Valuation:
    """Sends positions that are alike to one pricer, and puts the values back in order."""

    def __init__(
        self, positions: Sequence[Position], context: Context, column: Mapping[str, int]
    ) -> None:
        self.positions, self.context, self.column = positions, context, column
        self.inputs = [position.all_inputs(context) for position in positions]
        alike = defaultdict(list)
        for index, (position, inputs) in enumerate(zip(positions, self.inputs, strict=True)):
            factor = context.factors.get(position.underlying_name or "")
            kinds = type(factor), inputs.vol is None, len(inputs.basket)
            terms = position.currency_in(context), position.is_on_its_price(context)
            alike[position.type, *kinds, *terms].append(index)
        self.groups = [
            PricerGroup(
                INSTRUMENTS[kind]([positions[i] for i in indices], context),
                integers(indices),
                [self.inputs[i] for i in indices],
                column,
            )
            for (kind, *_), indices in alike.items()
        ]

    def of_some(self, indices: Integers) -> "Valuation":
        return Valuation([self.positions[i] for i in indices.tolist()], self.context, self.column)

    def values(
        self, time: float, states: Floats, shifts: ShiftTable = NO_SHIFTS, *, converted: bool = True
    ) -> Floats:
        """One unit of each position in each state; shape (states, positions).

        They are in the book's currency, or if not `converted` in their own.
        """
        values = np.empty((len(states), len(self.positions)))
        for group in self.groups:
            own = group.values(group.market(time, states, shifts))
            values[:, group.indices] = group.converted(own, states) if converted else own
        return values

    def nested(
        self, time: float, states: Floats, paths: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """As `Pricer.nested`, for every position."""
        values, deltas = np.empty((2, len(states), len(self.positions)))
        for group in self.groups:
            own, slopes = group.pricer.nested(group.market(time, states), paths, rng)
            gaps = group.gaps(time, None)
            values[:, group.indices] = group.converted(own if gaps is None else own + gaps, states)
            deltas[:, group.indices] = group.converted(slopes, states)
        return values, deltas

    def gaps(self, time: float, shifts: ShiftTable) -> Floats | None:
        """As `PricerGroup.gaps`, for every position."""
        found = None
        for group in self.groups:
            if (own := group.gaps(time, shifts.of(group.ids))) is not None:
                found = np.zeros(len(self.positions)) if found is None else found
                found[group.indices] = own
        return found

    def delivered(self, start: float, end: float, states: Floats) -> Floats | None:
        """What one unit of each has made by `end`, in the book's currency, on any shares that it
        was exercised into after `start`. None if none can have been."""
        gains = None
        for place, option in self.delivering:
            context, inputs = self.context, self.inputs[place]
            if inputs.price and start + INSTANT < option.expiry_time(context) < end - INSTANT:
                gains = np.zeros((len(states), len(self.positions))) if gains is None else gains
                then, now = (
                    states[:, self.column[n]] for n in (inputs.price.name, option.underlying)
                )
                sign, group = SIGNS[option.right], self.groups[self.outline.group[place]]
                paid = option.dividends_after(end, context)
                gain = sign * (sign * (then - option.strike) > 0) * (now + paid - then)
                gains[:, place] = group.converted(gain[:, None], states)[:, 0]
        return gains

    @cached_property
    def delivering(self) -> list[tuple[int, Option]]:
        """The options that become shares inside a scenario, with their places."""
        own = enumerate(self.positions) if self.context.delivers else ()
        return [
            (n, each) for n, each in own if isinstance(each, Option) and each.settles_in_shares()
        ]

    def marks(
        self, time: float, state: Floats, shifts: ShiftTable = NO_SHIFTS
    ) -> tuple[Floats, list[str]]:
        """One unit of each position in one state, and the ids of those whose tables end short."""
        marks, extrapolated = np.empty(len(self.positions)), []
        for group in self.groups:
            market = group.market(time, state[None], shifts)
            marks[group.indices] = group.converted(group.values(market), state[None])[0]
            extrapolated += group.pricer.extrapolated(market)
        return marks, extrapolated

    @cached_property
    def outline(self) -> Outline:
        group, member = np.empty((2, len(self.positions)), np.int64)
        for number, each in enumerate(self.groups):
            group[each.indices], member[each.indices] = number, np.arange(len(each.indices))
        underlying = [
            self.column[each.price.follows or each.price.name]
            if each.price and not (each.path or each.basket)
            else _ABSENT
            for each in self.inputs
        ]
        return Outline(
            integers(underlying),
            np.array([each.vol is not None for each in self.inputs]),
            np.array([all(v is each.fx for v in each) for each in self.inputs]),
            np.array([each.pricer.has_payments for each in self.groups])[group],
            np.array([bool(each.curve) for each in self.inputs]),
            integers([_ABSENT if each.fx is None else each.fx for each in self.groups])[group],
            np.array([each.unit_size for each in self.groups])[group],
            np.array([position.expiry_time(self.context) for position in self.positions]),
            group,
            member,
        )
