"""Where a replay model keeps each position's value, and how to add some of them up."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats, Integers, integers
from riskcore.book import Book
from riskcore.book.valuation import Valuation
from riskcore.dynamics.process import Track
from riskcore.errors import listing
from riskcore.measures import Caveat
from riskcore.models.replay.lattice import NODES
from riskcore.models.replay.moves import Moves
from riskcore.models.replay.shocks import ShockPlan, is_plain
from riskcore.models.replay.surfaces import Surface
from riskcore.pricing.tables import Totals

_BLOCK = 4096


class Layout:
    """A position is on a surface, or a constant, or else read from its pricer in every scenario."""

    def __init__(self, book: Book, surfaces: list[Surface]) -> None:
        self.book, self.surfaces, process = book, surfaces, book.process
        self.plan = ShockPlan.of(book, surfaces)
        self.places = {
            position: (surface, member)
            for surface in surfaces
            for member, position in enumerate(surface.members.tolist())
        }
        self.looked_up = {
            surface
            for surface in surfaces
            if is_plain(process, surface) and process.variables[surface.columns[0]].kind == "price"
        }
        """The curves in one lognormal price, which a scenario's step indexes directly."""
        self.drift, self.vol = np.zeros((2, len(process.variables)))
        for track in process.tracks:
            moves = getattr(track.factor, "lognormal", None) or (0.0, 0.0)
            self.drift[track.drivers[0]], self.vol[track.drivers[0]] = moves
        self.constants = book.valuation.values(process.horizon, process.initial[None])[0]

    @cached_property
    def positions_on(self) -> dict[Track, list[int]]:
        """The positions whose final values each factor moves."""
        found, track_of = defaultdict(list), self.book.process.track_of
        for position, columns in enumerate(self.book.final_columns):
            for track in dict.fromkeys(track_of[column] for column in columns):
                found[track].append(position)
        return dict(found)


class Basket:
    """Some positions as one total for each surface, so that their number costs a query nothing."""

    def __init__(self, layout: Layout, holdings: Iterable[tuple[int, float]]) -> None:
        self._layout, book = layout, layout.book
        weights: dict[Surface, Floats] = {}
        self._constant, priced = 0.0, []
        for position, units in holdings:
            if position in layout.places:
                surface, member = layout.places[position]
                if surface not in weights:
                    weights[surface] = np.zeros(len(surface.members))
                weights[surface][member] += units
            elif book.final_columns[position]:
                priced.append((position, units))
            else:
                self._constant += units * layout.constants[position]
        self._surfaces = list(weights)
        self._priced = Priced(book, [p for p, _ in priced]) if priced else None
        self._priced_units = np.array([units for _, units in priced])
        self._moved: dict[Track, list[tuple[Surface, Floats]]] = {
            track: [] for track in (self._priced.tracks if self._priced else ())
        }
        curves = []
        for surface, each in weights.items():
            column, pieces = int(surface.columns[0]), surface.weighted(each)
            if surface in layout.looked_up:
                curves.append((column, surface.knots, pieces[0]))
            else:
                self._moved.setdefault(book.process.track_of[column], []).append((surface, pieces))
        self._direct = {
            track
            for track, held in self._moved.items()
            if [each.columns.tolist() for each, _ in held] == [track.drivers]
            and len(track.drivers) == 2
            and not (self._priced and track in self._priced.tracks)
        }
        """The factors on which it holds just one surface, in their own two variables."""
        self._prices = Totals.of(curves)
        self._drift, self._vol = layout.drift[self._prices.rows], layout.vol[self._prices.rows]

    def subtract(self, losses: Floats, moves: Moves, state: Floats) -> None:
        """Take its value in each scenario off `losses`, but for the `constant`."""
        centres = np.log(state[self._prices.rows]) + self._drift * moves.left
        spreads = self._vol * math.sqrt(moves.left)
        self._prices.subtract(losses, moves.steps, centres, spreads, NODES)
        kept: dict[int, Floats] = {}
        for track, surfaces in self._moved.items():
            if track in self._direct and (by_step := moves.by_step(track, state)):
                ((surface, pieces),) = surfaces
                steps = [moves.steps[row] for row in track.drivers]
                surface.subtract_by_step(losses, pieces, by_step, steps)
                continue
            final = moves.at_horizon(track, state)
            for surface, pieces in surfaces:
                surface.subtract(losses, pieces, [final[c] for c in surface.columns.tolist()])
            if self._priced and track in self._priced.tracks:
                kept |= final
        for block, values in self._priced.values(kept) if self._priced else ():
            losses[block] -= values @ self._priced_units

    @property
    def constant(self) -> float:
        """The part of its value that no scenario changes."""
        return float(self._constant)

    def caveats(self, state: Floats) -> tuple[Caveat, ...]:
        """A warning if the state is beyond its surfaces."""
        variables, (columns, low, high, levelled) = self._layout.book.process.variables, self._reach
        prices = state[columns]
        outside = columns[(prices < low) | (prices > high)].tolist()
        for column, levels in levelled:
            # The scenarios spread out from the snapshot, so it must not be near the top either.
            share = (variables[column].coordinate(state[column]) - levels[0]) / np.ptp(levels)
            outside += [column] * (not 0 <= share <= 0.9)
        if not outside:
            return ()
        names = listing(dict.fromkeys(variables[column].name for column in outside))
        message = f"values are extrapolated beyond the fitted range of {names}: check the snapshot"
        return (Caveat("outside_range", message),)

    @cached_property
    def _reach(self) -> tuple[Integers, Floats, Floats, list[tuple[int, Floats]]]:
        held = self._surfaces
        low, high = np.exp([[each.knots[end] for each in held] for end in (0, -1)])
        levelled = [(int(each.columns[1]), each.levels) for each in held if len(each.levels) > 2]
        return integers([each.columns[0] for each in held]), low, high, levelled


class Priced:
    """Positions with too many inputs for a surface."""

    def __init__(self, book: Book, positions: list[int]) -> None:
        self._process, terms = book.process, [book.positions[p] for p in positions]
        names = dict.fromkeys(v.name for position in terms for v in position.inputs(book.context))
        self._columns = [book.process.column[name] for name in names]
        self._valuation = Valuation(terms, book.context, {n: i for i, n in enumerate(names)})
        self.tracks = dict.fromkeys(book.process.track_of[column] for column in self._columns)

    def values(self, final: dict[int, Floats]) -> Iterator[tuple[slice, Floats]]:
        """From the final coordinates: blocks of scenarios, each with (scenarios, positions)."""
        inputs = np.array([self._process.variables[c].value(final[c]) for c in self._columns]).T
        for first in range(0, len(inputs), _BLOCK):
            block = slice(first, first + _BLOCK)
            yield block, self._valuation.values(self._process.horizon, inputs[block])
