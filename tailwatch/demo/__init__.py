"""What `tailwatch demo` plays: a day with a sell-off, and a multi-asset desk's days in turn."""

from tailwatch.demo.desk import DESK, live_through_days
from tailwatch.demo.sell_off import BOOKS, play, trading_day

__all__ = ["BOOKS", "DESK", "live_through_days", "play", "trading_day"]
