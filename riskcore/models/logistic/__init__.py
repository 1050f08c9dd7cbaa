"""The logistic model of Jiang, Hong and Nelson (2019), sections 3 to 6."""

from riskcore.models.logistic.model import Logistic

__all__ = ["Logistic"]
