"""Making a version from another engine's simulation."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from models_store import Store, Version
from offline_jobs.cubes.reading import read_cube
from offline_jobs.fitting import fit_models
from offline_jobs.parallel import pool
from offline_jobs.publishing import publish
from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.documents import overlay
from riskcore.book import parse_build_settings
from riskcore.errors import Faults
from riskcore.models import METHOD_SETTINGS
from riskcore.runner import Progress


def import_cube(
    folder: str | Path,
    store: Store,
    *,
    name: str,
    limit: float | None = None,
    methods: Sequence[str] = (),
    options: Mapping[str, Any] | None = None,
    promote: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
    dialect: Dialect | None = None,
) -> Version:
    """Publish a version fitted to the cube in a folder.

    `options` are the keys that a book would hold, by dotted path, such as `limit.probability`.
    """
    data = {"name": name, "limit": {"loss": limit}, "methods": list(methods or ["location-scale"])}
    build_settings = parse_build_settings(overlay(data, options or {}), METHOD_SETTINGS)
    profile, cube = read_cube(Path(folder), build_settings.terms.name, dialect)
    Faults(build_settings.terms.faults(profile.desks, profile.variables)).check()
    with pool(workers, progress) as run:
        return publish(
            fit_models(profile, None, build_settings, cube, run), store, run, promote=promote
        )
