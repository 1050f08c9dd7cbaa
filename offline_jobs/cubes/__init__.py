"""Cubes from other simulation engines, as three tables or as ORE's folder."""

from offline_jobs.cubes.exporting import export_cube
from offline_jobs.cubes.importing import import_cube

__all__ = ["export_cube", "import_cube"]
