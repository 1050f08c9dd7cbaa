"""Options' own volatilities and bonds' own spreads, from their quotes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Flags, Floats, Integers
from riskcore.instruments.expiring import ExpiringPricer
from riskcore.marks.board import Board, Sheet
from riskcore.marks.implying import implied
from riskcore.marks.pairing import Pairing, Prints
from riskcore.pricing.market import Market
from riskcore.pricing.shifts import Shifts
from riskcore.reference.quotes import Flag, Mark, Quotation

_LEAST_VEGA = 2e-3
"""As a share of the underlying's price. With less, a quote says nothing of the level."""
_WIDEST_SAY = math.log(12)
"""A long option moves so little with the level that its quote may imply any. It then has no say."""
_FAR_BOND, _FAR_OPTION, _SLIP = 0.25, 0.02, 5.0
"""A bond is suspect this far from the model, as a share of its face. An option is this far as a
share of its underlying's price, if it is out by a factor of `_SLIP` too."""
_KEPT_READINGS = 50_000


class Read(NamedTuple):
    """What a quote came to in its own market."""

    own: float
    """The log of its volatility's level, or its spread's shift."""
    gap: float
    slope: float
    flag: Flag | None


@dataclass(frozen=True)
class Quotes:
    """Those on a board, at one snapshot. Lists and arrays are by its securities."""

    board: Board
    time: float
    state: Floats
    given: Sequence[Quotation | Mark]
    prices: Floats
    is_alone: Flags
    """Whether it stands with no recent price for its underlying."""
    is_fresh: Flags
    sets_level: Flags
    """Whether it has a say in its underlying's implied volatility."""
    moved: Mapping[int, Pairing]
    """Those whose markets have moved on, by their places. The others stand."""
    past: MutableMapping[tuple[object, ...], Read]


class OwnTerms:
    """For one sheet. Arrays are by its rows."""

    def __init__(self, sheet: Sheet, quotes: Quotes, shifts: Shifts) -> None:
        """`shifts` are its pricer's, with the futures' in them already. `finish` adds its own."""
        self._sheet, self._quotes, self._shifts = sheet, quotes, shifts
        self._group, self._pricer = sheet.group, sheet.group.pricer
        self._market = self._group.market(quotes.time, quotes.state[None])
        self._has_vol = self._pricer.own_term == "vol"
        self._targets = self._values(slice(None), quotes.prices[sheet.quotes], quotes.time)
        self._own, self._gaps, self._slopes = np.zeros((3, len(sheet.members)))
        self._is_pinned = np.zeros(len(sheet.members), np.bool_)
        """Whether its volatility is known outright, and not as a multiple of the level."""
        self._stands = np.ones(len(sheet.members), np.bool_)
        if quotes.moved:
            self._stands = np.array([each not in quotes.moved for each in sheet.quotes.tolist()])
        self.flags: dict[int, Flag] = {}
        """By the place on the board."""
        self._read_standing()
        self._read_moved()

    def for_levels(self) -> tuple[Integers, Floats, Floats, Flags]:
        """Each row's column, the level that it gives, its weight, and whether it is fresh."""
        sheet, quotes = self._sheet, self._quotes
        levels = np.where(sheet.levels >= 0, quotes.state[sheet.levels], 1.0) * np.exp(self._own)
        book = quotes.board.quotables.book
        added = [book.process.column[name] for name in book.added]
        if added and (is_new := np.isin(sheet.levels, added)).any():
            # A new level is only a guess, so it becomes the option's own volatility.
            market = replace(self._market, vol=self._market.vol.copy())
            market.vol[0, sheet.members] *= np.exp(self._own)
            levels = np.where(is_new, self._pricer.own_vols(market)[0, sheet.members], levels)
        weights = self._slopes / levels
        counts = quotes.sets_level[sheet.quotes] & self._is_pinned & (sheet.levels >= 0)
        if counts.any():
            counts &= np.abs(self._own) < _WIDEST_SAY
            counts &= weights >= _LEAST_VEGA * np.abs(self._market.price[0, sheet.members])
        return sheet.levels, levels, weights * counts, quotes.is_fresh[sheet.quotes]

    def finish(self, state: Floats) -> None:
        """For the state that has the levels which quotes have set."""
        (group, members, _, _, levels), quotes = self._sheet, self._quotes
        if self._has_vol:
            rises, moving = np.zeros(len(levels)), levels[levels >= 0]
            rises[levels >= 0] = np.log(state[moving] / quotes.state[moving])
            self._shifts.vol[members] = self._own - rises * self._is_pinned
        elif self._pricer.own_term:
            self._shifts.spread[members] = self._own
        if (loose := self._stands & ~self._is_pinned).any():
            market = group.market(quotes.time, state[None]).shifted(self._shifts)
            self._gaps[loose] = (self._targets - self._pricer.values(market)[0, members])[loose]
        opening = 0.0 if group.opening_gaps is None else group.opening_gaps[members]
        self._shifts.gap[members] = self._gaps - opening

    def _read_standing(self) -> None:
        sheet = self._sheet
        is_alone = self._stands & self._quotes.is_alone[sheet.quotes] & self._has_vol
        self.flags |= dict.fromkeys(sheet.quotes[is_alone].tolist(), "unpaired")
        if (rows := self._stands & ~is_alone).any():
            found = self._implied(self._market, sheet.members[rows], self._targets[rows])
            self._own[rows], self._gaps[rows], self._slopes[rows], is_matched, is_far = found
            self._is_pinned[rows] = is_matched
            self.flags |= dict.fromkeys(sheet.quotes[rows][is_far].tolist(), "suspect")
            self.flags |= dict.fromkeys(sheet.quotes[rows][~is_matched].tolist(), "unmatched")

    def _implied(
        self, market: Market, members: Integers, values: Floats
    ) -> tuple[Floats, Floats, Floats, Flags, Flags]:
        """Shifts, gaps and slopes; whether each is matched; and whether it is suspect."""
        targets = np.full(len(self._group.ids), np.nan)
        targets[members] = values
        shifts, gaps, slopes, is_matched, model = implied(
            self._pricer, market, self._shifts, targets
        )
        if not market.price.size:  # A bond with no spread yet has no price to be far from.
            is_far = np.abs(targets - model) > _FAR_BOND
            is_far &= [each.has_own_mark for each in self._pricer.positions]
        else:
            is_far = np.abs(targets - model) > _FAR_OPTION * np.abs(market.price[0])
            is_far &= np.maximum(targets, model) > _SLIP * np.minimum(targets, model)
        slopes = slopes * ~is_far
        return shifts[members], gaps[members], slopes[members], is_matched[members], is_far[members]

    def _values(self, rows: slice | list[int], prices: Floats, time: float) -> Floats:
        """Of one unit, at quoted prices."""
        if self._has_vol:
            return prices * self._sheet.sizes[rows]
        held = (self._pricer.positions[each] for each in self._sheet.members[rows].tolist())
        pairs = zip(held, prices.tolist(), strict=True)
        return np.array([each.value_at(x, time, self._pricer.context) for each, x in pairs])

    def _read_moved(self) -> None:
        quotes, rows = self._quotes, np.flatnonzero(~self._stands).tolist()
        if len(quotes.past) > _KEPT_READINGS:
            quotes.past.clear()
        keys = {row: list(self._keys(row)) for row in rows}
        known = {key: quotes.past.get(key) for own in keys.values() for key in own}
        batches = defaultdict(list)
        for row, own in keys.items():
            place = int(self._sheet.quotes[row])
            for side, (key, prints) in enumerate(
                zip(own, quotes.moved[place].markets, strict=True)
            ):
                if known[key] is None:
                    curve = None if self._market.price.size else tuple(prints.values())
                    batches[quotes.given[place].at, side, curve].append((row, key, prints))
        for (at, _, _), batch in batches.items():
            found = self._read_in(at, {row: prints for row, _, prints in batch})
            known |= zip((key for _, key, _ in batch), found, strict=True)
        read = {key: each for key, each in known.items() if each}
        quotes.past.update(read)
        for row, own in keys.items():
            self._move_on(row, [read[key] for key in own])

    def _keys(self, row: int) -> Iterator[tuple[object, ...]]:
        """For each of its markets: all that reading it there depends on."""
        member, place = self._sheet.members[row], int(self._sheet.quotes[row])
        quote, shifts = self._quotes.given[place], self._shifts
        rates = self._market.curve.tobytes() if self._market.price.size else None
        own = self._group.ids[member], quote.price, quote.at, rates
        for prints in self._quotes.moved[place].markets:
            yield *own, shifts.carry[member], shifts.basis[member], *prints.items()

    def _read_in(self, at: float, markets: Mapping[int, Prints]) -> Iterator[Read]:
        """Some rows that were quoted at one moment, each in a market of its own."""
        board, rows = self._quotes.board, list(markets)
        process, places = board.quotables.book.process, self._sheet.quotes[rows]
        time, members = self._pricer.context.clock.at_stamp(at), self._sheet.members[rows]
        state = process.initial.copy()
        state[self._group.curve] = self._quotes.state[self._group.curve]
        for name, seen in markets[rows[0]].items() if not self._market.price.size else ():
            state[process.column[name]] = seen.value
        market = self._group.market(time, state[None])
        if market.price.size:
            market.price[0, members] = [self._price(e, markets[e], time) for e in rows]
        values = self._values(rows, self._quotes.prices[places], time)
        own, gaps, slopes, is_matched, is_far = self._implied(market, members, values)
        if self._has_vol:
            own = own + np.log(np.broadcast_to(market.vol, (1, len(self._group.ids)))[0, members])
        for n in range(len(rows)):
            flag: Flag | None = (
                "unmatched" if not is_matched[n] else "suspect" if is_far[n] else None
            )
            yield Read(float(own[n]), float(gaps[n]), float(slopes[n]), flag)

    def _price(self, row: int, prints: Prints, time: float) -> float:
        """Its underlying's; or if it was read against its future, the one that gives that."""
        name, seen = next(iter(prints.items()))
        if name == self._quotes.board.drivers[self._sheet.quotes[row]][0]:
            return seen.value
        assert isinstance(self._pricer, ExpiringPricer)
        scales, levels = self._pricer.spot_terms(time, self._shifts)
        member = self._sheet.members[row]
        return float((seen.value - levels[member]) / scales[member])

    def _move_on(self, row: int, reads: Sequence[Read]) -> None:
        place = int(self._sheet.quotes[row])
        pairing, is_fill = self._quotes.moved[place], self._quotes.given[place].source == "fill"
        shifts = [
            0.0 if read.flag == "unmatched" else self._shift_now(row, read, prints)
            for read, prints in zip(reads, pairing.markets, strict=True)
        ]
        if not pairing.is_paired:
            self._own[row] = median([0.0, *shifts])
            return
        (read,), level = reads, self._quotes.board.vols[place]
        self._own[row], self._gaps[row], self._slopes[row] = shifts[0], read.gap, read.slope
        follows_level = is_fill and level in pairing.markets[0]
        self._is_pinned[row] = read.flag != "unmatched" and not follows_level
        if read.flag:
            self.flags[place] = read.flag

    def _shift_now(self, row: int, read: Read, prints: Prints) -> float:
        """A volatility moves with its level where that is known, and else as a stale level does."""
        if not self._has_vol:
            return read.own
        quotes, place, column = self._quotes, self._sheet.quotes[row], self._sheet.levels[row]
        if (name := quotes.board.vols[place]) in prints:
            return read.own - math.log(prints[str(name)].value)
        now = np.broadcast_to(self._market.vol, (1, len(self._group.ids)))[
            0, self._sheet.members[row]
        ]
        own, process = math.exp(read.own), quotes.board.quotables.book.process
        if name and not quotes.is_fresh[place]:
            time = self._pricer.context.clock.at_stamp(quotes.given[place].at)
            stock = process.variables[process.track_of[column].drivers[0]]
            then = max(self._price(row, prints, time), stock.bounds[0])
            move = stock.coordinate(quotes.state[process.column[stock.name]]) - stock.coordinate(
                then
            )
            own = float(process.inferred_vol(column, own, move, max(quotes.time - time, 0.0)))
        return math.log(own / now)
