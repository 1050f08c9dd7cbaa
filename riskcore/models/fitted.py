"""Everything that one build produces."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

from riskcore.arrays import Artifact
from riskcore.book import Book, Profile, parse_book
from riskcore.dynamics.clock import Sessions
from riskcore.models import METHOD_SETTINGS, MODELS
from riskcore.models.base import Model
from riskcore.models.cube import Cube
from riskcore.models.limits import Limits


@dataclass(frozen=True, eq=False)
class Fitted:
    """The contents of a version."""

    profile: Profile
    book: Book
    cube: Cube
    limits: Limits
    models: Mapping[str, Model]
    """By method, in the order the book gives."""
    seed: int

    @property
    def default_method(self) -> str:
        return next(iter(self.models))

    def to_artifacts(self) -> dict[str, Artifact]:
        return {
            "contents": Artifact({"methods": list(self.models), "seed": self.seed}),
            "profile": self.profile.to_artifact(),
            "book": Artifact(self.book.document()),
            "cube": self.cube.to_artifact(),
            "limits": self.limits.to_artifact(),
            **{method: model.to_artifact() for method, model in self.models.items()},
        }

    @classmethod
    def from_artifacts(cls, artifacts: Mapping[str, Artifact]) -> "Fitted":
        contents = artifacts["contents"].facts
        profile = Profile.from_artifact(artifacts["profile"])
        sessions = cast(Sessions, profile.clock.sessions)  # Only a dated book asks for them.
        book = parse_book(artifacts["book"].facts, lambda *_: sessions, METHOD_SETTINGS)
        return cls(
            profile,
            book,
            Cube.from_artifact(artifacts["cube"]),
            Limits.from_artifact(artifacts["limits"]),
            {m: MODELS[m].from_artifact(artifacts[m], profile, book) for m in contents["methods"]},
            contents["seed"],
        )
