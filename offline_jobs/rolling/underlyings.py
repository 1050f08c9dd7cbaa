"""Factors for what fills and corporate actions have brought to a book."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from offline_jobs.calibration.market import unfit
from offline_jobs.drafting import factors
from offline_jobs.reading.markets.prices import Closes
from offline_jobs.reading.markets.prices.closes import as_traded
from offline_jobs.rolling.book import with_factors
from offline_jobs.rolling.sources import Night
from riskcore.book import Book, new_factors
from riskcore.book.extension import Addition, extended, is_option, lacks_moving_vol
from riskcore.dynamics.history import History
from riskcore.dynamics.kinds import vol_name
from riskcore.ledger.journal import PAYMENTS, BookedFill, Journal
from riskcore.reference.actions import Action, ends
from riskcore.reference.currencies import major_unit
from riskcore.reference.futures import parse_future
from riskcore.reference.listings import calendar_of, listing_of
from riskcore.reference.symbols import ticker_key
from riskcore.schema import Written


@dataclass
class Wanted:
    """What a book's fills need, and it has no factor for."""

    fills: dict[tuple[str, ...], list[BookedFill]] = field(
        default_factory=lambda: defaultdict(list)
    )
    """By the names that their underlying may have."""
    options: list[tuple[str, ...]] = field(default_factory=list)
    """The same names for each fill in a new option, whether or not the book has its underlying."""
    currencies: set[str] = field(default_factory=set)
    curves: set[str] = field(default_factory=set)

    @property
    def prices(self) -> list[str]:
        return list(dict.fromkeys(name for names in self.fills for name in names))

    @property
    def stand_ins(self) -> dict[str, str]:
        own = ((names[0], fill.stand_in) for names, fills in self.fills.items() for fill in fills)
        return {name: stand_in for name, stand_in in own if stand_in}


def wanted_by(book: Book, journal: Journal) -> Wanted:
    wanted, context = Wanted(), book.context
    for fill in journal.outstanding(book.terms.taken_in, context.clock.stamp(0.0)):
        terms = fill.terms or {}
        units = [terms.get("currency"), fill.currency, fill.paid_in, fill.fee_currency]
        name = None if fill.type in PAYMENTS else terms.get("underlying")
        if name and not fill.held and is_option(terms["type"]):
            wanted.options.append(fill.alternatives or (name,))
        if name and name not in context.factors:
            if terms["type"] == "bond":
                wanted.curves.add(name)
            else:
                wanted.fills[fill.alternatives or (name,)].append(fill)
                units.append(own.currency if (own := listing_of(name)) else None)
        wanted.currencies |= {
            major_unit(e)[0] for e in units if e and any(context.currency_faults(e))
        }
    return wanted


def with_new_factors(book: Book, journal: Journal, closes: Closes, night: Night) -> Book:
    """With a factor for each that the closes have."""
    wanted, traded, context = wanted_by(book, journal), as_traded(closes), book.context
    as_of = context.clock.require_sessions(night.day).day(0)
    added = {each["name"]: each for each in _rates(book, wanted, traded, night)}
    currencies = {context.currency, *context.exchange_rates}
    currencies |= {each["currency"] for each in added.values() if each["model"] == "fx"}
    events = [e for e in journal.actions if e.new_symbol and as_of < e.date <= night.day]
    heirs = {str(each.new_symbol) for each in events}
    for names, fills in wanted.fills.items():
        fit = (
            n for n in names if n in closes and not unfit({night.day: 0.0} | closes[n], night.day)
        )
        name = next((n for n in fit if max(traded[n]) >= as_of), None)
        if name is None or name in {*context.factors, *heirs}:
            continue
        unit = _unit(book, name, fills, traded[name], night.sources.quoted_in)
        if (major_unit(unit)[0] if unit else context.currency) in currencies:
            added[name] = _factor(book, name, unit, traded[name], night.stand_ins.get(name))
    known, renamed = (
        {name: each.written() for name, each in context.factors.items()} | added,
        dict[str, str](),
    )
    for event in sorted(events, key=lambda each: each.date):
        name = str(event.new_symbol)
        if event.symbol in known and name not in known and name in traded:
            known[name] = _heir(known[event.symbol], event, traded[name], as_of)
            renamed |= {name: event.symbol} if event.type == "rename" else {}
    if len(known) > len(context.factors):
        history = _renamed(book.history, renamed)
        book = with_factors(book, list(known.values()), renamed, history=history)
    return _with_first_options(book, wanted)


def _with_first_options(book: Book, wanted: Wanted) -> Book:
    """With a moving volatility for each price that has gained its first, as the day's version."""
    found = (
        next((n for n in names if n in book.context.factors), None) for names in wanted.options
    )
    first = [name for name in dict.fromkeys(found) if name and lacks_moving_vol(book, name)]
    return (
        extended(book, [Addition(name, has_options=True) for name in first], {}) if first else book
    )


def _rates(book: Book, wanted: Wanted, traded: Closes, night: Night) -> Iterator[Written]:
    home, sessions = str(book.context.currency), book.context.clock.require_sessions(night.day)

    def opening(name: str) -> float:
        return traded[name][
            max((d for d in traded[name] if d <= sessions.day(0)), default=min(traded[name]))
        ]

    known = [each for each in sorted(wanted.currencies) if f"{each}{home}" in traded]
    rates = night.sources.markets.cash_rates([*book.context.exchange_rates, *known])
    for currency in known:
        factor = new_factors.exchange_rate(currency, home, opening(f"{currency}{home}"))
        yield factor | ({"rate": rates[currency]} if currency in rates else {})
    for curve in sorted(wanted.curves):
        currency = "USD" if curve == "UST" else curve
        tenors = {n.partition(".")[2]: opening(n) for n in traded if n.startswith(f"{curve}.")}
        if tenors and currency in (home, *book.context.exchange_rates, *known):
            yield factors.curve(currency, tenors, calendar_of(currency) or sessions.calendar)


def _unit(
    book: Book,
    name: str,
    fills: Sequence[BookedFill],
    closes: Mapping[date, float],
    said: Mapping[str, str],
) -> str | None:
    """That of its closes: as the user has said, or else as its fills and its exchange show."""
    if given := {ticker_key(ticker): unit for ticker, unit in said.items()}.get(ticker_key(name)):
        return given
    own, priced = listing_of(name), next((each for each in fills if each.currency), None)
    if priced is None:
        is_future = parse_future(name) and book.context.currency
        return own.currency if own else "USD" if is_future else None
    currency, size = major_unit(str(priced.currency))
    if not (own and major_unit(own.currency) == (currency, 0.01)):
        return currency
    is_stock = (priced.terms or {}).get("type") == "stock"
    is_whole = is_stock and size == 1 and closes[max(closes)] < 10 * priced.price
    return currency if is_whole and priced.amount is not None else own.currency


def _heir(old: Written, event: Action, closes: Mapping[date, float], as_of: date) -> Written:
    """A new ticker is the old factor itself. A new company has only its kind of volatility."""
    spot = closes[min(day for day in closes if day >= as_of)]
    if event.type == "rename":
        return old | {"name": event.new_symbol}
    kept: Written = {
        key: old[key] for key in ("model", "drift", "vol", "currency", "calendar") if key in old
    }
    if "implied_vol" in old and ends(event):
        kept["implied_vol"] = old["implied_vol"]
    return {"name": event.new_symbol, **kept, "spot": spot}


def _renamed(history: History | None, renamed: Mapping[str, str]) -> History | None:
    """With the old tickers' columns under the new as well."""
    if history is None:
        return None
    pairs = [*renamed.items(), *((vol_name(new), vol_name(old)) for new, old in renamed.items())]
    copied = {new: history.column[old] for new, old in pairs if old in history.column}
    columns = history.column | copied
    return History(history.days, tuple(columns), history.closes[:, list(columns.values())])


def _factor(
    book: Book, name: str, unit: str | None, traded: Mapping[date, float], stand_in: str | None
) -> Written:
    context = book.context
    sessions = context.clock.require_sessions(name)
    first = min(each for each in traded if each >= sessions.day(0))
    if parse_future(name):
        factor = new_factors.commodity(name, traded, first, unit, context.currency)
    else:
        factor = new_factors.share(name, traded[first], unit, context.currency, sessions.calendar)
    return factor | ({"stand_in": stand_in} if stand_in else {})
