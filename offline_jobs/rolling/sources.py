"""What a night is rolled on."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from pathlib import Path
from typing import Any

from offline_jobs.calibration.options_market import FactorTerms
from offline_jobs.calibration.secondary_moves import SecondaryFiles
from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.markets.files import MarketFiles
from offline_jobs.reading.markets.prices import Closes
from offline_jobs.reading.markets.prices.closes import Prices
from riskcore.book import Book
from riskcore.dynamics.kinds import vol_name
from riskcore.errors import InputError, choices, listing
from riskcore.feed.quotes import Recorded
from riskcore.ledger.journal import Journal
from riskcore.reference.actions import Action

_FILE_LISTS = (
    "prices",
    "fx",
    "curve",
    "dividends",
    "chain",
    "vols",
    "spreads",
    "events",
    "positions",
)
Given = str | Path


@dataclass(frozen=True)
class Sources:
    """The first of these are the flags of `tailwatch close`, by their names."""

    prices: Sequence[Path] = ()
    fx: Sequence[Path] = ()
    curve: Sequence[Path] = ()
    dividends: Sequence[Path] = ()
    chain: Sequence[Path] = ()
    vols: Sequence[Path] = ()
    spreads: Sequence[Path] = ()
    events: Sequence[Path] = ()
    actions: Path | None = None
    positions: Sequence[Path] = ()
    foreign_rate: Sequence[str] = ()
    quoted_in: Mapping[str, str] = field(default_factory=dict)
    stand_in: Mapping[str, str] = field(default_factory=dict)
    confirmed: Collection[str] = ()
    accounts_as_desks: bool = False
    skip: Collection[str] = ()
    skip_unmodelled: bool = False
    lognormal: bool | None = None
    dialect: Dialect = field(default_factory=Dialect)

    closes: Closes = field(default_factory=dict)
    """Laid over the files', by their names in a snapshot."""
    source: str = "the closes"
    """What a message calls those."""
    opens: Closes = field(default_factory=dict)
    vol_history: Closes = field(default_factory=dict)
    marks: Mapping[str, float] = field(default_factory=dict)
    """The day's implied volatilities and variances, by their names in a snapshot."""
    recorded: Recorded = field(default_factory=Recorded)
    """The feed's last quotes."""
    touched: Collection[str] = ()
    """The ids of barriers that are known to have been touched between closes."""
    declared: Sequence[Action] = ()
    factor_terms: Callable[[Book], FactorTerms] | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Sources":
        """From a caller's keywords. One file may stand for a list, and text for a path."""
        known = [each.name for each in fields(cls)]
        for name in given.keys() - set(known):
            raise InputError.at(name, f"unknown keyword; {choices(name, known)}")
        own = {name: value for name, value in given.items() if value is not None}
        if isinstance(own.get("prices"), Mapping):
            own["closes"] = own.pop("prices")
        if isinstance(own.get("vols"), Mapping):
            own["marks"] = own.pop("vols")
        if isinstance(own.get("actions"), Given):
            own["actions"] = Path(own["actions"])
        elif "actions" in own:
            own["declared"] = own.pop("actions")
        for name in own.keys() & _FILE_LISTS:
            files = [own[name]] if isinstance(own[name], Given) else own[name]
            own[name] = [Path(each) for each in files]
        for name in own.keys() & {"confirmed", "skip", "foreign_rate"}:
            own[name] = [own[name]] if isinstance(own[name], str) else own[name]
        return cls(**own)

    @property
    def markets(self) -> MarketFiles:
        return MarketFiles(
            self.fx,
            self.curve,
            self.dividends,
            self.chain,
            self.foreign_rate,
            self.spreads,
            self.events,
        )

    @property
    def has_closes(self) -> bool:
        return bool(self.prices or self.fx or self.curve or self.closes)

    @property
    def name(self) -> str:
        """What a message calls its closes."""
        return listing(map(str, self.prices), 3) or self.source


@dataclass(frozen=True)
class Night:
    """A book, its journal and the day's prices, as they stood at one moment."""

    book: Book
    journal: Journal | None
    """None if its fills are to stay in the store, and count on top of the next book."""
    day: date
    prices: Prices
    actions: list[Action]
    vol_history: Closes
    """By stock."""
    sources: Sources
    unpriced: Mapping[str, date]
    """The prices that are carried to the day, each with that of its last close."""
    stand_ins: Mapping[str, str]
    """For the prices that are still short of a history."""
    files: SecondaryFiles

    @property
    def vols(self) -> dict[str, float]:
        """The day's quoted volatilities and secondary variables, by their names in a snapshot."""
        histories = self.vol_history.items() if self.sources.vols else ()
        filed = {vol_name(name): own[self.day] for name, own in histories if self.day in own}
        return {**self.sources.marks, **filed, **self.files.values_after(self.book, self.day)}
