"""Moving a dated book on to a later close."""

from offline_jobs.rolling.book import Rolled
from offline_jobs.rolling.night import roll

__all__ = ["Rolled", "roll"]
