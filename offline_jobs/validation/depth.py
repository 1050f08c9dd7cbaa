"""How hard a validation looks."""

from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Integers


@dataclass(frozen=True)
class Depth:
    times: int
    snapshots: int
    """At each time, against brute force."""
    scenarios: int
    """Brute force's, for each snapshot."""
    valuations: float
    """The most positions valued in all; a large book gets fewer scenarios, then fewer snapshots."""
    held_out: int
    """The most paths scored at each time, for an imported cube."""

    def indices(self, count: int) -> Integers:
        """Monitoring times spread evenly between the first and last of `count`, but for them."""
        spread = (np.arange(self.times) + 0.5) / self.times * (count - 1)
        return np.unique(spread.round().clip(1, None).clip(None, count - 2)).astype(np.int64)


QUICK = Depth(times=5, snapshots=10, scenarios=32_768, valuations=7e7, held_out=400)
DEEP = Depth(times=10, snapshots=30, scenarios=131_072, valuations=2e9, held_out=2000)
