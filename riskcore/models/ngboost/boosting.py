"""The boosting loop (the paper's section 3.1). LightGBM only grows the trees.

It bins the features once for all stages, which makes it several times faster than scikit-learn's
trees: see `benchmarks/solvers.py`.
"""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from riskcore.arrays import Flags, Floats
from riskcore.errors import TailwatchError
from riskcore.models.ngboost.family import Family
from riskcore.schema import Count, Positive, Terms

_STEPS = (0.25, 0.5, 1.0, 2.0, 4.0)
_LARGEST_GRADIENT = 50.0


class NgBoostSettings(Terms):
    family: Literal["normal", "student-t"] = "normal"
    skew: bool = True
    """Whether a Normal is tilted to the skewness of its held-out residuals."""
    start: Literal["additive", "constant"] = "additive"
    """What the trees correct: a regression on each variable's powers, or the paper's constant."""
    stages: Annotated[Count, Field(le=10_000)] = 500
    learning_rate: Annotated[Positive, Field(le=1)] = 0.05
    depth: Annotated[Count, Field(le=10)] = 3
    patience: Count = 15
    """Stop after this many stages that do not improve the held-out score."""


@dataclass(frozen=True, eq=False)
class Boosted:
    trees: list[tuple[Any, int, float]]
    """As `Forest.of` takes them."""
    parameters: Floats
    """On every path, trained on or not."""


def boost(
    features: Floats,
    outcomes: Floats,
    start: Floats,
    train: Flags,
    family: Family,
    settings: NgBoostSettings,
) -> Boosted:
    """Boost on the `train` paths, keeping the stages up to the best score on the others."""
    grower = _Grower(features, train, settings.depth)
    trained, held = outcomes[train], outcomes[~train]
    fitting, checking = start[:, train], start[:, ~train]
    weights: list[float] = []
    best = family.score(checking, held), 0, fitting, checking
    while len(weights) < min(settings.stages, best[1] + settings.patience):
        gradient = family.natural_gradient(fitting, trained)
        moves = grower.grow(gradient.clip(-_LARGEST_GRADIENT, _LARGEST_GRADIENT))
        if moves is None:
            break
        with np.errstate(over="ignore"):  # A step that overflows is simply not the best.
            scores = [family.score(fitting + step * moves[0], trained) for step in _STEPS]
        weights.append(settings.learning_rate * _STEPS[int(np.argmin(scores))])
        fitting, checking = fitting + weights[-1] * moves[0], checking + weights[-1] * moves[1]
        if (score := family.score(checking, held)) < best[0]:
            best = score, len(weights), fitting, checking

    parameters = np.empty_like(start)
    _, stages, parameters[:, train], parameters[:, ~train] = best
    trees = [(tree, i % 2, weights[i // 2]) for i, tree in enumerate(grower.trees(stages))]
    return Boosted(trees, parameters)


class _Grower:
    """Grows a pair of least-squares trees at a time, one for each parameter."""

    def __init__(self, features: Floats, train: Flags, depth: int) -> None:
        try:
            import lightgbm  # Slow to import, and a service never needs it.
        except OSError as error:
            cause = f"ngboost needs LightGBM, which needs the OpenMP runtime (libgomp): {error}"
            raise TailwatchError(cause) from error
        options = {
            "objective": "none",
            "num_class": 2,
            "learning_rate": 1.0,
            "max_depth": depth,
            "num_leaves": 2**depth,
            "min_data_in_leaf": max(10, int(train.sum()) // 100),
            "max_bin": 63,
            "feature_pre_filter": False,
            "use_missing": False,
            "num_threads": 1,
            "force_col_wise": True,
            "deterministic": True,
            "verbose": -1,
        }
        paths = [train, ~train]
        data = lightgbm.Dataset(features[train], np.zeros(train.sum()), params=options)
        self._booster = lightgbm.Booster(options, data)
        self._booster.add_valid(
            data.create_valid(features[~train], np.zeros((~train).sum()), params=options), "held"
        )
        self._totals = [np.zeros((2, each.sum())) for each in paths]

    def grow(self, gradient: Floats) -> list[Floats] | None:
        """The new trees' fit to minus the gradient, on trained and held paths; None if no split."""
        pair = np.asfortranarray(gradient.T), np.ones(gradient.T.shape, order="F")
        if self._booster.update(fobj=lambda *_: pair):
            return None
        totals: list[Floats] = []

        def note(predictions: Floats, _: Any) -> list[Any]:
            totals.append(predictions.T.copy())
            return []

        # The evaluation hooks hand over the running totals, far faster than predicting anew.
        self._booster.eval_train(note)
        self._booster.eval_valid(note)
        moves = [now - before for now, before in zip(totals, self._totals, strict=True)]
        self._totals = totals
        return moves

    def trees(self, stages: int) -> list[Any]:
        """The trees of the first stages, the location's and the scale's in turn."""
        dumped = self._booster.dump_model(num_iteration=stages)["tree_info"] if stages else []
        return [tree["tree_structure"] for tree in dumped]
