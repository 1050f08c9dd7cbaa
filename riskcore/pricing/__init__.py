"""Pricing formulas and fitted value surfaces. They know numbers, not books."""
