"""Fitting a recipe's methods to a cube."""

from dataclasses import replace

from riskcore.book import Book, Profile, Recipe
from riskcore.measures import Distribution
from riskcore.models import MODELS
from riskcore.models.base import Answering, Runner, Training
from riskcore.models.cube import Cube
from riskcore.models.fitted import Fitted
from riskcore.models.limits import Limits


def fit_models(
    profile: Profile, book: Book | None, recipe: Recipe, cube: Cube, run: Runner
) -> Fitted:
    """Limits that the recipe leaves open come from a model of the dynamics, or else the cube."""
    training = Training(profile, book, cube, recipe.terms.seed, run, thresholds={})
    models = _fit(training, recipe, learners=False)
    at_start = {}
    for desk, scope in profile.scopes.items():
        forecasts = (model.forecaster(scope)(0.0, profile.initial) for model in models.values())
        at_start[desk] = next(
            (each for each in forecasts if isinstance(each, Distribution)),
            Distribution.of_sample(scope.losses(cube.values), scope.resolution),
        )
    limits = Limits.settle(recipe.terms, at_start)
    return relearn(Fitted(profile, book, recipe, cube, limits, models), run)


def relearn(fitted: Fitted, run: Runner) -> Fitted:
    """Fit the models that learn from the cube, keeping the others and the limits."""
    terms, training = fitted.recipe.terms, replace(fitted.training, run=run)
    models = {**fitted.models, **_fit(training, fitted.recipe, learners=True)}
    return replace(fitted, models={method: models[method] for method in terms.methods})


def _fit(training: Training, recipe: Recipe, *, learners: bool) -> dict[str, Answering]:
    return {
        method: MODELS[method].fit(training, recipe.settings[method])
        for method in dict.fromkeys(recipe.terms.methods)
        if MODELS[method].learns_from_cube == learners
    }
