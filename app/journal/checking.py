"""From a fill as it is posted to the journal's entry for it."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

from app.journal.moments import moment_of
from app.journal.schemas import NewFill
from riskcore.book.contract import Contract
from riskcore.book.portfolio import Line
from riskcore.dynamics.clock import timestamp_of
from riskcore.errors import Faults, InputError
from riskcore.instruments import INSTRUMENTS
from riskcore.ledger import doubts
from riskcore.ledger.bookkeeper import Bookkeeper
from riskcore.ledger.journal import PAYMENTS, BookedFill
from riskcore.marks.late_fills import at_its_own_price
from riskcore.monitor import Monitor
from riskcore.monitor.assumed import assumed_values
from riskcore.monitor.monitor import meeting
from riskcore.monitor.needs import need_of_fill
from riskcore.questions.orders import check_still_open
from riskcore.reference.actions import shares_after
from riskcore.reference.currencies import major_unit
from riskcore.reference.names import Hints
from riskcore.reference.securities import Security
from riskcore.reference.symbols import ticker_key

_LARGEST = 1e18
_AS_POSTED = ("id", "quantity", "price", "desk", "fx", "type", "currency", "amount", "paid_in")


def asked_of(fill: NewFill) -> dict[str, Any]:
    """One timestamp is the same in any time zone."""
    asked = fill.model_dump(mode="json", exclude_defaults=True, exclude={"hints", "confirmed"})
    if not isinstance(fill.position, str):
        asked["position"] = fill.position.model_dump(mode="json", exclude_none=True)
    with suppress(ValueError):
        if isinstance(fill.time, str) and (stamp := timestamp_of(fill.time)):
            asked["time"] = stamp.timestamp()
    return asked


def hints_of(fill: NewFill) -> Hints | None:
    if fill.currency is None:
        return fill.hints
    return (fill.hints or Hints()).model_copy(update={"currency": fill.currency})


def security_of(keeper: Bookkeeper, fill: NewFill) -> Security | None:
    """None for terms, and for an id that is no security's name."""
    with suppress(InputError):
        if isinstance(fill.position, str):
            return keeper.contracts.security(fill.position.partition("~")[0], hints_of(fill))
    return None


def checked(
    monitor: Monitor,
    fill: NewFill,
    factors: Mapping[str, float],
    now: datetime,
    *,
    however_late: bool = False,
) -> BookedFill:
    """`factors` are the latest that the feed has."""
    monitor.profile.portfolio(fill.desk)
    if (fill.type in PAYMENTS) == bool(fill.quantity):
        cause = (
            f"must be 0 for a {fill.type}, which is only cash" if fill.quantity else "must not be 0"
        )
        raise InputError.at("quantity", cause)
    if fill.type in PAYMENTS and fill.amount is None and not fill.fee:
        raise InputError.at("amount", f"is required for a {fill.type}")
    at, day = moment_of(monitor, fill.time, now, however_late=however_late)
    unnamed = BookedFill(
        **{key: getattr(fill, key) for key in _AS_POSTED},
        fee=fill.fee,
        fee_currency=fill.fee_currency,
        asked=asked_of(fill),
        at=at,
        day=day,
        origin=monitor.profile.origin,
        label="",
        held=None,
        terms=None,
    )
    ledger = monitor.resolver.ledger
    if own_day := ledger.corrector.own_day(unnamed):
        keeper, closes = own_day
        with suppress(InputError):  # What it names may have come into the book since.
            if _is_known(keeper, booked := _named(keeper, unnamed, fill)):
                booked = _in_its_market(keeper, booked, fill, closes)
                return at_its_own_price(keeper, booked, closes)
    booked = _named(ledger.keeper, unnamed, fill)
    if _is_known(ledger.keeper, booked):
        return _in_its_market(ledger.keeper, booked, fill, factors)
    doubt = None if fill.confirmed else _doubt_in_a_new_name(monitor, booked, fill, factors)
    return booked.model_copy(update={"is_checked": fill.confirmed, "doubt": doubt})


def _doubt_in_a_new_name(
    monitor: Monitor, booked: BookedFill, fill: NewFill, factors: Mapping[str, float]
) -> str | None:
    """Against its last close, moved as the book's prices imply."""
    need = need_of_fill(booked)
    keeper = meeting(monitor, [need] if need else []).resolver.ledger.keeper
    if keeper.book and _is_known(keeper, booked):
        assumed = assumed_values(
            keeper.book, None, factors, keeper.profile.clock.at_stamp(booked.at)
        )
        market = {**factors, **{name: mark.price for name, mark in assumed.items()}}
        with suppress(InputError):  # The ledger says why it cannot value the fill.
            return _in_its_market(keeper, booked, fill, market).doubt
    return None


def _named(keeper: Bookkeeper, booked: BookedFill, fill: NewFill) -> BookedFill:
    """With the contract that it is in, and the desk that holds that if it names none."""
    profile, faults, security = keeper.profile, Faults(), security_of(keeper, fill)
    update: dict[str, Any] = {}
    with faults.under("position"):
        if keeper.book and security and security.kind == "currency":
            update = _in_a_currency(keeper, booked, security)
        else:
            update = _in_a_security(keeper, fill, security)
    faults.check()
    terms, held = update["terms"], update["held"]
    if fill.price < 0 and terms and ("right" in terms or terms["type"] in ("stock", "bond")):
        raise InputError.at("price", "must not be negative; a sale has a negative quantity")
    if abs(fill.quantity) * (terms or {}).get("multiplier", 1) * max(abs(fill.price), 1) > _LARGEST:
        raise InputError.at("quantity", f"comes to over {_LARGEST:g}, which no trade does")
    desk = fill.desk or (profile.holdings[profile.place[held]].desk if held else None)
    return booked.model_copy(update=update | {"desk": desk})


def _in_a_security(keeper: Bookkeeper, fill: NewFill, security: Security | None) -> dict[str, Any]:
    try:
        label, held, terms = keeper.contracts.terms_of(fill.position, fill.desk, hints_of(fill))
    except InputError:
        if fill.type not in PAYMENTS or keeper.book is None:
            raise
        return {"label": str(fill.position), "held": None, "terms": _cash(keeper, None)}
    update: dict[str, Any] = {"label": label, "held": held, "terms": terms}
    if security and not held and terms and not keeper.contracts.factor_of(security, fill.currency):
        names = security.prices_on(keeper.contracts.today)
        is_abroad = not security.spec and len(names) > 1
        update["alternatives"] = names if len(names) > 1 else ()
        update["currency"] = fill.currency or (None if is_abroad else security.currency)
    if terms and terms["type"] == "cash":  # By an id such as `settled EUR`.
        update["currency"] = None
    return update


def _in_a_currency(keeper: Bookkeeper, fill: BookedFill, security: Security) -> dict[str, Any]:
    """Its price is a rate in the pair's second currency, or else in the book's. One that sells the
    book's own currency is turned round, so that it is in the foreign one."""
    assert keeper.book is not None
    assert security.pair is not None
    home, (bought, paid) = keeper.book.context.currency, security.pair
    update: dict[str, Any] = {"currency": paid or home or bought, "amount": None}
    if fill.type in PAYMENTS:
        update = {"currency": None, "paid_in": fill.paid_in or bought}
    elif fill.type != "transfer" and fill.price <= 0:
        raise InputError.at("", "is a currency, whose price is its exchange rate")
    elif bought == home and paid:
        update |= {
            "quantity": -fill.quantity * fill.price,
            "price": 1 / fill.price,
            "currency": home,
        }
        bought = paid
    if fill.fee and not fill.fee_currency:
        update["fee_currency"] = paid or home
    terms = _cash(keeper, bought)
    place = keeper.contracts.holding(None, terms, fill.desk)
    held = None if place is None else keeper.profile.holdings[place].id
    return update | {"label": held or bought, "held": held, "terms": terms}


def _cash(keeper: Bookkeeper, currency: str | None) -> dict[str, Any]:
    is_foreign = keeper.book and currency not in (None, keeper.book.context.currency)
    return {"type": "cash", "multiplier": 1.0} | ({"currency": currency} if is_foreign else {})


def _is_known(keeper: Bookkeeper, fill: BookedFill) -> bool:
    """Whether a version has its underlying, and each currency that it is paid in."""
    units = (fill.terms or {}).get("currency"), fill.currency, fill.paid_in, fill.fee_currency
    context = keeper.book.context if keeper.book else None
    if context and context.currency and any(any(context.currency_faults(e)) for e in units):
        return False
    if fill.terms is None or fill.held or "underlying" not in fill.terms:
        return True
    names = context.factors if context else keeper.profile.names
    return ticker_key(fill.terms["underlying"]) in map(ticker_key, names)


def _in_its_market(
    keeper: Bookkeeper, booked: BookedFill, fill: NewFill, factors: Mapping[str, float]
) -> BookedFill:
    faults = Faults()
    with faults.under("position"):
        line = keeper.fill(booked)[0].line
        if keeper.book and booked.type not in PAYMENTS:
            booked = _with_rates(
                keeper, _in_its_unit(keeper, booked, fill, line, factors), line, factors
            )
            booked = _with_doubts(keeper, booked, factors)
        if isinstance(line, Contract) and booked.type not in PAYMENTS:
            # A listed option trades until the very close at which it expires.
            check_still_open(line, keeper.profile.clock.at_stamp(booked.at) - 1e-9)
    faults.check()
    return booked.confirmed() if fill.confirmed else booked


def _in_its_unit(
    keeper: Bookkeeper, booked: BookedFill, fill: NewFill, line: Line, factors: Mapping[str, float]
) -> BookedFill:
    """Pounds or pence by its currency and its market; cents or dollars by the contract's."""
    position, book = keeper.position(line), keeper.book
    assert book is not None
    assert position is not None
    own, last = position.currency_in(book.context), factors.get(position.underlying_name or "")
    if position.type == "cash":
        rate = book.context.conversion(own, factors) / book.context.conversion(
            booked.currency, factors
        )
        if not booked.currency or booked.type == "transfer":
            return booked
        if fill.price == 1 and booked.currency == book.context.currency:  # At the feed's rate.
            return booked.model_copy(update={"price": booked.fx or rate})
        if cause := doubts.rate_doubt(fill.price, rate if booked.price == fill.price else 1 / rate):
            raise InputError.at("", cause)
        return booked
    if booked.currency and book.context.currency:
        if book.context.currency_of(booked.currency) != book.context.currency_of(own):
            cause = f"is in {book.context.currency_of(own)}, and its price is in {booked.currency}"
            raise InputError.at("", cause)
        if last and position.earns_dividends:
            unit = doubts.likelier_unit(booked.price, booked.currency, own, last)
            return booked.model_copy(update={"currency": unit})
    if last and (security := security_of(keeper, fill)) and security.future:
        level = security.option.strike if security.option else booked.price
        scale = security.restated(level, last) / level if level else 1.0
        return booked.model_copy(update={"price": booked.price * scale})
    return booked


def _with_rates(
    keeper: Bookkeeper, fill: BookedFill, line: Line, factors: Mapping[str, float]
) -> BookedFill:
    """With the exchange rate at which it was done."""
    book, position = keeper.book, keeper.position(line)
    assert book is not None
    assert position is not None
    context, fx = book.context, fill.fx
    factor, _ = context.in_book_currency(position.currency_in(context))
    latest = factors.get(factor.name, factor.spot) if factor else None
    if fx and latest and abs(fx / latest - 1) >= doubts.FURTHEST_FX > abs(fx * latest - 1):
        fx = 1 / fx  # The other way up, as some brokers give it.
    if fx and not (latest and abs(fx / latest - 1) < doubts.FURTHEST_FX):
        known = f"{factor.name} is {latest:g}" if factor else "it is in the book's own currency"
        raise InputError.at("", f"cannot have been paid for at an fx of {fx:g}: {known}")
    return fill.model_copy(update={"fx": fx or latest})


def _with_doubts(keeper: Bookkeeper, fill: BookedFill, factors: Mapping[str, float]) -> BookedFill:
    """A price of 0 is meant, and so is a strike at which shares were delivered."""
    book = keeper.book
    assert book is not None
    if fill.type != "trade" or not (fill.price and fill.terms) or fill.terms["type"] == "cash":
        return fill
    if not INSTRUMENTS[fill.terms["type"]].terms.is_listed:
        return fill
    context, position = book.context, keeper.contracts.booked(fill.terms).position
    unit = position.currency_in(context)
    size = context.in_book_currency(unit)[1]
    price = fill.price * (major_unit(fill.currency)[1] / size if fill.currency else 1.0)
    name, years = position.underlying_name or "", context.clock.at_stamp(fill.at)
    markets = [factors]
    if fill.day and context.clock.as_of and name in factors:
        shares = shares_after(keeper.actions, name, context.clock.as_of, fill.day)
        markets += [{name: factors[name] / shares}] if shares != 1 else []
    causes = [doubts.price_doubt(price, position, context, each, years) for each in markets]
    update: dict[str, Any] = {"doubt": causes[-1] if all(causes) else None}
    if fill.amount is not None and not position.is_margined:
        worth = fill.quantity * position.multiplier * position.quote_size * price * size
        own = context.currency_of(unit)
        update["paid_in"], doubt = doubts.paid_in(fill, worth, own, context, factors)
        update["doubt"] = update["doubt"] or doubt
        update["fee_currency"] = fill.fee_currency or update["paid_in"]
    return fill.model_copy(update=update)
