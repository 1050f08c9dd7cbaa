"""From a book's raw keys and values to a `Book`, reporting all its faults together."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any, TypeVar

from riskcore.book.book import HISTORIES, Book
from riskcore.book.build_settings import parse_build_settings
from riskcore.book.correlation import correlation_matrix
from riskcore.book.terms import BookTerms
from riskcore.dynamics import DYNAMICS, Equity, Factor
from riskcore.dynamics.clock import Clock, Sessions
from riskcore.dynamics.credit import Credit
from riskcore.dynamics.curve import Curve
from riskcore.dynamics.filtered import FEWEST_DAYS, is_enough
from riskcore.dynamics.fx import Fx
from riskcore.dynamics.history import History
from riskcore.dynamics.state import INSTANT
from riskcore.errors import Fault, Faults, InputError, choices, listing
from riskcore.instruments import INSTRUMENTS, Context
from riskcore.instruments.schedule import LONGEST_TERM
from riskcore.reference.desks import every_level
from riskcore.schema import Day, Name, Terms, When, validate

DEFAULT_CALENDAR = "XNYS"
_LONGEST_HOLIDAY = 15
_WORDS = ("model", "type", "right", "knock", "side", "of")
"""Keys whose values are words of ours, in any case."""
Item = TypeVar("Item", bound=Terms)
Calendars = Callable[[str, date], Sessions]


class _Timing(Terms):
    as_of: Day | None = None
    calendar: Name | None = None
    horizon: When


def parse_book(
    data: Any, calendars: Calendars, methods: Mapping[str, type[Terms]], *, looks_ahead: bool = True
) -> Book:
    """Check a book.

    `calendars` gives a calendar's sessions from a date on, and `methods` the schema of each
    method's settings, which a book holds under the method's name. Unless it `looks_ahead`, it is
    valued no further than its horizon.
    """
    if not isinstance(data, dict):
        raise InputError.at("", "a book must be a mapping with name, horizon, factors and so on")
    faults, history, unheld = Faults(), data.get("history"), data.get("unheld")
    data = {key: value for key, value in data.items() if key not in HISTORIES}
    if unheld is not None and not (isinstance(unheld, History) and data.get("as_of")):
        faults.append(
            Fault(("unheld",), "must be {file: name}, a table of closes, and needs as_of")
        )
    with faults.under():
        build_settings = parse_build_settings(data, methods, BookTerms)

    position_kinds = {name: pricer.terms for name, pricer in INSTRUMENTS.items()}
    factors = _items(data, "factors", "name", "model", DYNAMICS, faults)
    positions = _items(data, "positions", "id", "type", position_kinds, faults)
    # A factor with a fault of its own still has a name, which others are right to use.
    sound = {factor.name: factor for factor in factors.values()}
    unsound = {_label(each, "name") for each in _listed(data, "factors")} - {"", *sound}
    with faults.under("correlation"):
        correlation = correlation_matrix(data.get("correlation"), list(sound.values()), unsound)

    timing = None
    with faults.under():
        timing = _timing(data, calendars)
    clock, horizon = timing or (Clock(), INSTANT)
    markets: dict[str, Sessions] = {}
    for index, factor in factors.items() if timing else ():
        with faults.under("factors", index):
            markets |= foreign_market(factor.trades_on, clock, calendars)
    currency = data["currency"] if isinstance(data.get("currency"), str) else None
    context = Context(clock, horizon, sound, frozenset(unsound), currency=currency, markets=markets)
    for index, factor in factors.items():
        found = [*factor.faults(horizon), *_market_faults(factor, context)]
        found += factor.dated_faults(clock) if timing and isinstance(factor, Equity) else ()
        faults += (_named(fault, "factors", index, factor.name) for fault in found)
    for index, position in positions.items():
        found = [*position.factor_faults(context), *(position.faults(context) if timing else ())]
        faults += (_named(fault, "positions", index, position.id) for fault in found)

    faults.check()
    if isinstance(history, History) and context.clock.as_of:
        history = history.until(context.clock.as_of)
    if history is not None:
        Faults(fault.under("history") for fault in _history_faults(history, context, data)).check()
    terms = build_settings.terms
    assert isinstance(terms, BookTerms)
    has_loans = any(isinstance(factor, Credit) for factor in sound.values())
    context = replace(
        context,
        longest_span=_longest_span(terms, context) if looks_ahead and not has_loans else 0.0,
        rate=terms.rate,
        seed=terms.seed,
        correlation=correlation,
        secondary=terms.secondary,
        delivers=bool(terms.exercise),
    )
    Faults(_secondary_faults(terms, context)).check()
    book = Book(terms, context, tuple(positions.values()), build_settings.settings, history, unheld)
    desks = every_level(position.desk for position in book.positions)
    faults += (*_credit_faults(book), *_span_faults(book))
    faults += terms.faults(desks, book.process.variables, history)
    faults.check()
    names = Counter(variable.name for variable in book.process.variables)
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError.at(
            "factors", f"{twice[0]!r} would name two things in a snapshot; rename one"
        )
    return book


def foreign_market(calendar: str | None, clock: Clock, calendars: Calendars) -> dict[str, Sessions]:
    """A factor's calendar by its name, if it is not the book's. It may be shut on `as_of`."""
    if calendar is None or (clock.sessions and calendar == clock.sessions.calendar):
        return {}
    if clock.as_of is None:
        raise InputError.at("calendar", "has no effect without as_of")
    for days in range(_LONGEST_HOLIDAY):
        try:
            return {calendar: calendars(calendar, clock.as_of - timedelta(days))}
        except InputError as error:
            if error.faults[0].location != ("as_of",):
                raise
    raise InputError.at("calendar", f"{calendar} has no session near {clock.as_of}")


def _market_faults(factor: Factor, context: Context) -> Iterator[Fault]:
    yield from context.currency_faults(factor.quoted_in)
    if isinstance(factor, Fx):
        if context.currency in (None, factor.currency):
            yield Fault(("currency",), "needs the book to have another currency of its own")
        elif (other := context.exchange_rates[factor.currency]) is not factor:
            yield Fault(("currency",), f"{other.name} gives the price of {factor.currency} too")
    elif isinstance(factor, Curve) and context.curve(factor.currency) is not factor:
        yield Fault(("currency",), "has another curve, and a currency can have only one")


def _history_faults(history: Any, context: Context, data: Mapping[str, Any]) -> Iterator[Fault]:
    others = [name for name, factor in context.factors.items() if not factor.diffusions]
    if not isinstance(history, History):
        yield Fault((), "must be {file: name}, a table of closes beside the book")
    elif context.clock.as_of is None:
        yield Fault((), "needs a book with as_of")
    elif others:
        yield Fault(
            (), f"can move only gbm, fx, commodity and curve factors, and so not {listing(others)}"
        )
    elif data.get("lognormal") in (True, "true"):
        yield Fault((), "cannot go with lognormal: true")
    elif not is_enough(history, list(context.closing_variables)):
        cause = f"has fewer than {FEWEST_DAYS} recent daily returns of the book's prices"
        yield Fault((), f"{cause}; without it, the book's moves are lognormal")


def _secondary_faults(terms: BookTerms, context: Context) -> Iterator[Fault]:
    variables = {v.name for each in context.factors.values() for v in each.variables()}
    for index, each in enumerate(terms.secondary):
        yield from (fault.under("secondary", index) for fault in each.faults(context.horizon))
        for name, known in ((each.underlying, context.factors), (each.parent, variables)):
            if name not in known:
                yield Fault(
                    ("secondary", index), f"no factor is named {name!r}; {choices(name, known)}"
                )
                break
    if (terms.secondary or terms.earnings) and context.clock.as_of is None:
        yield Fault(("secondary" if terms.secondary else "earnings",), "needs a book with as_of")


def _longest_span(terms: BookTerms, context: Context) -> float:
    """Of the horizon and the book's spans."""
    faults, longest = Faults(), context.horizon
    for index, written in enumerate(terms.spans):
        try:
            span = context.clock.span(written)
            if span > LONGEST_TERM:
                raise ValueError(f"is over {LONGEST_TERM:g} years")
        except ValueError as error:
            faults.append(Fault(("ahead", index), str(error)))
            continue
        longest = max(longest, span)
        equities = (each for each in context.factors.values() if isinstance(each, Equity))
        if wild := [each.name for each in equities if any(each.faults(span))]:
            faults.append(Fault(("ahead", index), f"is too long to simulate {listing(wild)} over"))
    faults.check()
    return longest


def _span_faults(book: Book) -> Iterator[Fault]:
    terms = book.terms
    if book.spans:
        return
    if not book.context.longest_span:
        cause = "needs risk from now, which a book of loans does not have"
    elif terms.spans:
        cause = (
            f"needs the value of {book.last_valued[1]!r} further past the horizon than it is known"
        )
    else:
        cause = "needs a span to be a limit over: give the book `ahead`, such as [1d]"
    if terms.ahead:
        yield Fault(("ahead",), cause)
    yield from terms.var_limit_faults(cause)


def _credit_faults(book: Book) -> Iterator[Fault]:
    market = [f.name for f in book.context.factors.values() if not isinstance(f, Credit)]
    if book.copula and market:
        yield Fault(
            ("factors",),
            f"a book of loans cannot also have market factors ({listing(market)}): nothing "
            "says how defaults move with prices, and taking them as independent would understate "
            "the tail. Keep them in two books",
        )
    if book.copula and book.terms.inner_paths:
        yield Fault(("inner_paths",), "has no effect on loans")
    if book.terms.copula and not book.copula:
        yield Fault(("copula",), "has no effect without loans")


def _listed(data: Mapping[str, Any], key: str) -> Sequence[Any]:
    value = data.get(key)
    return value if isinstance(value, list | tuple) else ()


def _label(item: Any, key: str) -> str:
    label = item.get(key) if isinstance(item, dict) else None
    return str(label) if isinstance(label, str | int) else ""


def _named(fault: Fault, section: str, index: int, label: str) -> Fault:
    message = f"{fault.message} (in {label!r:.60})" if label else fault.message
    return replace(fault, message=message).under(section, index)


def _items(
    data: Mapping[str, Any],
    section: str,
    label_key: str,
    kind_key: str,
    kinds: Mapping[str, type[Item]],
    faults: Faults,
) -> dict[int, Item]:
    """The sound entries of a list of factors or positions, by index."""
    items: dict[int, Item] = {}
    seen: dict[str, int] = {}
    for index, written in enumerate(_listed(data, section)):
        label = _label(written, label_key)
        if label and seen.setdefault(label, index) != index:
            message = f"duplicate: {label!r} is already used by {section}[{seen[label]}]"
            faults.append(Fault((section, index, label_key), message))
        try:
            items[index] = _item(written, kind_key, kinds)
        except InputError as error:
            faults += (_named(fault, section, index, label) for fault in error.faults)
    return items


def _item(written: Any, kind_key: str, kinds: Mapping[str, type[Item]]) -> Item:
    if not isinstance(written, dict):
        raise InputError.at("", "must be a mapping of keys to values")
    written = {
        k: v.lower() if k in _WORDS and isinstance(v, str) else v for k, v in written.items()
    }
    kind = _label(written, kind_key)
    if kind not in kinds:
        cause = f"unknown {kind_key} {kind!r}" if kind else "is required"
        raise InputError.at(kind_key, f"{cause}; {choices(kind, kinds)}")
    return validate(kinds[kind], written)


def _timing(data: Mapping[str, Any], calendars: Calendars) -> tuple[Clock, float]:
    timing = validate(_Timing, {key: data[key] for key in _Timing.model_fields if key in data})
    if timing.as_of is None and timing.calendar is not None:
        raise InputError.at("calendar", "has no effect without as_of")
    clock = Clock(
        calendars(timing.calendar or DEFAULT_CALENDAR, timing.as_of) if timing.as_of else None
    )
    try:
        horizon = clock.years(timing.horizon)
    except ValueError as error:
        raise InputError.at("horizon", str(error)) from None
    if not 1e-6 <= horizon <= LONGEST_TERM:
        cause = f"must be after time 0 and within {LONGEST_TERM:g} years, not {timing.horizon}"
        raise InputError.at("horizon", cause)
    return clock, horizon
