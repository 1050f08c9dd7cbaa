"""The slow work: reading files, calibrating, simulating and fitting."""
