"""The market that a price history implies."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from offline_jobs.calendars import trading_days
from offline_jobs.calibration.estimators import ewma_volatility, shrunk_correlation
from offline_jobs.reading.prices import Closes
from riskcore.arrays import Floats
from riskcore.errors import Fault, InputError, listing

WINDOW = 504
"""Two years of returns."""

_FEWEST_RETURNS = 20
_SHORT_HISTORY = 120


@dataclass(frozen=True)
class Calibration:
    as_of: date
    spots: dict[str, float]
    vols: dict[str, float]
    correlation: Floats
    shrinkage: float
    returns: int
    notes: list[str]


def calibrate(closes: Closes, calendar: str, source: str) -> Calibration:
    """Estimate from the days on which every stock has a close."""
    as_of = max(max(series) for series in closes.values())
    if stale := [ticker for ticker, series in closes.items() if as_of not in series]:
        raise InputError(
            Fault(
                (t,), f"has no close on {as_of}, the last day; its last is {max(closes[t])}", source
            )
            for t in stale
        )
    days = sorted(set.intersection(*map(set, closes.values())))[-WINDOW - 1 :]
    if len(days) <= _FEWEST_RETURNS:
        shortest = min(closes, key=lambda ticker: len(closes[ticker]))
        cause = (
            f"only {len(days)} days have a close for every stock, and {_FEWEST_RETURNS + 1} are "
            f"needed; {shortest} has the fewest, {len(closes[shortest])}"
        )
        raise InputError.at("", cause, source)

    prices = np.array([[series[day] for series in closes.values()] for day in days])
    sessions = trading_days(calendar, days[0], as_of)
    gaps = np.maximum(np.diff(sessions.searchsorted([d.toordinal() for d in days], "right")), 1)
    returns = np.diff(np.log(prices), axis=0) / np.sqrt(gaps)[:, None]
    if flat := [t for t, sd in zip(closes, returns.std(axis=0), strict=True) if sd < 1e-12]:
        cause = f"no volatility can be estimated for {listing(flat)}: the closes never vary"
        raise InputError.at("", cause, source)

    notes = []
    if spanning := int((gaps > 1).sum()):
        notes.append(
            f"{spanning} of the returns span several trading days, and were scaled to one."
        )
    if len(returns) < _SHORT_HISTORY:
        notes.append(f"With only {len(returns)} returns, volatilities and correlations are rough.")
    correlation, shrinkage = shrunk_correlation(returns)
    return Calibration(
        as_of,
        dict(zip(closes, prices[-1].tolist(), strict=True)),
        dict(zip(closes, ewma_volatility(returns).tolist(), strict=True)),
        correlation,
        shrinkage,
        len(returns),
        notes,
    )


def short(value: float, digits: int) -> float:
    """To so many significant figures, for a book that is read by people."""
    return float(f"{value:.{digits}g}")


def rounded(correlation: Floats) -> list[list[float]]:
    """With the fewest decimals that leave it a possible correlation matrix."""
    for decimals in (3, 6, 12):
        written = correlation.round(decimals)
        if np.linalg.eigvalsh(written)[0] >= 0:
            break
    return written.tolist()  # type: ignore[no-any-return]
