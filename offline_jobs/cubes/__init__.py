"""Cubes as three tables, for exchange with other simulation engines."""

from offline_jobs.cubes.exporting import export_cube
from offline_jobs.cubes.importing import import_cube

__all__ = ["export_cube", "import_cube"]
