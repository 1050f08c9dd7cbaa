"""What every kind of position provides: its terms, its inputs, and how it ages."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, ClassVar

from riskcore.dynamics import Equity, Variable
from riskcore.dynamics.commodity import Commodity
from riskcore.dynamics.dividends import NO_PAYOUTS, Payouts
from riskcore.dynamics.kinds import KINDS, Input
from riskcore.dynamics.secondary import Loading, Place
from riskcore.dynamics.state import INSTANT
from riskcore.dynamics.trackers import Tracker
from riskcore.errors import Fault, InputError
from riskcore.instruments.carry import FuturesLink
from riskcore.instruments.context import Context
from riskcore.instruments.lifecycle import Aged, Converted, Period
from riskcore.instruments.schedule import expiry_faults
from riskcore.pricing.shifts import Shifts
from riskcore.reference.securities import Deliverable
from riskcore.schema import Name, Number, Positive, Terms, When


@dataclass(frozen=True)
class Inputs:
    """The variables that a value depends on, under the names that they have in a `Market`."""

    price: Variable | None = None
    """A price, or its fixing at an expiry."""
    path: Variable | None = None
    vol: Variable | None = None
    basket: tuple[Variable, ...] = ()
    curve: tuple[Variable, ...] = ()
    """The zero rates that discount it."""
    fx: Variable | None = None
    """What converts its value, which a pricer gives in the position's own currency."""
    loadings: tuple[Loading, ...] = ()
    """The secondary variables that move its price, its volatility or its spread."""

    def __iter__(self) -> Iterator[Variable]:
        every = self.price, self.path, self.vol, *self.basket, *self.curve, self.fx
        return chain(filter(None, every), (each.variable for each in self.loadings))


class Position(Terms):
    """An instrument's terms as a book writes them, with how much is held and by which desk.

    It is worth quantity·multiplier units. Its methods and its pricer are all about one unit.
    """

    needs_build: ClassVar[bool] = False
    """Whether a new contract of this type is too much work to take on without a build."""
    is_listed: ClassVar[bool] = False
    """Whether a broker's export holds positions of this type."""
    is_on_curve: ClassVar[bool] = False
    """Whether its currency's curve discounts it, where the book has one."""
    is_margined: ClassVar[bool] = False
    """Whether a trade in it costs nothing, and its gains are settled at the close."""
    earns_dividends: ClassVar[bool] = False
    """Whether its holder is paid its underlying's cash dividends."""

    id: Name
    type: str
    quantity: Number
    """Negative for a short position."""
    multiplier: Positive = 1.0
    desk: Name | None = None

    @property
    def quote_size(self) -> float:
        """What one point of its quoted price is worth, for one unit."""
        return 1.0

    @property
    def opening_value(self) -> float | None:
        """One unit's at time 0, if that is given and its pricer may miss it."""
        return None

    @property
    def has_own_mark(self) -> bool:
        """Whether its terms give its worth at time 0, by a price, a volatility or a spread."""
        return any(getattr(self, key, None) is not None for key in ("price", "vol", "spread"))

    @property
    def delivery(self) -> str | None:
        """When the future expires that it is, or is an option on."""
        return None

    @property
    def underlying_name(self) -> str | None:
        """The one factor that it is on, if there is one."""
        return None

    def factor_faults(self, context: Context) -> Iterator[Fault]:
        """What is wrong with the factors that it names."""
        yield from ()

    def faults(self, context: Context) -> Iterator[Fault]:
        """What else is wrong with it in this book. Its factors may be among what is."""
        yield from ()

    def trackers(self, context: Context) -> list[Tracker]:
        """What must be remembered of the path for it."""
        return []

    def currency_in(self, context: Context) -> str | None:
        """That of its price and its payments; None for the book's own."""
        return None

    def inputs(self, context: Context) -> Inputs:
        """The variables that its own terms name."""
        return Inputs()

    def inputs_at(self, time: float, context: Context) -> Inputs:
        """Those that matter to its value at one time."""
        return self.inputs(context)

    def all_inputs(self, context: Context, time: float | None = None) -> Inputs:
        """With its currency's curve and exchange rate; at one time, if that is given."""
        inputs = self.inputs(context) if time is None else self.inputs_at(time, context)
        unit = self.currency_in(context)
        if self.is_on_curve and (curve := context.curve(unit)):
            inputs = replace(inputs, curve=tuple(context.curve_variables[curve.name]))
        if loadings := self.secondary_loadings(context):
            inputs = replace(inputs, loadings=loadings)
        fx, _ = context.in_book_currency(unit)
        return replace(inputs, fx=fx.price_variable) if fx else inputs

    def place(self, context: Context) -> Place | None:
        """None if it has no volatility, basis or spread of its own."""
        return None

    def secondary_loadings(self, context: Context) -> tuple[Loading, ...]:
        factors = context.secondary_on.get(self.underlying_name or "")
        place = self.place(context) if factors else None
        return tuple(e for own in factors or () for e in own.loadings_of(place)) if place else ()

    def own_move(self, moved: Input, period: Period) -> float:
        """What secondary variables add over a period to its price, or to the log of its
        underlying's volatility or of its spread."""
        loadings = self.secondary_loadings(period.context) if period.moves else ()
        own = (each for each in loadings if KINDS[each.variable.kind].moves == moved)
        changes = ((weight, period.moves.get(variable.name, 0.0)) for variable, weight in own)
        return sum(w * (x if moved == "price" else math.log1p(x)) for w, x in changes)

    def is_on_its_price(self, context: Context) -> bool:
        """Whether its formula takes the underlying's price as it is."""
        return True

    def expiry_time(self, context: Context) -> float:
        """In years; infinite if it has no expiry."""
        return math.inf

    def last_time(self, context: Context) -> float:
        """The latest time at which its pricer can value it."""
        return math.inf

    def quotes_per_unit(self, time: float, context: Context) -> float:
        """How many of what the market quotes one unit has become by this time."""
        return 1.0

    def paid_by(self, time: float, context: Context) -> float:
        """What it has paid since time 0, with interest. That is a part of its value."""
        return 0.0

    def unquoted(self, time: float, context: Context) -> float:
        """What its value has that its quoted price has not, such as accrued interest."""
        return self.paid_by(time, context)

    def settles_in_shares(self) -> bool:
        """Whether it may be exercised at its expiry, and so become shares."""
        return False

    def value_at(self, price: float, time: float, context: Context) -> float:
        """One unit's value in its own currency, if it is quoted at this price."""
        quoted = price * self.quote_size * self.quotes_per_unit(time, context)
        return quoted + self.unquoted(time, context)

    def price_at(self, value: float, time: float, context: Context) -> float:
        """The inverse of `value_at`."""
        quoted = value - self.unquoted(time, context)
        return quoted / (self.quote_size * self.quotes_per_unit(time, context))

    def shifted_terms(self, shifts: Shifts, context: Context) -> dict[str, Any]:
        """The terms that have its shifts in them."""
        return {}

    def marked_terms(self, price: float, vol: float | None, context: Context) -> dict[str, Any]:
        """Those that mark it at a price at the next book's time 0, where its own volatility is
        `vol` if that is known. There are none if its terms cannot say so."""
        return {}

    def kinks(self) -> tuple[float, ...]:
        """Prices at which its value may bend sharply, or jump."""
        return ()

    def split(self, ratios: Mapping[str, float]) -> Aged:
        """What one unit becomes when some prices' shares split, each into so many."""
        if self.underlying_name in ratios:
            raise InputError.at(
                "", f"a split does not say what a {self.type} becomes; restate it by hand"
            )
        return Aged()

    def converted(self, share: Deliverable, context: Context) -> Converted:
        """What one unit becomes when each share of its underlying becomes this."""
        if share.cash or share.shares != 1:
            cause = (
                f"a corporate action does not say what a {self.type} becomes; restate it by hand"
            )
            raise InputError.at("", cause)
        return Converted(1.0, {"underlying": share.underlying})

    def age(self, period: Period) -> Aged:
        """What one unit pays and becomes over a period."""
        raise InputError.at("", f"closes do not say what a {self.type} becomes; restate it by hand")


class OnUnderlying(Position):
    """A position on one factor."""

    factor_kinds: ClassVar[Any] = Equity

    underlying: Name

    @property
    def underlying_name(self) -> str:
        return self.underlying

    def currency_in(self, context: Context) -> str | None:
        return context.factors[self.underlying].quoted_in

    def yield_in(self, context: Context) -> float:
        """For one on a price: what holding that earns a year, up to its own expiry."""
        return context.yield_to(context.equity(self.underlying), self.expiry_time(context))

    def factor_faults(self, context: Context) -> Iterator[Fault]:
        return context.pairing_faults("underlying", self.underlying, self.type, self.factor_kinds)

    def inputs(self, context: Context) -> Inputs:
        return Inputs(price=context.factors[self.underlying].variables()[0])


class Expiring(OnUnderlying):
    """It is settled in cash on `expiry`, for what its pricer makes it worth at the price then."""

    expiry: When

    def faults(self, context: Context) -> Iterator[Fault]:
        return expiry_faults(self.expiry, context.clock)

    def expiry_time(self, context: Context) -> float:
        return context.clock.years(self.expiry)

    def futures_link(self, context: Context) -> FuturesLink | None:
        """If it is a future, or is written on one."""
        if isinstance(context.equity(self.underlying), Commodity):
            return FuturesLink(self.expiry_time(context))
        return None

    def place(self, context: Context) -> Place | None:
        if self.delivery is None:
            return None
        clock, years = context.clock, context.clock.years(self.delivery)
        day = clock.trading_day(clock.moment(years)) if clock.as_of else None
        return Place(delivery=years, last_day=day)

    def dividends_due(self, context: Context) -> Payouts:
        """The cash dividends that its underlying pays before it expires."""
        if self.underlying not in context.payouts or self.futures_link(context):
            return NO_PAYOUTS
        return context.payouts[self.underlying].between(0.0, self.expiry_time(context))

    def is_on_its_price(self, context: Context) -> bool:
        return not (self.futures_link(context) or len(self.dividends_due(context).times))

    def trackers(self, context: Context) -> list[Tracker]:
        fixing = context.fixing(self.underlying, self.expiry)
        return [fixing] if fixing else []

    def inputs(self, context: Context) -> Inputs:
        fixing = context.fixing(self.underlying, self.expiry)
        return Inputs(price=fixing.variable) if fixing else super().inputs(context)

    def inputs_at(self, time: float, context: Context) -> Inputs:
        inputs, expiry = self.inputs(context), self.expiry_time(context)
        if expiry >= time - INSTANT:
            inputs = replace(inputs, price=context.factors[self.underlying].variables()[0])
        return inputs if expiry > time + INSTANT else replace(inputs, vol=None)

    def age(self, period: Period) -> Aged:
        expiry = self.expiry_time(period.context)
        if period.covers(expiry):
            fixing = period.close(self.underlying, expiry)
            return Aged.paid(expiry, period.value(self, expiry, fixing, 0.0), "expired")
        return Aged(terms=self.later_terms(period))

    def later_terms(self, period: Period) -> dict[str, Any]:
        """The terms that change over a period that it outlives."""
        return {"expiry": period.restated(self.expiry_time(period.context), self.expiry)}
