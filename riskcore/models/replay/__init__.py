"""Replay: stored moves, shifted to start from the snapshot, and the book revalued after them.

It is equation 15 of Jiang, Hong and Nelson (2019), applied when the question is asked.
"""

from riskcore.models.replay.model import Replay

__all__ = ["Replay"]
