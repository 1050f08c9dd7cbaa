"""The fast path for exercise: what the shares from an option make after its expiry."""

import math
from collections import defaultdict

import numpy as np

from riskcore.arrays import Codes, Floats, Integers, integers
from riskcore.compiled import kernel
from riskcore.instruments import Context
from riskcore.instruments.option import Option
from riskcore.models.replay.lookup import AT_ONCE, Singles, blend_terms, blend_weights
from riskcore.scenarios.blends import Blends
from riskcore.scenarios.moves import Moves

Delivery = tuple[Option, float, int]
"""An option that expires inside the span, the units of it, and their owner."""


class Deliveries:
    """A block is what one owner has on one price. Its first row is for the price at the span's end,
    and each other for one expiry. The shares that are held from then on rise in steps with the
    price at that expiry: at each strike, by the units of its calls and its puts."""

    def __init__(self, held: list[Delivery], context: Context, moves: Moves) -> None:
        blocks: dict[tuple[int, int], dict[float, list[Delivery]]] = defaultdict(dict)
        for each in held:
            own = blocks[each[2], moves.process.column[each[0].underlying]]
            own.setdefault(math.inf, [])
            own.setdefault(each[0].expiry_time(context), []).append(each)
        self.owners, self.prices = integers(list(blocks)).T.copy()
        """By block."""
        rows = [(key[1], *each) for key, own in blocks.items() for each in own.items()]
        self._firsts = integers([0, *map(len, blocks.values())]).cumsum()
        self._columns = integers([column for column, _, _ in rows])
        self._dates = np.array([date for _, date, _ in rows])
        self._options = [own[0][0] if own else None for _, _, own in rows]
        self._context = context
        self._steps = integers([0, *(len(own) for _, _, own in rows)]).cumsum()
        options = [each for _, _, own in rows for each in own]
        self._logs = np.log([option.strike for option, _, _ in options])
        self._units = np.array([units for _, units, _ in options], np.float32)
        puts = (sum(n for option, n, _ in own if option.right == "put") for _, _, own in rows)
        self._least = -np.array(list(puts), np.float32)
        terms = [list(moves.price_terms(column, [date])) for column, date, _ in rows]
        self._blends = Blends.of([term for own in terms for term in own])
        self._starts = integers([0, *map(len, terms)]).cumsum()

    def subtract(self, losses: Floats, targets: Integers, moves: Moves) -> None:
        """Take it off the row of `losses` that each block has among the `targets`."""
        centres, spreads = moves.scales(self._columns, self._dates)
        counts, paid = np.diff(self._steps), np.zeros(len(centres))
        strikes = (self._logs - centres.repeat(counts)) / spreads.repeat(counts)
        if self._context.payouts:
            paid[:] = [
                e.dividends_after(moves.until, self._context) if e else 0 for e in self._options
            ]
        blends = self._starts, *blend_weights(moves, self._blends)
        by_row = np.array([np.exp(centres), spreads, paid, self._least], np.float32).T.copy()
        steps = self._steps, strikes.astype(np.float32), self._units
        _subtract(losses, targets, self._firsts, moves.scenarios.codes, *blends, by_row, *steps)


@kernel
def _exp(x: np.float32) -> np.float32:
    """As the eighth power of a short series, which compiles to vector instructions."""
    y = x * np.float32(1 / 8)
    series = np.float32(1 / 2) + y * (np.float32(1 / 6) + y * np.float32(1 / 24))
    power = np.float32(1) + y * (np.float32(1) + y * series)
    power *= power
    power *= power
    return power * power


@kernel
def _subtract(
    totals: Floats,
    targets: Integers,
    firsts: Integers,
    codes: Codes,
    starts: Integers,
    rows: Integers,
    keeps: Singles,
    adds: Singles,
    by_row: Singles,
    steps: Integers,
    strikes: Singles,
    units: Singles,
) -> None:
    ends, shocks, shares, gains = np.zeros((4, AT_ONCE), np.float32)
    for block in range(len(targets)):
        first = firsts[block]
        for start in range(0, totals.shape[1], AT_ONCE):
            losses = totals[targets[block], start : start + AT_ONCE]
            size, (middle, spread, _, _) = len(losses), by_row[first]
            blend_terms(
                ends, codes, rows, keeps, adds, starts[first], starts[first + 1], start, size
            )
            for i in range(size):
                ends[i], gains[i] = middle * _exp(spread * ends[i]), 0
            for row in range(first + 1, firsts[block + 1]):
                blend_terms(
                    shocks, codes, rows, keeps, adds, starts[row], starts[row + 1], start, size
                )
                middle, spread, paid, least = by_row[row]
                shares[:] = least
                for step in range(steps[row], steps[row + 1]):
                    strike, more = strikes[step], units[step]
                    for i in range(size):
                        shares[i] += more if shocks[i] > strike else np.float32(0)
                for i in range(size):
                    gains[i] += shares[i] * (ends[i] + paid - middle * _exp(spread * shocks[i]))
            for i in range(size):
                losses[i] -= gains[i]
