"""`scenariodump.csv`: the market and the numeraire, at each date on each path."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from offline_jobs.cubes.ore.files import TEXT, File, date_of
from offline_jobs.cubes.reading import require_paths
from riskcore.arrays import Floats, integers

_KEYS = {"Date": TEXT, "Scenario": pa.int64(), "Numeraire": pa.float64()}


@dataclass(frozen=True, eq=False)
class Scenarios:
    names: list[str]
    dates: list[date]
    numeraires: Floats
    """Shape (dates, paths)."""
    states: Floats
    """Shape (dates, paths, names)."""

    def on(self, dates: Sequence[date]) -> "Scenarios":
        """A run with a close-out lag has more dates here than in its cube."""
        places = [self.dates.index(day) for day in dates]
        return Scenarios(self.names, list(dates), self.numeraires[places], self.states[places])


def read_scenarios(file: File) -> Scenarios:
    names = [title for title in file.header if title not in _KEYS]
    ordinals, samples, rows = [], [], []
    for block in file.blocks(_KEYS | dict.fromkeys(names, pa.float64())):
        texts, which = block.texts("Date")
        ordinals.append(integers([date_of(t, str(file.path)).toordinal() for t in texts])[which])
        samples.append(block.numbers("Scenario") - 1)
        rows.append(np.column_stack([block.numbers(name) for name in ("Numeraire", *names)]))
        block.refuse(samples[-1] < 0, "Scenario", "must count from 1")
        block.refuse(rows[-1][:, 0] <= 0, "Numeraire", "must be greater than 0")
    if not names:
        file.fail("has no state variable beside the numeraire")
    days, places = np.unique(np.concatenate(ordinals), return_inverse=True)
    dates, sample = [date.fromordinal(day) for day in days.tolist()], np.concatenate(samples)
    paths = int(sample.max()) + 1
    if paths > len(sample):
        file.fail(f"numbers its paths up to {paths:,}, but has only {len(sample):,} rows")
    cells, counts = np.unique(places * paths + sample, return_counts=True)
    if len(cells) < len(dates) * paths or counts.max() > 1:
        gaps = np.append(cells, -1) != np.arange(len(cells) + 1)
        twice = counts.max() > 1
        place, path = divmod(int(cells[counts.argmax()] if twice else gaps.argmax()), paths)
        file.fail(f"path {path + 1} has {'two rows' if twice else 'no row'} for {dates[place]}")
    require_paths(paths, str(file.path))
    table = np.empty((len(dates), paths, 1 + len(names)))
    table[places, sample] = np.concatenate(rows)
    return Scenarios(names, dates, table[..., 0], table[..., 1:])
