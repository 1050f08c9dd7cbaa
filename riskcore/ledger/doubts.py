"""Setting a trade's price and its cash against the last that is known of its market."""

import math
from collections.abc import Mapping

from riskcore.dynamics import Equity
from riskcore.dynamics.commodity import Commodity
from riskcore.instruments import Context, Position
from riskcore.instruments.european import European
from riskcore.instruments.option import SIGNS
from riskcore.ledger.journal import BookedFill
from riskcore.reference.currencies import major_unit

_FAR, _DEVIATIONS = math.log(1.5), 6.0
"""A share's price is doubted beyond both, in the log."""
FURTHEST_FX = 0.1
_WIDEST_BASIS = 0.5
_FRONT = 0.1
"""In years: the longest life of a front month."""
_BOND_PRICES = (10, 500)
_SAME_AMOUNT, _SAME_ABROAD, _ACCRUED = 0.02, 0.1, 0.08
"""How far a broker's cash may be from quantity times price: in one currency, in two, for a bond."""


def price_doubt(
    price: float, position: Position, context: Context, factors: Mapping[str, float], years: float
) -> str | None:
    """Why a price, in its position's unit, is probably wrong. `years` are since time 0."""
    if position.type == "bond":
        is_sound = _BOND_PRICES[0] < price < _BOND_PRICES[1]
        return None if is_sound else f"its price of {price:g} is not per 100 of face"
    if not (name := position.underlying_name):
        return None
    factor = context.equity(name)
    last, reach = factors.get(name, factor.spot), factor.total_vol
    far = f"its price of {price:g} is far from {name}'s last, {last:g}"
    levels = _likely_levels(position, factor, last, context)
    if position.is_margined:
        room = factor.price_variable.displacement / 2
        is_sound = any(abs(price - each) <= _WIDEST_BASIS * (abs(each) + room) for each in levels)
        return None if is_sound else far
    if isinstance(position, European):
        spread = max(reach, position.own_vol(context)) * position.expiry_time(context) ** 0.5
        is_sound = any(_fits(price, position, each, spread) for each in levels)
        return None if is_sound else f"its price of {price:g} does not fit {name} at {last:g}"
    return far if is_far(price, factor, last, context, years) else None


def _likely_levels(
    position: Position, factor: Equity, last: float, context: Context
) -> list[float]:
    """Of the price that it is on. A commodity's later month with no price may be far from the
    front month."""
    if not position.delivery:
        return [last]
    if (own := getattr(position, "price" if position.is_margined else "future_price")) is not None:
        return [last + own - factor.spot, last]
    is_later = isinstance(factor, Commodity) and context.clock.years(position.delivery) > _FRONT
    return [last, last / 2, 2 * last] if is_later else [last]


def _fits(price: float, option: European, level: float, spread: float) -> bool:
    intrinsic = max(SIGNS[option.right] * (level - option.strike), 0.0)
    most = intrinsic + max(abs(level), option.strike / 2) * max(0.15, 1.5 * spread)
    return intrinsic / 2 - 0.1 * abs(level) <= price * option.quote_size <= most


def is_far(price: float, factor: Equity, last: float, context: Context, years: float) -> bool:
    """Whether a share's price is far from both its last and that of time 0."""
    usual = _DEVIATIONS * factor.total_vol * max(years, 1 / context.clock.days_a_year) ** 0.5
    gap = min(abs(math.log(price / each)) for each in (last, factor.spot) if each > 0)
    return bool(gap > min(max(_FAR, usual), math.log(5)))


def rate_doubt(dealt: float, rate: float) -> str | None:
    """Why a currency cannot have been dealt at a price, given its exchange rate."""
    if abs(dealt / rate - 1) <= FURTHEST_FX:
        return None
    cause = f"cannot have been dealt at {dealt:g}, as its rate is {rate:.6g}"
    return f"{cause}; it may be upside down" if abs(dealt * rate - 1) < FURTHEST_FX else cause


def likelier_unit(price: float, said: str, own: str | None, last: float) -> str:
    """A share that is quoted in pence may have its price in pence, though its row says pounds."""
    if own is None or min(price, last) <= 0:
        return said
    in_own = price * major_unit(said)[1] / major_unit(own)[1]
    return said if abs(math.log(in_own / last)) <= abs(math.log(price / last)) else own


def paid_in(
    fill: BookedFill, worth: float, own: str | None, context: Context, factors: Mapping[str, float]
) -> tuple[str | None, str | None]:
    """The currency of a broker's cash for a trade that is `worth` so much in its `own`; and any
    doubt of that cash."""
    assert fill.amount is not None
    slack = _ACCRUED if fill.terms and fill.terms["type"] == "bond" else 0.0
    for currency in [fill.paid_in] if fill.paid_in else [own, context.currency]:
        if currency == own:
            expected, share = worth, _SAME_AMOUNT
        elif any(context.currency_faults(currency)) or any(context.currency_faults(own)):
            return currency, None
        else:
            rate = context.conversion(own, factors) / context.conversion(currency, factors)
            expected, share = worth * rate, _SAME_ABROAD
        if abs(fill.amount + expected) <= (share + slack) * abs(expected) + 0.02:
            return currency, None
    cause = (
        f"its cash of {fill.amount:,.2f} is not its quantity times its price, {-worth:,.2f}, so "
        "its multiplier or its unit may be another"
    )
    return fill.paid_in or own, cause
