"""Shocks from a book's own history: any two dates, named crises, and its worst days."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.shocks import Episode, Shock, standard_shocks
from riskcore.dynamics.historical_process import HistoricalProcess
from riskcore.dynamics.residuals import expected_missing, precision
from riskcore.errors import Faults, InputError, listing
from riskcore.measures import Caveat
from riskcore.models.fitted import Fitted

_CRISES = {
    "black-monday-1987": ("1987-10-16", "1987-10-19"),
    "russia-1998": ("1998-07-17", "1998-08-31"),
    "september-2001": ("2001-09-10", "2001-09-21"),
    "lehman-2008": ("2008-09-12", "2008-11-20"),
    "us-downgrade-2011": ("2011-07-22", "2011-08-08"),
    "china-2015": ("2015-08-17", "2015-08-25"),
    "volatility-2018": ("2018-01-26", "2018-02-08"),
    "december-2018": ("2018-12-03", "2018-12-24"),
    "covid-2020": ("2020-02-19", "2020-03-23"),
    "inflation-2022": ("2022-03-29", "2022-06-16"),
    "tariffs-2025": ("2025-04-02", "2025-04-08"),
}
"""Each runs from a close of the S&P 500 before the fall to one at its foot."""
_OLDEST_CLOSE = 5
"""In sessions. A variable with no close on a date takes one up to this long before."""


@dataclass(frozen=True)
class NamedShock:
    shock: Shock
    caveats: tuple[Caveat, ...] = ()


class Episodes:
    """The shocks that one version knows by name, and those that it can make from dates."""

    def __init__(self, fitted: Fitted) -> None:
        self._variables = fitted.profile.variables
        self._own = fitted.build_settings.terms.stresses
        process = fitted.book.process if fitted.book else None
        self._process = process if isinstance(process, HistoricalProcess) else None

    @cached_property
    def named(self) -> dict[str, NamedShock]:
        """The standard ones that fit, the crises that its history covers, then the book's own."""
        named = {shock.name: NamedShock(shock) for shock in standard_shocks(self._variables)}
        for name, (first, last) in _CRISES.items() if self._process else ():
            with suppress(InputError):
                named[name] = self.of(
                    Episode.model_validate({"name": name, "from": first, "to": last})
                )
        for each in self._own:
            found = NamedShock(each) if isinstance(each, Shock) else self.of(each)
            named[found.shock.name] = found
        return named

    def of(self, episode: Episode) -> NamedShock:
        """Raises an `InputError` unless the history has half the book's prices on both days."""
        Faults(episode.date_faults(self._process.law.history if self._process else None)).check()
        law = self._required().law
        moves = self._logs_on(episode.last) - self._logs_on(episode.first)
        missing = np.isnan(moves) & law.is_price
        names = listing(name for name, lacks in zip(law.names, missing, strict=True) if lacks)
        if 2 * missing.sum() > law.is_price.sum():
            raise InputError.at("", f"the history has no closes on both those days for {names}")
        shares = np.expm1(self._completed(moves[None])[0]).tolist()
        own = [
            (v, x) for v, x in zip(law.variables, shares, strict=True) if x or not v.is_secondary
        ]
        shock = Shock(
            name=episode.label,
            relative={v.name: share for v, share in own if not v.displacement},
            absolute={v.name: (v.initial + v.displacement) * s for v, s in own if v.displacement},
        )
        message = f"with no closes on those days, these moved as their correlations imply: {names}"
        return NamedShock(shock, (Caveat("borrowed", message),) if missing.any() else ())

    @cached_property
    def days(self) -> tuple[list[Episode], Floats]:
        """Each day that has half the prices' returns, and its log moves; (days, variables)."""
        law = self._required().law
        moves = np.diff(law.history.logs(law.names), axis=0)
        known = np.flatnonzero(np.isfinite(moves[:, law.is_price]).mean(axis=1) >= 0.5).tolist()
        dates = ((law.history.day(index), law.history.day(index + 1)) for index in known)
        episodes = [Episode.model_construct(name=str(b), first=a, last=b) for a, b in dates]
        return episodes, self._completed(moves[known])

    def _required(self) -> HistoricalProcess:
        if self._process is None:
            raise InputError.at("", "needs a book with a history, as `init` writes it")
        return self._process

    def _logs_on(self, day: date) -> Floats:
        law = self._required().law
        logs = np.full(len(law.names), np.nan)
        for row in law.history.until(day).logs(law.names, _OLDEST_CLOSE):
            logs = np.where(np.isnan(row), logs, row)
        return logs

    def _completed(self, moves: Floats) -> Floats:
        """A missing price moves as the others imply, and a missing volatility as its price does.

        A missing secondary variable stays still.
        """
        process, moves = self._required(), moves.copy()
        law = process.law
        prices, spreads = np.flatnonzero(law.is_price), np.sqrt(law.long_runs[law.is_price])
        scores = moves[:, prices] / spreads
        gaps = np.isnan(scores)
        if gaps.any():
            inverse = precision(law.correlation[np.ix_(prices, prices)])
            for missing in np.unique(gaps[gaps.any(axis=1)], axis=0):
                rows = (gaps == missing).all(axis=1)
                scores[np.ix_(rows, missing)] = expected_missing(scores[rows], missing, inverse)
            moves[:, prices] = scores * spreads
        for column in np.flatnonzero(~law.is_filtered).tolist():
            start, returns = process.initial[column], moves[:, process.track_of[column].drivers[0]]
            inferred = np.log(process.inferred_vol(column, start, returns, 0.0) / start)
            moves[:, column] = np.where(np.isnan(moves[:, column]), inferred, moves[:, column])
        return np.nan_to_num(moves)
