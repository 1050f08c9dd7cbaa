"""Moving a dated book on to a later close."""

from offline_jobs.rolling.book import Rolled, roll

__all__ = ["Rolled", "roll"]
