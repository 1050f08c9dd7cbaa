"""Random streams. Each piece of work has its own, so results never depend on who ran it."""

from zlib import crc32

import numpy as np


def stream(seed: int, purpose: str, *parts: int) -> np.random.Generator:
    """The generator for one numbered part of one purpose, independent of all others."""
    key = (crc32(purpose.encode()), *parts)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
