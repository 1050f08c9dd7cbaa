"""Default losses under a factor copula, and importance sampling for their tail."""

from riskcore.credit.copula import Copula, Obligors

__all__ = ["Copula", "Obligors"]
