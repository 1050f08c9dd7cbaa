"""Standard normal shocks, rounded to 16-bit steps so that a query is a table look-up."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from riskcore.arrays import Codes, Floats, Steps

SIZE = 2048
"""Two tables of this many doubles fit in a 32 kB level-1 cache."""

# Cells equally likely under a normal of variance 3 give the least squared rounding error
# (Panter and Dite 1951): fine in the middle, yet reaching out to 5.9 standard deviations.
_WIDTH = math.sqrt(3)
_EDGES = _WIDTH * ndtri(np.linspace(0, 1, SIZE + 1))

NODES: Floats = -np.diff(np.exp(-(_EDGES**2) / 2)) / math.sqrt(2 * math.pi) / np.diff(ndtr(_EDGES))
"""The mean shock in each cell."""

GRAIN = _WIDTH / SIZE
"""The probability of the likeliest cell."""


def to_steps(shocks: Floats) -> Steps:
    """The cell that each shock falls in."""
    return np.minimum(ndtr(shocks / _WIDTH) * SIZE, SIZE - 1).astype(np.uint16)  # type: ignore[no-any-return]


CODE = 1 / 1024
"""A shock as a 16-bit code counts this many standard deviations, and so reaches ±32."""


def to_codes(shocks: Floats) -> Codes:
    """Unlike steps, codes can be blended by plain arithmetic."""
    return np.rint(shocks / CODE).clip(-32767, 32767).astype(np.int16)
