"""Drafting a book from a desk's own files."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from offline_jobs.calendars import load_sessions
from offline_jobs.calibration.dating import last_common_day, redate_weeks
from offline_jobs.calibration.history import (
    TOO_SHORT,
    borrowing_notes,
    calibrate_history,
    history_of,
)
from offline_jobs.calibration.holdings import HoldingFilter, Marking, merge, ticker_of
from offline_jobs.calibration.implied import OF_THE_VIX, ROUND_FIGURES, implied_dynamics
from offline_jobs.calibration.market import Calibration, calibrate, rounded, short, unfit
from offline_jobs.reading.book_file import make_book
from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.lots import Lot
from offline_jobs.reading.positions import Positions, read_all_positions
from offline_jobs.reading.prices import Closes, read_prices
from offline_jobs.reading.rates import read_rate
from offline_jobs.reading.vols import read_vols
from riskcore.book import Book
from riskcore.dynamics.clock import Clock
from riskcore.dynamics.filtered import is_enough
from riskcore.dynamics.historical_process import HistoricalProcess
from riskcore.errors import InputError, listing
from riskcore.schema import Rate, Terms, validate
from riskcore.symbols import ticker_key

_MOST_STEPS = 60


class _Rate(Terms):
    rate: Rate


@dataclass(frozen=True)
class BookDraft:
    """A book's keys and values, the same checked, and what its user should know."""

    document: dict[str, Any]
    book: Book
    calibration: Calibration
    rows: int
    """Of holdings, in the positions file."""
    value: float
    file_total: float | None
    """The positions file's own total, or else the sum of its values, if it has either."""
    notes: list[str]
    scenario_notes: list[str]
    """Those of the notes that the book file repeats."""
    closes: Closes
    vol_history: Closes


def draft_book(
    positions: Path | Sequence[Path],
    prices: Sequence[Path],
    *,
    name: str,
    horizon: str,
    calendar: str,
    rate: float | str | Path | None = None,
    limit: float | None = None,
    vols: Path | Sequence[Path] | None = None,
    lognormal: bool = False,
    european: bool = False,
    fixed_vol: bool = False,
    as_of: date | None = None,
    currency: str | None = None,
    accounts_as_desks: bool = False,
    skip: Collection[str] = (),
    skip_unmodelled: bool = False,
    dialect: Dialect | None = None,
    known: Closes | None = None,
) -> BookDraft:
    """Model every holding, or raise an `InputError` that lists those that cannot be.

    The closes of a stock that is `known` are taken from there.
    """
    vols = [vols] if isinstance(vols, Path) else vols or []
    if fixed_vol and vols:
        raise InputError.at("vols", "has no use when implied volatilities are fixed")
    dialect = dialect or Dialect()
    held = read_all_positions([positions] if isinstance(positions, Path) else positions, dialect)
    notes = dialect.notes
    files = listing(map(str, prices), 3)
    holdings = HoldingFilter(_on_desks(held.lots, accounts_as_desks, notes), skip, skip_unmodelled)
    currency = currency.upper() if currency else _usual_currency(held.lots, calendar)
    holdings.drop({lot: lot.objection or _foreign(lot, currency) for lot in holdings.lots})
    closes, as_of = _closes(holdings, prices, as_of, calendar, dialect, known or {})
    market = calibrate(closes, as_of, calendar, files)
    scenario_notes = []
    history = None if lognormal else history_of(closes, calendar, as_of)
    if history and is_enough(history, list(closes)):
        market = calibrate_history(history, market.spots, calendar, files)
    elif history:
        history = None
        scenario_notes.append(TOO_SHORT)
    clock = Clock(load_sessions(calendar, as_of))
    try:
        days = round(clock.years(horizon) * clock.days_a_year)
    except ValueError as error:
        raise InputError.at("horizon", str(error)) from None
    interest = validate(_Rate, {"rate": read_rate(rate or 0.0, as_of, dialect)}).rate

    factors = {ticker_key(ticker): ticker for ticker in closes}
    holdings.lots = merge(holdings.lots, notes)
    marking = Marking(holdings.lots, factors, market, clock, interest, european)
    if marking.objections:
        holdings.drop(marking.objections)
        marking = Marking(holdings.lots, factors, market, clock, interest, european)
    holdings.check()
    document: dict[str, Any] = {
        "name": name,
        **({"currency": currency} if currency else {}),
        "as_of": as_of,
        "calendar": calendar,
        "horizon": horizon,
        "steps": min(max(days, 1), _MOST_STEPS),
        "rate": interest,
        **({"lognormal": True} if lognormal else {}),
        "nightly": True,
        "limit": {"probability": 0.05} if limit is None else {"loss": limit, "probability": 0.05},
        **({"left_out": holdings.left_out} if holdings.left_out else {}),
        "factors": [
            {"name": t, "model": "gbm", "spot": spot, "drift": 0, "vol": short(market.vols[t], 4)}
            for t, spot in market.spots.items()
        ],
        "positions": marking.positions(),
    }
    names, correlation = list(market.spots), market.correlation
    notes += market.notes + marking.notes()
    on_vols: list[str] = []  # Kept from the dialect, since a backtest has no use for them.
    vol_history: Closes = {}
    if not fixed_vol:
        given, source = read_vols(vols, market.spots, dialect), listing(map(str, vols), 3)
        default = OF_THE_VIX if history else ROUND_FIGURES
        dynamics = implied_dynamics(document, market, closes, given, source, default)
        if history and dynamics.history:
            quoted = {f"{ticker}.vol": series for ticker, series in dynamics.history.items()}
            history = history_of(closes | quoted, calendar, as_of)
        names, correlation = dynamics.names, dynamics.correlation
        on_vols, vol_history = dynamics.notes, dynamics.history
        for factor in document["factors"]:
            if factor["name"] in dynamics.terms:
                factor["implied_vol"] = dynamics.terms[factor["name"]]
    document["correlation"] = [{"factors": names, "matrix": rounded(correlation)}]
    if history:
        document["history"] = history
    if rate is None:
        notes.append("The interest rate is taken as 0; --rate sets it.")
    book = make_book(document)
    if isinstance(book.process, HistoricalProcess):
        scenario_notes += borrowing_notes(book.process.law)
    notes += scenario_notes
    notes += (f"{each.message[0].upper()}{each.message[1:]}." for each in book.caveats)
    value = marking.value({name: book.context.equity(name).marking_vol for name in closes})
    total = _file_total(held, notes)
    return BookDraft(
        document,
        book,
        market,
        len(held.lots),
        value,
        total,
        notes + on_vols,
        scenario_notes,
        closes,
        vol_history,
    )


def _on_desks(lots: list[Lot], by_account: bool, notes: list[str]) -> list[Lot]:
    accounts = dict.fromkeys(lot.account for lot in lots if lot.account and not lot.desk)
    if by_account and not accounts:
        raise InputError.at("--accounts-as-desks", "the positions file names no accounts")
    if len(accounts) > 1 and not by_account:
        notes.append(
            f"The accounts {listing(accounts)} are taken together; "
            "--accounts-as-desks keeps them apart."
        )
    return [replace(lot, desk=lot.desk or lot.account) for lot in lots] if by_account else lots


def _usual_currency(lots: list[Lot], calendar: str) -> str | None:
    seen = Counter(lot.currency for lot in lots if lot.currency)
    home = "USD" if calendar in ("XNYS", "XNAS", "NYSE", "NASDAQ") else None
    return home if home in seen or not seen else seen.most_common(1)[0][0]


def _foreign(lot: Lot, currency: str | None) -> str | None:
    if lot.currency in (None, currency) or not lot.quantity:
        return None
    return f"is in {lot.currency}, and the book is in {currency} (see --currency)"


def _closes(
    holdings: HoldingFilter,
    files: Sequence[Path],
    as_of: date | None,
    calendar: str,
    dialect: Dialect,
    known: Closes,
) -> tuple[Closes, date]:
    """Of each stock that can be modelled, with the book's date. The other lots are dropped."""
    risky = [lot for lot in holdings.lots if not lot.is_cash]
    # A stock is spelt as its shares are, not as its options' root.
    tickers = {
        ticker_key(ticker_of(lot)): ticker_of(lot)
        for lot in sorted(risky, key=lambda lot: not lot.option)
    }
    tickers |= {ticker_key(name): name for name in known if ticker_key(name) in tickers}
    unknown = sorted(set(tickers.values()) - known.keys())
    prices = read_prices(files if unknown or not known else [], unknown, dialect)
    source = listing(map(str, files), 3)
    redate_weeks(prices, calendar, dialect.notes)
    traded = prices.as_traded()
    day = as_of or (last_common_day(traded, calendar, dialect.notes) if traded else date.min)
    closes = {**prices.for_returns(day), **known}
    if prices.adjusted:
        dialect.note(f"Returns are from adjusted closes for {listing(prices.adjusted)}.")
    causes = {
        key: unfit(closes[t], day) if t in closes else f"has no closes in {source}"
        for key, t in tickers.items()
    }
    holdings.drop(
        {lot: _expired(lot, day) or _on(lot, causes[ticker_key(ticker_of(lot))]) for lot in risky}
    )
    kept = {tickers[ticker_key(ticker_of(lot))] for lot in holdings.lots if not lot.is_cash}
    if not kept:
        holdings.check()
        raise InputError.at("", "no stock or option is left to model")
    return {ticker: closes[ticker] for ticker in sorted(kept)}, day


def _expired(lot: Lot, day: date) -> str | None:
    if lot.option and lot.option.underlying.startswith("VIX"):
        return "is an option on the VIX, which is priced on its futures"
    if lot.option and day > date.min and not 0 <= (lot.option.expiry - day).days < 25 * 365:
        return f"expires on {lot.option.expiry}, and the book's date is {day}"
    return None


def _on(lot: Lot, cause: str | None) -> str | None:
    return f"is on {ticker_of(lot)}, which {cause}" if cause and lot.option else cause


def _file_total(held: Positions, notes: list[str]) -> float | None:
    values = [lot.value for lot in held.lots if lot.value is not None]
    if held.total is None or not values:
        return sum(values) if len(values) == len(held.lots) else held.total
    risky = sum(lot.value or 0.0 for lot in held.lots if not lot.is_cash)
    if math.isclose(held.total, risky, abs_tol=1):  # Some statements total their cash apart.
        return sum(values)
    if not math.isclose(held.total, sum(values), rel_tol=1e-6, abs_tol=1):
        notes.append(
            f"The file's rows add up to {sum(values):,.2f}, "
            f"but its totals to {held.total:,.2f}: check that no row is missing."
        )
    return held.total
