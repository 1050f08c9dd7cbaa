"""Histories of credit indices' spreads, as FRED gives ICE BofA's: in percent, a column each."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.markets.prices import read_prices
from offline_jobs.reading.markets.prices.others import Column
from riskcore.errors import InputError, listing

_A_YIELD = re.compile(r"DGS\w+|DTB\w+|BAML\w+(EY|SYTW|TRIV)")
_USUAL = (0.2, 30.0)
"""In percent: the least and the most that an index's middle spread can be."""


def read_spreads(paths: Sequence[Path], dialect: Dialect) -> dict[str, Column]:
    """As fractions, by their titles. A column of yields is passed over."""
    found = {}
    for path in paths:
        columns = read_prices(
            [path], (), replace(dialect, notes=[]), events=True
        ).others_as_traded()
        if yields := [name for name in columns if _A_YIELD.fullmatch(name.upper())]:
            dialect.note(f"These columns of {path.name} are no spreads: {listing(yields)}.")
        own = {n: each for n, each in columns.items() if n not in yields and len(each.days)}
        if not own:
            raise InputError.at("--spreads", "has no column of spreads beside its dates", str(path))
        read_prices([path], own, replace(dialect, notes=[]))  # It refuses what is no number.
        for name, (days, spreads) in own.items():
            if not _USUAL[0] <= (middle := float(np.median(spreads))) <= _USUAL[1]:
                cause = f"{name} must be in percent, such as 1.35, and is mostly about {middle:g}"
                raise InputError.at("--spreads", cause, str(path))
            found[name] = Column(days, spreads / 100)
    return found
