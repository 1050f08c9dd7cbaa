"""`resolve`: the one reader of a security's name, for every door that a name comes through."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from itertools import count
from typing import Literal

from riskcore.errors import InputError
from riskcore.reference.actions import Action
from riskcore.reference.bonds import cusip_in, has_fixed_payments, parse_bond
from riskcore.reference.currencies import CurrencyUnit, currency_pair, is_currency, major_unit
from riskcore.reference.futures import FutureSymbol, parse_future
from riskcore.reference.last_days import third_friday
from riskcore.reference.listings import listing_of, listings_for, plain_ticker
from riskcore.reference.securities import Deliverable, Security
from riskcore.reference.specifications import Specification, Specifications, shipped
from riskcore.reference.symbols import (
    SHARES_PER_CONTRACT,
    OptionSymbol,
    coin_ticker,
    parse_option,
    ticker_key,
)
from riskcore.schema import Day, Number, Positive, Terms

_KINDS = {
    "stock": r"etf|fund",
    "other": r"\bwar|\brights?\b|\bcds\b|swap",
    "forward": r"forward|\bfwd\b",
    "future option": r"fut.*option|option.*fut|\bfop\b",
    "future": r"\bfut",
    "option": r"option|\bopt\b|^(call|put)s?$",
    "bond": r"bond|fixed income|treasur|bill|\bnotes?\b|govt|\bcd\b",
    "coin": r"crypto|coin",
    "currency": r"forex|\bfx\b|currenc|^cash$",
    "cfd": r"cfd",
    "share": r"equit|stock|\bstk\b|\betn|\badr|reit",
}
"""The first that a broker's word for a type matches is what it means."""
_FUTURE_OPTION = re.compile(r"(?:\./)?(\S+) (?:\S+ ?(\d{6}))?([CP])(\d+(?:\.\d+)?)")
"""`ESU5 P5800`; or `./ESU5 EW3N5 250718P5800`, with the option's own code and its date."""
NO_DATE = date(2020, 1, 1)
"""Stands for today where there is none, and only settles the decade of a name such as `ESH0`."""
_ADJUSTED_ROOT = re.compile(r"([A-Z]+)\d")


class Hints(Terms):
    """What else is known of a name, as from the other cells of its row."""

    kind: str = ""
    """A broker's word for it, such as `STK`, `Options On Futures` or `crypto`."""
    currency: CurrencyUnit | None = None
    exchange: str = ""
    isin: str = ""
    description: str = ""
    contract: str = ""
    """An option's own code, where the name is its underlying's."""
    underlying: str = ""
    expiry: Day | None = None
    """Or a bond's maturity."""
    strike: Number | None = None
    right: str = ""
    coupon: Number | None = None
    """As a fraction."""
    multiplier: Positive | None = None


@dataclass(frozen=True, eq=False)
class Directory:
    """What a book or a user adds to what is shipped."""

    specs: Specifications = field(default_factory=shipped)
    adjusted: Mapping[str, Deliverable] = field(default_factory=dict)
    """By the root of an adjusted option, such as `AAPL1`."""


def resolve(text: str, hints: Hints | None = None, directory: Directory | None = None) -> Security:
    """Hints outrank the name. A fault is placed at the hint that has it, or at `symbol`."""
    return _resolve(text.strip(), hints or _NO_HINTS, directory or _shipped_directory())


def name_key(text: str, today: date = NO_DATE, directory: Directory | None = None) -> str:
    """What all the spellings of one security have in common; for any other text, a ticker's key."""
    try:
        return resolve(text, None, directory).key(today)
    except InputError:
        return ticker_key(text)


def kind_of(word: str) -> str:
    """What a broker's word for a type means; empty if it says nothing."""
    text = word.lower().replace("_", " ")
    return next((kind for kind, words in _KINDS.items() if re.search(words, text)), "")


_NO_HINTS = Hints()
_shipped_directory = lru_cache(maxsize=1)(Directory)


@lru_cache(maxsize=32_768)
def _resolve(text: str, hints: Hints, directory: Directory) -> Security:
    kind, specs = kind_of(hints.kind), directory.specs
    if kind == "other":
        raise InputError.at("", f"is of a kind that cannot be modelled: {hints.kind}")
    if kind == "forward":
        return _forward(text, hints)
    if found := _coded_future_option(text, hints, kind, specs):
        return found
    option = _named_option(text, hints, kind)
    if not (option or text):
        raise InputError.at("symbol", "is empty")
    if future := _future_named(option.root if option else text, hints, kind, option, specs):
        if future.spec and (own := specs.of_size(future.spec, hints.multiplier)) is not future.spec:
            future = replace(future, root=own.root, spec=own)
        return _on_future(future, option, text, hints, kind)
    if not option and (found := _bond(text, hints, kind) or _currency(text, hints, kind)):
        return found
    if option := option or _option_of_hints(text, hints):
        return _option(
            option, f"{text} {hints.contract} {hints.description}".upper(), hints, directory
        )
    if kind == "option":
        raise InputError.at("", "is an option, but its terms are not given")
    return _stock(text, hints, kind)


def _stock(text: str, hints: Hints, kind: str) -> Security:
    multiplier = hints.multiplier or 1.0
    coin = coin_ticker(text)
    if kind == "coin" and not coin:
        coin = f"{text.upper()}-{hints.currency or 'USD'}"
    if coin:
        return Security("stock", coin, (coin,), coin.rpartition("-")[2], multiplier)
    # Interactive Brokers marks a contract for difference, and some venues, with a small letter.
    if kind == "cfd" or hints.currency not in (None, "USD"):
        text = re.sub(r"(?<=[A-Z0-9.])[a-z]$", "", text)
    prices = _listed_as(plain_ticker(text), hints)
    own = listing_of(prices[0]) if hints.exchange or len(prices) == 1 else None
    symbol = prices[0] if own else prices[-1]
    return Security("stock", symbol, prices, hints.currency or (own and own.currency), multiplier)


def _listed_as(ticker: str, hints: Hints) -> tuple[str, ...]:
    """A bare ticker in a foreign currency may be on any exchange that quotes in that."""
    if listing_of(ticker) or len(ticker) > 11:
        return (ticker,)
    abroad = listings_for(hints.currency, hints.exchange, hints.isin)
    return *(each.ticker(ticker) for each in abroad), ticker


def _named_option(text: str, hints: Hints, kind: str) -> OptionSymbol | None:
    """From its code or its name; or from its description, where those are not an option's."""
    if kind in ("bond", "future", "coin", "currency") and not hints.strike:
        return None
    for key, name in (("contract", hints.contract), ("symbol", text), ("", hints.description)):
        try:
            option = None if cusip_in(name) else parse_option(name)
        except ValueError as error:
            if key == "symbol" and not (hints.strike and hints.expiry and hints.underlying):
                raise InputError.at(key, str(error)) from None
            continue
        is_its_own = key or not text or "option" in kind or cusip_in(text)
        if option and (is_its_own or ticker_key(option.root) == ticker_key(text)):
            return option
    return None


def _option_of_hints(root: str, hints: Hints) -> OptionSymbol | None:
    if not (hints.strike or (hints.expiry and (hints.right or kind_of(hints.kind) == "option"))):
        return None
    right = (hints.right or hints.kind).lower()
    if hints.expiry is None:
        raise InputError.at("expiry", "must be a date such as 2019-12-31, not ''")
    if not hints.strike or hints.strike < 0 or right not in ("c", "call", "p", "put"):
        raise InputError.at("strike", "an option needs a strike above 0, and to be a call or a put")
    own: Literal["call", "put"] = "call" if right[0] == "c" else "put"
    return OptionSymbol(hints.underlying or root, hints.expiry, own, hints.strike)


def _option(option: OptionSymbol, written: str, hints: Hints, directory: Directory) -> Security:
    """On a share or an index."""
    root = plain_ticker(option.root).removeprefix("$").removeprefix("^")
    if spec := _index_spec(replace(option, root=root), written, hints, directory.specs):
        option, own = replace(option, root=spec.root), (spec.root,) * (spec.scale != 1)
        size, prices = hints.multiplier or spec.point_value, (*own, *spec.index)
        return Security("option", option.symbol, prices, spec.currency, size, spec, option)
    option, deliverable = replace(option, root=root), directory.adjusted.get(root)
    if deliverable:
        prices, size = (deliverable.underlying,), float(SHARES_PER_CONTRACT)
    else:
        prices, size = _listed_as(root, hints), hints.multiplier or SHARES_PER_CONTRACT
    own_listing = listing_of(root)
    currency = hints.currency or (own_listing.currency if own_listing else None)
    return Security("option", option.symbol, prices, currency, size, None, option, deliverable)


def _index_spec(
    option: OptionSymbol, written: str, hints: Hints, specs: Specifications
) -> Specification | None:
    """Brokers write a weekly under its index's name. Only the clearing house's symbol is exact."""
    root, day = option.root, option.expiry
    spec = specs.option(root) or (specs.option(f"O{root}") if hints.currency == "EUR" else None)
    if not (spec and spec.weekly) or option.symbol in written.replace(" ", ""):
        return spec
    # A monthly one's last day of trading is the day before it settles.
    is_weekly = "(WEEKLY" in written or abs(day - third_friday(day.year, day.month)).days > 1
    return specs.option(spec.weekly) if is_weekly else spec


def adjusted_stem(root: str) -> str | None:
    """`AAPL` for `AAPL1`."""
    found = _ADJUSTED_ROOT.fullmatch(root)
    return found and found[1]


def adjusted_roots(actions: Iterable[Action]) -> dict[str, Deliverable]:
    """What each root delivers that these splits and mergers have made."""
    found: dict[str, Deliverable] = {}
    for each in sorted(actions, key=lambda action: action.date):
        if each.type == "merger" and each.new_symbol:
            share = Deliverable(each.new_symbol, each.ratio or 1.0, each.cash or 0.0)
        elif each.split % 1:
            share = Deliverable(each.symbol, each.split)
        else:
            continue
        roots = (f"{ticker_key(share.underlying)}{number}" for number in count(1))
        found[next(root for root in roots if root not in found)] = share
    return found


def _future_named(
    text: str, hints: Hints, kind: str, option: OptionSymbol | None, specs: Specifications
) -> FutureSymbol | None:
    """That a name is, or that its option is on. A bare root needs a type, or its multiplier."""
    if "future" in kind:
        under = parse_future(hints.underlying, said=True, specs=specs) if hints.underlying else None
        own = parse_future(text, said=True, specs=specs)
        assert own is not None
        is_better = under and (under.month if option or hints.strike else not own.spec)
        if under and is_better and not (option or hints.strike) and not under.month:
            return replace(under, month=own.month, year=own.year)
        return under if is_better else own
    if future := parse_future(text, specs=specs):
        return (
            None if kind in ("stock", "share") and text[0].isalnum() and "=" not in text else future
        )
    spec = specs.future(text.upper())
    if kind or option or not (spec and spec.root == text.upper() and spec.point_value != 1):
        return None
    if spec.point_value != hints.multiplier:
        return None
    if not hints.expiry:
        cause = (
            f"has the multiplier of the future {text}, and so is no stock; name its month, as in "
            f"/{text}H26, or give it a type of future"
        )
        raise InputError.at("", cause)
    return parse_future(text, said=True, specs=specs)


def _coded_future_option(
    text: str, hints: Hints, kind: str, specs: Specifications
) -> Security | None:
    """The strike in such a code may have lost its point, so a hint's comes first."""
    if not (found := _FUTURE_OPTION.fullmatch(" ".join(text.upper().split()))):
        return None
    said = text.startswith("./") or kind == "future option"
    own = parse_future(found[1], said=said, specs=specs)
    if not (own and own.month):
        return None
    under = parse_future(hints.underlying, said=True, specs=specs) if hints.underlying else None
    future = under if under and (under.month or not own.spec) else own
    expiry = hints.expiry
    try:
        named = parse_option(
            f"X {found[2]} {found[3]} {found[4]}" if found[2] else hints.description
        )
    except ValueError:
        named = None
    if (expiry := expiry or (named.expiry if named else None)) is None:
        raise InputError.at("", "is an option on a future, but its expiry is not given")
    strike = hints.strike or (named.strike if named else float(found[4]))
    option = OptionSymbol(future.root, expiry, "call" if found[3] == "C" else "put", strike)
    return _on_future(future, option, text, hints, "future option")


def _on_future(
    future: FutureSymbol, option: OptionSymbol | None, text: str, hints: Hints, kind: str
) -> Security:
    """A future, or an option on one."""
    spec = future.spec
    if not (hints.multiplier or spec):
        cause = (
            f"is a future whose contract size is not known; give {future.root} a multiplier, or a "
            "row in a table of contracts"
        )
        raise InputError.at("", cause)
    size = hints.multiplier or (spec.point_value if spec else 0.0)
    if spec and spec.usual_price and round(size / spec.point_value) == 100:
        size = spec.point_value  # It was given in bushels or pounds, and the price is in cents.
    prices = (*spec.index, *spec.front_months) if spec else (f"{future.root}=F",)
    currency = hints.currency or (spec.currency if spec else None)
    security = Security("future", text, prices, currency, size, spec, future=future)
    if not (option or hints.strike or "option" in kind):
        if hints.expiry and not future.month and spec:
            security = replace(security, future=future.expiring_on(hints.expiry))
        return replace(security, maturity=hints.expiry)
    if (option := option or _option_of_hints(text, hints)) is None:
        raise InputError.at("", "is an option, but its terms are not given")
    symbol = f"{option.root} {option.expiry} {option.strike:g} {option.right[0].upper()}"
    security = replace(security, kind="option", option=option)
    security = replace(security, future=future.under_option(option.expiry))
    is_bare = (
        parse_future(option.root) is None
    )  # So that its id cannot be read as a share's option.
    return replace(security, symbol=security.name(option.expiry) if is_bare else symbol)


def _forward(text: str, hints: Hints) -> Security:
    """Its quantity is of the pair's first currency, and its rate is in the second."""
    if not ((pair := currency_pair(text)) and hints.strike and hints.expiry):
        cause = (
            "is a forward, which needs a pair such as EURUSD for its symbol, "
            "the rate that it was dealt at for its strike, and a maturity"
        )
        raise InputError.at("", cause)
    return Security("forward", "".join(pair), maturity=hints.expiry, strike=hints.strike, pair=pair)


def _currency(text: str, hints: Hints, kind: str) -> Security | None:
    """A pair; or one currency, if a hint says so, since `USD` is a fund's ticker too."""
    if kind not in ("", "currency", "cfd"):
        return None
    if pair := currency_pair(text):
        return Security("currency", "".join(pair), (text,), pair[1], pair=pair)
    if kind == "currency" and is_currency(text) and hints.currency in (None, text):
        return Security("currency", text, pair=(text, None))
    return None


def _bond(text: str, hints: Hints, kind: str) -> Security | None:
    cusip, own = cusip_in(text), parse_bond(text)
    named = own or parse_bond(hints.description)
    is_said = kind == "bond" or hints.coupon
    is_shown = named and named.coupon is not None and (own or cusip or named.is_treasury)
    is_dated = cusip and hints.expiry
    if not (is_said or (kind not in ("stock", "share") and (is_shown or is_dated))):
        return None
    if not has_fixed_payments(text, hints.description, hints.kind):
        raise InputError.at("", "is a bond whose payments are not fixed")
    coupon = hints.coupon if hints.coupon is not None else named.coupon if named else None
    if coupon is None and "bill" in hints.kind.lower():
        coupon = 0.0
    if named and named.coupon is not None and coupon and abs(coupon - named.coupon) > 1e-4:
        if abs(coupon / 100 - named.coupon) > 1e-6:
            cause = f"is {coupon:.3%}, but the bond's name says {named.coupon:.3%}"
            raise InputError.at("coupon", cause)
        coupon = named.coupon
    maturity = hints.expiry or (named.maturity if named else None)
    if coupon is None or maturity is None:
        raise InputError.at("", "is a bond, but no coupon and maturity columns give its terms")
    return Security(
        "bond",
        cusip or text,
        currency=hints.currency and major_unit(hints.currency)[0],
        maturity=maturity,
        coupon=coupon,
        is_treasury=bool(named and named.is_treasury) or (cusip or "").startswith("912"),
    )


def quoted_in_fractions(name: str) -> Security | None:
    """None for a name that is not quoted in 32nds or eighths."""
    try:
        security = resolve(name)
    except InputError:
        return None
    return security if security.is_in_fractions else None
