"""Adding up a cube's rows as they are read, since a large one does not fit in memory."""

from collections.abc import Sequence

import numpy as np

from offline_jobs.cubes.ore.layouts import Layout, Rows
from riskcore.arrays import Floats, Integers
from riskcore.errors import listing

_MOST_CELLS, _MOST_KEPT = 4e9, 3e8


class Totals:
    """Values are in money of their own date, with the flows that were paid by then.

    ORE divides each by its path's numeraire, and stores a flow at the date before it is paid.
    Paid cash grows as the numeraire does.
    """

    def __init__(
        self, layout: Layout, numeraires: Floats, groups: Integers, flow_slots: Sequence[int]
    ) -> None:
        """`numeraires` run up to the horizon. `groups` number each trade's netting set."""
        self._layout, self._numeraires, self._groups = layout, numeraires, groups
        self._slots = flow_slots
        (dates, paths), trades = numeraires.shape, len(layout.ids)
        self._shape = trades, len(layout.dates) + 1, paths, layout.depth
        if not 0 < np.prod(self._shape, dtype=float) <= _MOST_CELLS:
            layout.file.fail(f"must have from 1 to {_MOST_CELLS:,.0f} values in all")
        if max(trades, (groups.max() + 1) * dates) * paths > _MOST_KEPT:
            layout.file.fail("has too many trades or netting sets for so many paths; split the run")
        self._seen = np.zeros(self._shape, dtype=np.bool_)
        self.opening = np.zeros(trades)
        self.first = np.zeros((trades, paths))
        """At the first date, deflated."""
        self.final = np.zeros((trades, paths))
        """At the horizon."""
        self.by_group = np.zeros((groups.max() + 1, dates, paths))
        self.priced = np.zeros(trades, dtype=np.bool_)
        """Whether a trade has any value but 0 on the paths."""
        self.like_flows = True
        """Whether the first flow slot is never negative, the second never positive, and both 0
        at the last date, which has no interval after it."""
        self._flows = np.zeros_like(self.by_group)
        for rows in layout.rows():
            self._check(rows)
            self._add(rows)
        if layout.has_zeros:
            self._check_whole()
        self.by_group[:, 1:] += self._flows.cumsum(axis=1)[:, :-1]
        self.by_group *= numeraires
        self.final *= numeraires[-1]

    def _check(self, rows: Rows) -> None:
        keys = rows.trades, rows.dates, rows.paths, rows.slots
        names = "trade", "date", "path", "depth"
        for name, key, size in zip(names, keys, self._shape, strict=True):
            rows.block.refuse((key < 0) | (key >= size), name, "is not one that the cube has")
        cells, seen = np.ravel_multi_index(keys, self._shape), self._seen.reshape(-1)
        twice = seen[cells]
        if (np.diff(cells) <= 0).any():
            order = cells.argsort(kind="stable")
            twice[order[1:]] |= np.diff(cells[order]) == 0
        rows.block.refuse(twice, "", "duplicate: an earlier row is for the same value")
        seen[cells] = True

    def _check_whole(self) -> None:
        for trade, seen in zip(self._layout.ids, self._seen, strict=True):
            if not seen[1:].all():
                day, path, slot = np.unravel_index(seen[1:].argmin(), seen[1:].shape)
                self._layout.file.fail(
                    f"gap: {listing([trade])} has no row for path {path + 1} on "
                    f"{self._layout.dates[day]} at depth {slot}"
                )

    def _add(self, rows: Rows) -> None:
        _, trades, dates, paths, slots, values = rows
        horizon, count = self._numeraires.shape
        worth, flows = slots == 0, np.isin(slots, self._slots) & (values != 0) & (dates > 0)
        opening, first = worth & (dates == 0), worth & (dates == 1)
        self.opening[trades[opening]] = values[opening]
        self.first[trades[first], paths[first]] = values[first]
        self.priced[trades[(values != 0) & (dates > 0)]] = True
        if flows.any():
            signs = np.where(slots[flows] == self._slots[0], 1, -1)
            ended = dates[flows] == len(self._layout.dates)
            self.like_flows &= not (ended | (signs * values[flows] < 0)).any()
        for chosen, sums, counts in (
            (worth & (dates > 0) & (dates <= horizon), self.by_group, dates == horizon),
            (flows & (dates < horizon), self._flows, flows),
        ):
            own, cells = trades[chosen], (dates[chosen] - 1) * count + paths[chosen]
            amounts = values[chosen]
            np.add.at(sums.reshape(-1), self._groups[own] * horizon * count + cells, amounts)
            final = counts[chosen]
            np.add.at(self.final.reshape(-1), (own * count + paths[chosen])[final], amounts[final])
