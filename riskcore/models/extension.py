"""A version with more factors than it was built with, made without a build."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats
from riskcore.book import Book
from riskcore.dynamics.residuals import borrowed
from riskcore.models.fitted import Fitted
from riskcore.models.replay import Replay
from riskcore.seeds import stream


@dataclass(frozen=True, eq=False, kw_only=True)
class ExtendedFitted(Fitted):
    """It has replay alone. Its cube is the stored one, whose states lack the new variables."""

    base: Fitted

    @classmethod
    def of(cls, base: Fitted, book: Book) -> "ExtendedFitted":
        """`book` is the version's own, extended."""
        replay, profile = base.models[Replay.method], base.profile
        assert isinstance(replay, Replay)
        profile = vars(book)["profile"] = replace(profile, variables=book.process.variables)
        models = {Replay.method: replay.extended(book)}
        return cls(profile, book, base.build_settings, base.cube, base.limits, models, base=base)

    @property
    def built(self) -> Fitted:
        return self.base

    @cached_property
    def final_states(self) -> Floats:
        """The new variables are drawn from the others, by their correlations."""
        assert self.book is not None
        process, horizon = self.book.process, self.profile.horizon
        states = np.tile(process.initial, (self.cube.paths, 1))
        old = [process.column[name] for name in self.base.profile.names]
        states[:, old] = self.base.final_states
        new = sorted(process.column[name] for name in self.book.added)
        drivers = process.variables[: len(process.correlation)]
        moves = np.array([v.coordinate(states[:, c]) for c, v in enumerate(drivers)]).T
        scores = (moves - moves.mean(axis=0)) / (moves.std(axis=0) + 1e-300)
        scores[:, new] = np.nan
        scores = borrowed(scores, process.correlation, stream(self.book.terms.seed, "extension"))
        spreads = process.diffusion[np.array(new)].spread(horizon)
        logs = process.logs(process.initial, new) + spreads * scores[:, new]
        states[:, new] = np.exp(logs) - process.displacements[new]
        return states
