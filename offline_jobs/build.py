"""The build: simulate a book, fit its models, publish a version."""

from collections.abc import Sequence
from typing import Any

from models_store import Store, Version
from offline_jobs.parallel import Pool, Progress, repeatable
from offline_jobs.simulate import simulate_cube
from riskcore.book import Book
from riskcore.errors import InputError, choices
from riskcore.models import MODELS
from riskcore.models.base import Runner, Training
from riskcore.models.fitted import Fitted
from riskcore.models.limits import Limits
from riskcore.monitor import Monitor


def build(
    book: Book,
    store: Store,
    *,
    methods: Sequence[str] = (),
    promote: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Version:
    """Publish a new version of a book, with `methods` in place of the book's own if given."""
    with repeatable():
        fitted = fit(book, methods or book.terms.methods, Pool(workers, progress))
        return store.publish(fitted, model_card(fitted), promote=promote)


def check_methods(methods: Sequence[str]) -> None:
    """Refuse a method that does not exist."""
    for method in methods:
        if method not in MODELS:
            raise InputError.at("method", f"unknown method {method!r}; {choices(method, MODELS)}")


def fit(book: Book, methods: Sequence[str], run: Runner) -> Fitted:
    """Simulate and fit, in memory."""
    check_methods(methods)
    profile, terms = book.profile, book.terms
    training = Training(profile, book, simulate_cube(book, run), terms.seed, run)
    models = {m: MODELS[m].fit(training, book.settings[m]) for m in dict.fromkeys(methods)}
    at_start = {
        desk: models[methods[0]].forecaster(scope)(0.0, profile.initial)
        for desk, scope in profile.scopes.items()
    }
    limits = Limits.settle(terms.limit, terms.shortfall, at_start)
    return Fitted(profile, book, training.cube, limits, models, terms.seed)


def model_card(fitted: Fitted) -> dict[str, Any]:
    """What was fitted, and the risk at time 0 of the book and then of each desk."""
    monitor = Monitor(fitted, version=0)
    request = monitor.opening_request()
    answers = (monitor.risk(request.model_copy(update={"desk": d})) for d in fitted.profile.scopes)
    return {
        "default_method": fitted.default_method,
        "fits": {method: model.describe() for method, model in fitted.models.items()},
        "paths": fitted.cube.paths,
        "value": fitted.profile.scopes[None].value,
        "risk_at_start": [
            answer.model_dump(mode="json", exclude={"book", "version"}) for answer in answers
        ],
    }
