"""Live monitoring: the recorded market, the risk that follows it, and alerts."""

from app.feed.feed import Feed

__all__ = ["Feed"]
