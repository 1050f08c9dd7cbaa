"""The retained simulation."""

from dataclasses import asdict, dataclass

import numpy as np

from riskcore.arrays import Artifact, Floats, Integers


@dataclass(frozen=True)
class Extension:
    """Paths added later, from an observed snapshot. They follow the paths before them."""

    paths: int
    time: float
    first: int
    """The first monitoring time that they reach. Their states before it mean nothing."""
    separate: bool
    """Whether the logistic model gives them an estimator of their own."""


@dataclass(frozen=True, eq=False)
class Cube:
    """Paths of the market, and what the positions were worth at the end of each."""

    states: Floats
    """Shape (monitoring times, paths, variables)."""
    values: Floats
    """One unit of each position at the horizon; shape (paths, positions)."""
    deltas: Floats | None = None
    """From nested valuation: each value's derivative in the log of its position's price."""
    extensions: tuple[Extension, ...] = ()

    @property
    def paths(self) -> int:
        return len(self.values)

    @property
    def original_paths(self) -> int:
        return self.paths - sum(extension.paths for extension in self.extensions)

    def groups(self, index: int) -> list[Integers]:
        """The paths that reach a monitoring time: the pooled ones, then each separate lot."""
        groups, start = [np.arange(self.original_paths)], self.original_paths
        for extension in self.extensions:
            paths = np.arange(start, start + extension.paths)
            start += extension.paths
            if extension.first <= index and extension.separate:
                groups.append(paths)
            elif extension.first <= index:
                groups[0] = np.concatenate([groups[0], paths])
        return groups

    def reaching(self, index: int) -> Integers:
        """All the paths that reach a monitoring time."""
        return np.concatenate(self.groups(index))

    def extended(self, more: "Cube", extension: Extension) -> "Cube":
        """This cube, followed by another's paths."""
        deltas = None
        if self.deltas is not None and more.deltas is not None:
            deltas = np.concatenate([self.deltas, more.deltas])
        return Cube(
            np.concatenate([self.states, more.states], axis=1),
            np.concatenate([self.values, more.values]),
            deltas,
            (*self.extensions, extension),
        )

    def to_artifact(self) -> Artifact:
        arrays = {"states": self.states, "values": self.values, "deltas": self.deltas}
        return Artifact(
            {"extensions": [asdict(extension) for extension in self.extensions]},
            {name: array for name, array in arrays.items() if array is not None},
        )

    @classmethod
    def from_artifact(cls, artifact: Artifact) -> "Cube":
        extensions = tuple(Extension(**each) for each in artifact.facts["extensions"])
        return cls(**artifact.arrays, extensions=extensions)
