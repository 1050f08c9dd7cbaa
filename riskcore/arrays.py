"""Array types, and the plain form in which objects are handed to the store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Artifact:
    """JSON-ready facts and named arrays: everything needed to bring an object back."""

    facts: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)


def integers(values: Any) -> Integers:
    """An index array, of integer type even when it is empty."""
    return np.asarray(values, dtype=np.int64)
