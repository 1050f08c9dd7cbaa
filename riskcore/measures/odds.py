"""What is known of a loss when there is no distribution."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from riskcore.errors import InputError, listing
from riskcore.measures.distribution import Caveat, Estimate


@dataclass(frozen=True)
class Odds:
    """The probability of some thresholds."""

    estimates: Mapping[float, Estimate]
    caveats: tuple[Caveat, ...]

    def of(self, threshold: float) -> Estimate:
        """P(loss ≥ threshold), if that threshold was fitted."""
        for fitted, estimate in self.estimates.items():
            if math.isclose(fitted, threshold, rel_tol=1e-9):
                return estimate
        fitted_ones = listing((f"{each:.12g}" for each in self.estimates), most=50)
        cause = f"{threshold:.12g} was not fitted; this method has only {fitted_ones}"
        raise InputError.at("threshold", cause)
