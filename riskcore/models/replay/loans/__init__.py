"""Replay for a book of loans: importance-weighted scenarios, aimed afresh for each snapshot."""

from riskcore.models.replay.loans.model import CreditReplay

__all__ = ["CreditReplay"]
