"""Natural-gradient boosting of the loss's density, after Cai, Yang and Jiang (2020)."""

from riskcore.models.ngboost.model import NgBoost

__all__ = ["NgBoost"]
