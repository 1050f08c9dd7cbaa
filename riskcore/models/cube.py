"""The retained simulation."""

from dataclasses import dataclass

from riskcore.arrays import Artifact, Floats


@dataclass(frozen=True, eq=False)
class Cube:
    """Paths of the market, and what the positions were worth at the end of each."""

    states: Floats
    """Shape (monitoring times, paths, variables)."""
    values: Floats
    """One unit of each position at the horizon; shape (paths, positions)."""

    @property
    def paths(self) -> int:
        return len(self.values)

    def to_artifact(self) -> Artifact:
        return Artifact(arrays={"states": self.states, "values": self.values})

    @classmethod
    def from_artifact(cls, artifact: Artifact) -> "Cube":
        return cls(artifact.arrays["states"], artifact.arrays["values"])
