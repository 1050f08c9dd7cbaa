"""Scoring a version's methods on data that they were not fitted on."""

from offline_jobs.validation.depth import DEEP, QUICK, Depth
from offline_jobs.validation.scoring import score, validate

__all__ = ["DEEP", "QUICK", "Depth", "score", "validate"]
