"""Replay: stored moves, shifted to start from the snapshot, read off fitted value surfaces.

It is equation 15 of Jiang, Hong and Nelson (2019), applied when the question is asked.
"""

from riskcore.models.replay.model import Replay

__all__ = ["Replay"]
