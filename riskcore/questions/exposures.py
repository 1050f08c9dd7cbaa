"""What a question about positions is answered with."""

from datetime import date, datetime

from pydantic import ConfigDict, Field

from riskcore.measures import Caveat
from riskcore.reference.quotes import Flag, Source
from riskcore.schema import Answer


class Explained(Answer):
    """The causes of a P&L, which add up to it. The Greeks are those of time 0's positions then."""

    delta: float
    gamma: float
    vega: float
    theta: float
    trades: float
    """What the fills have made since they were done."""
    dividends: float
    rest: float
    rates: float = 0.0
    currencies: float = 0.0
    own_vol: float = 0.0
    """Options' own changes of volatility, beyond their underlyings'."""
    basis: float = 0.0
    spread: float = 0.0
    fees: float = 0.0


class Exposure(Answer):
    """In the book's money. A gain is positive."""

    value: float
    pnl: float
    """Since time 0."""
    delta: float
    """S·∂V/∂S."""
    gamma: float
    """S²·∂²V/∂S² / 100."""
    vega: float | None
    """For one point of each option's own volatility; null with a rainbow or a swaption."""
    theta: float
    """For one trading day."""
    explained: Explained
    dv01: float = 0.0
    """The loss if every rate of the curves rises by a basis point."""
    key_rates: dict[str, float] = Field(default={})
    """That, by the rate that rises."""
    secondary: dict[str, float] = Field(default={})
    """The gain by each secondary factor: for a rise of 1 in a futures curve or a basis, and of 0.01
    in any other."""


class HeldPosition(Answer):
    """What is held, where, and how much of it."""

    id: str
    desk: str | None
    underlying: str | None
    type: str
    expiry: str | None
    quantity: float


class PositionRow(HeldPosition, Exposure):
    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)

    multiplier: float
    mark: float
    """As it is quoted: in its own currency, and for a bond clean and per 100."""
    currency: str | None = None
    accrued: float | None = None
    """A bond's interest, per 100. It is in `value`."""
    mark_source: Source = "model"
    mark_time: datetime | float | None = None
    """When it was quoted or traded; in years for an undated book."""
    mark_age: float | None = None
    """The seconds of trading since then."""
    mark_flag: Flag | None = None
    implied_vol: float | None = None
    basis: float | None = None
    """A future's mark, less its underlying's price."""
    spread: float | None = None
    """A bond's, over the zero rates and continuously compounded."""
    yield_: float | None = Field(default=None, alias="yield")
    """A bond's, to maturity and compounded as often as it pays."""


class UnderlyingRow(Exposure):
    underlying: str | None


class CurrencyRow(Exposure):
    """The positions that are in one currency."""

    currency: str | None
    exposure: float
    """What the book gains if that currency alone doubles, to first order, forwards included."""


class PeriodPnl(Answer):
    """So far in the calendar week, month and year, as far back as the book has been rolled."""

    week: float
    month: float
    year: float


class DeskRow(Exposure):
    desk: str | None
    periods: PeriodPnl | None
    """Null for an undated book."""
    periods_from: date | None
    """The close before which no P&L is known, and so none is in `periods`."""


class ComingEarnings(Answer):
    symbol: str
    date: date
    """Of the first close after them."""
    move: float | None
    """The standard deviation of the price's jump, in the log."""
    delta: float
    gamma: float
    vega: float | None


class PositionsAnswer(Answer):
    book: str
    version: int
    time: float
    positions: list[PositionRow]
    underlyings: list[UnderlyingRow]
    desks: list[DeskRow]
    """Every level, and under null what has no desk."""
    total: DeskRow
    warnings: list[Caveat]
    currencies: list[CurrencyRow] = Field(default=[])
    earnings: list[ComingEarnings] = Field(default=[])
    """The next of each underlying that has any to come, the soonest first."""
