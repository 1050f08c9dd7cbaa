"""The factors of a book that is being drafted or rolled, and what it says of them."""

from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path

from offline_jobs.calendars import BOND_MARKET, load_sessions
from offline_jobs.calibration.history import borrowing_notes
from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.markets.files import MarketFiles
from offline_jobs.reading.markets.rates import read_rate
from riskcore.book import Book
from riskcore.book.parse import foreign_market
from riskcore.dynamics import DYNAMICS, Factor, MarketFactor
from riskcore.dynamics.clock import Clock, Sessions
from riskcore.dynamics.commodity import Commodity
from riskcore.dynamics.curve import curve_name
from riskcore.dynamics.front_month import front_month_ends
from riskcore.dynamics.historical_process import HistoricalProcess
from riskcore.errors import Faults, listing
from riskcore.instruments import Context
from riskcore.reference.futures import FutureSymbol, parse_future
from riskcore.schema import Rate, Terms, Written, validate

_ANY_RATE_VOL = 0.01


class _Rate(Terms):
    rate: Rate


def curve(currency: str, rates: Mapping[str, float], calendar: str) -> Written:
    """`calendar` is that of the currency's shares, which stands in for its bonds'."""
    return {
        "name": curve_name(currency),
        "model": "curve",
        "currency": currency,
        "calendar": BOND_MARKET if currency == "USD" else calendar,
        "rates": dict(rates),
        "vols": dict.fromkeys(rates, _ANY_RATE_VOL),
    }


def context_of(entries: list[Written], clock: Clock, rate: float, currency: str | None) -> Context:
    """For valuing positions at time 0."""
    faults, factors, markets = Faults(), dict[str, Factor](), dict[str, Sessions]()
    for entry in entries:
        with faults.under(entry["name"]):
            factor = factors[entry["name"]] = validate(DYNAMICS[entry["model"]], entry)
            markets |= foreign_market(factor.trades_on, clock, load_sessions)
    faults.check()
    return Context(clock, 1e-6, factors, rate=rate, currency=currency, markets=markets)


def market_factors(context: Context) -> dict[str, MarketFactor]:
    return {name: each for name, each in context.factors.items() if isinstance(each, MarketFactor)}


def set_cash_rates(
    entries: dict[str, Written],
    currency: str | None,
    rate: float | str | Path | None,
    files: MarketFiles,
    day: date,
    dialect: Dialect,
) -> float:
    """Give each exchange rate what its cash earns, and return the book's own rate.

    Unless it is given, that is the shortest rate of the currency's curve.
    """
    curves = (each for each in entries.values() if each["model"] == "curve")
    shortest = {each.get("currency"): next(iter(each["rates"].values())) for each in curves}
    foreign = {each["currency"]: each for each in entries.values() if each["model"] == "fx"}
    for code, own in (shortest | files.cash_rates(foreign)).items():
        if code in foreign:
            foreign[code]["rate"] = own
    if idle := [code for code, each in foreign.items() if "rate" not in each]:
        dialect.note(
            f"Cash in {listing(idle)} earns nothing; --foreign-rate {idle[0]}=RATE sets that."
        )
    if rate is not None:
        return validate(_Rate, {"rate": read_rate(rate, day, dialect)}).rate
    if currency not in shortest:
        dialect.note("The interest rate is taken as 0; --rate sets it.")
    return float(shortest.get(currency, 0.0))


def standing_notes(book: Book) -> list[str]:
    """What a book says at its head of its scenarios and its commodities."""
    context = book.context
    notes = borrowing_notes(book.process.law) if isinstance(book.process, HistoricalProcess) else []
    for factor in (each for each in context.factors.values() if isinstance(each, Commodity)):
        future = parse_future(factor.name, said=True)
        if factor.spec and factor.spec.history_rolls:
            notes.append(
                f"{factor.name} is the front month. Its jumps from one contract to the next are "
                "not taken for returns."
            )
        elif future and future.month is None:
            notes.append(
                f"The days on which {factor.name} changes contract are not known, so its jumps "
                "on those days count as returns, and as P&L."
            )
    return notes


def on_next_contracts(
    document: Written, context: Context, day: date, closes: Mapping[str, float] | None = None
) -> list[str]:
    """Where a front month has just expired, make the next one's price the spot. Gives notes.

    `closes` are futures' own on that day.
    """
    notes = []
    for entry in document["factors"]:
        factor = context.factors.get(entry["name"])
        if not isinstance(factor, Commodity):
            continue
        ends = front_month_ends(factor, day, day + timedelta(120))
        if not ends or ends[0] != day:
            continue
        held = (
            (e.get("future"), e.get("future_price"))
            if "strike" in e
            else (e.get("expiry"), e.get("price"))
            for e in document["positions"]
            if e.get("underlying") == factor.name
        )
        known = [price for end, price in held if str(end) == str(ends[1]) and price is not None]
        spec = factor.spec
        listed = (
            (closes or {}).get(FutureSymbol(spec.root, spec=spec).expiring_on(ends[1]).name(day))
            if spec
            else None
        )
        if known or listed is not None:
            entry["spot"] = known[0] if known else listed
        else:
            notes.append(
                f"{factor.name} changes contract after {day}, and the next one's price is not "
                "known. Until the next roll, the jump will show as P&L."
            )
    return notes
