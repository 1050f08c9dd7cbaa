"""The output folder of the Open Source Risk Engine (ORE)."""

from offline_jobs.cubes.ore.reading import is_ore, read_ore

__all__ = ["is_ore", "read_ore"]
