"""Closes by ticker and day, as traded and adjusted."""

from dataclasses import dataclass, field
from datetime import date

Closes = dict[str, dict[date, float]]
"""By ticker and then by day."""


@dataclass
class Prices:
    raw: Closes = field(default_factory=dict)
    adjusted: Closes = field(default_factory=dict)
    """Only where a file has them beside the raw ones."""
    weeks_begin_on_sunday: set[str] = field(default_factory=set)
    """The tickers from a site that dates a week's close by the Sunday before."""

    def for_returns(self, day: date | None = None) -> Closes:
        """Adjusted where they can be, and scaled to the raw close of `day`, or else of the last."""
        closes = dict(self.raw)
        for ticker, series in self.adjusted.items():
            shared = series.keys() & self.raw.get(ticker, {}).keys()
            anchor = max((d for d in shared if d <= (day or date.max)), default=None)
            own, raw = (series[anchor], self.raw[ticker][anchor]) if anchor else (1.0, 1.0)
            closes[ticker] = series if own == raw else {d: c / own * raw for d, c in series.items()}
        return closes

    def as_traded(self) -> Closes:
        return self.adjusted | self.raw
