"""The loss so far, for an imported cube that has values at each time: a regression on the state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Artifact, Floats, Integers, pack, unpack
from riskcore.book import Profile
from riskcore.models.learned.frame import Frame


@dataclass(frozen=True, eq=False)
class Surface:
    """Each portfolio's loss so far, at one of the cube's times."""

    knots: Floats
    """The scores at which each variable's line may bend."""
    products: Integers
    """Three variables a term, with -1 standing for 1."""
    coefficients: Floats
    """Shape (terms, portfolios)."""


def terms_of(frame: Frame, knots: Floats, products: Integers, states: Floats) -> Floats:
    """1, the scores, their bends and their products; shape (states, terms)."""
    scores = frame.scores(states)
    moving, ones = scores[:, frame.gain > 0], np.ones((len(states), 1))
    bends = np.maximum(moving[:, :, None] - knots, 0).reshape(len(states), -1)
    return np.hstack([ones, moving, bends, np.hstack([scores, ones])[:, products].prod(axis=2)])


@dataclass(frozen=True, eq=False)
class LearnedMarks:
    """It has a fit for each time after time 0."""

    frames: Sequence[Frame]
    surfaces: Sequence[Surface]
    errors: Sequence[float | None]
    """Each portfolio's root mean square error at its worst time; None if too great to answer."""

    def current_loss(
        self, profile: Profile, desk: str | None, time: float, state: Floats
    ) -> float | None:
        number = list(profile.portfolios).index(desk)
        if self.errors[number] is None:
            return None

        def loss(index: int, state: Floats) -> float:
            frame, surface = self.frames[index - 1], self.surfaces[index - 1]
            terms = terms_of(frame, surface.knots, surface.products, state[None])
            return float(terms[0] @ surface.coefficients[:, number])

        state, times = profile.projected(time, state), profile.times
        later = int(np.clip(times.searchsorted(time), 1, len(times) - 1))
        share = float((time - times[later - 1]) / (times[later] - times[later - 1]))
        if later == 1:  # Time 0 has one state, so it borrows the next fit's changes.
            return loss(1, state) - (1 - share) * loss(1, profile.projected(0.0, profile.initial))
        return (1 - share) * loss(later - 1, state) + share * loss(later, state)

    def to_artifact(self) -> Artifact:
        arrays = pack("frames", self.frames) | pack("surfaces", self.surfaces)
        return Artifact({"errors": list(self.errors)}, arrays)

    @classmethod
    def from_artifact(cls, artifact: Artifact) -> "LearnedMarks":
        arrays = artifact.arrays
        frames, surfaces = unpack("frames", Frame, arrays), unpack("surfaces", Surface, arrays)
        return cls(frames, surfaces, artifact.facts["errors"])
