"""Drafting a book from a desk's own files."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from offline_jobs.calendars import load_sessions
from offline_jobs.calibration.implied import implied_dynamics, implied_volatility
from offline_jobs.calibration.market import Calibration, calibrate, rounded, short
from offline_jobs.reading.book_file import make_book
from offline_jobs.reading.positions import Lot, read_positions
from offline_jobs.reading.prices import read_closes
from offline_jobs.reading.symbols import SHARES_PER_CONTRACT
from riskcore.book import Book
from riskcore.dynamics.clock import TRADING_DAYS, Clock
from riskcore.errors import Fault, InputError, listing
from riskcore.instruments import Context

_PRICE_GAP = 0.02
_MOST_STEPS = 60


@dataclass(frozen=True)
class Draft:
    """A book's keys and values, the same checked, and what its user should know."""

    document: dict[str, Any]
    book: Book
    calibration: Calibration
    notes: list[str]


def draft_book(
    positions: Path,
    prices: Sequence[Path],
    *,
    name: str,
    horizon: str,
    calendar: str,
    rate: float | None = None,
    limit: float | None = None,
    vols: Path | None = None,
    european: bool = False,
    fixed_vol: bool = False,
    as_of: date | None = None,
) -> Draft:
    """Model every position, or raise an `InputError` that lists those that cannot be."""
    held = read_positions(positions)
    lots, price_files = held.lots, listing(map(str, prices))
    closes = read_closes(prices, dict.fromkeys(lot.ticker for lot in lots))
    if as_of:
        closes = {
            t: kept
            for t, days in closes.items()
            if (kept := {d: c for d, c in days.items() if d <= as_of})
        }
    if unpriced := [lot for lot in lots if lot.ticker not in closes]:
        raise InputError(
            Fault(("symbol",), f"{lot.ticker} has no closes in {price_files}", lot.source)
            for lot in unpriced
        )
    market = calibrate({t: closes[t] for t in sorted(closes)}, calendar, price_files)
    if as_of and as_of != market.as_of:
        raise InputError.at(
            "", f"has no closes on {as_of}; the last before it are on {market.as_of}", price_files
        )
    clock = Clock(load_sessions(calendar, market.as_of))
    try:
        days = round(clock.years(horizon) * TRADING_DAYS)
    except ValueError as error:
        raise InputError.at("horizon", str(error)) from None

    document: dict[str, Any] = {
        "name": name,
        "as_of": market.as_of,
        "calendar": calendar,
        "horizon": horizon,
        "steps": min(max(days, 1), _MOST_STEPS),
        "rate": rate or 0.0,
        "limit": {"probability": 0.05} if limit is None else {"loss": limit, "probability": 0.05},
        "factors": [
            {"name": t, "model": "gbm", "spot": spot, "drift": 0, "vol": short(market.vols[t], 4)}
            for t, spot in market.spots.items()
        ],
        "correlation": [{"factors": list(market.spots), "matrix": rounded(market.correlation)}],
    }
    # The rate is checked before any volatility is implied from it.
    make_book({**document, "positions": [{"id": "cash", "type": "cash", "quantity": 0}]})
    kind = "european" if european else "american"
    document["positions"] = _positions(
        lots, market, Context(clock, 1e-6, {}, rate=rate or 0.0), kind
    )
    notes = market.notes + _notes(lots, market)
    if fixed_vol and vols:
        raise InputError.at("vols", "has no use when implied volatilities are fixed")
    if not fixed_vol:
        history = read_closes([vols], market.spots) if vols else {}
        dynamics = implied_dynamics(document, market, closes, history, str(vols))
        notes += dynamics.notes
        for factor in document["factors"]:
            if factor["name"] in dynamics.terms:
                factor["implied_vol"] = dynamics.terms[factor["name"]]
        document["correlation"] = [
            {"factors": dynamics.names, "matrix": rounded(dynamics.correlation)}
        ]
    if rate is None:
        notes.append("The interest rate is taken as 0; --rate sets it.")
    if held.unused_columns:
        notes.append(f"Columns of {positions} that were not used: {listing(held.unused_columns)}.")
    return Draft(document, make_book(document), market, notes)


def _positions(lots: list[Lot], market: Calibration, context: Context, kind: str) -> list[Any]:
    entries, faults = [], []
    seen: Counter[str] = Counter()
    for lot in lots:
        seen[lot.symbol] += 1
        label = lot.symbol if seen[lot.symbol] == 1 else f"{lot.symbol}~{seen[lot.symbol]}"
        try:
            terms = _terms(lot, market.spots[lot.ticker], context, kind)
        except ValueError as error:
            faults.append(Fault((lot.symbol,), str(error), lot.source))
            continue
        entries.append({"id": label, **terms, **({"desk": lot.desk} if lot.desk else {})})
    if faults:
        raise InputError(faults)
    return entries


def _terms(lot: Lot, spot: float, context: Context, kind: str) -> dict[str, Any]:
    if (option := lot.option) is None:
        return {"type": "stock", "underlying": lot.ticker, "quantity": lot.quantity}
    try:
        years = context.clock.years(option.expiry.isoformat())
    except ValueError as error:
        raise ValueError(f"its expiry {error}") from None
    terms = {
        "type": kind,
        "underlying": lot.ticker,
        "right": option.right,
        "strike": option.strike,
        "expiry": option.expiry,
        "quantity": lot.quantity,
        "multiplier": SHARES_PER_CONTRACT,
    }
    if lot.price is not None and years > 0:
        try:
            vol = implied_volatility(terms, lot.price, spot, context)
        except ValueError as error:
            raise ValueError(
                f"{error}. Correct the price, or leave it empty to use the stock's volatility"
            ) from None
        terms["vol"] = short(vol, 6)
    return terms


def _notes(lots: list[Lot], market: Calibration) -> list[str]:
    notes = [
        f"{lot.symbol} is priced at {lot.price:g} in {lot.source}, but its last close, which is "
        f"used, is {market.spots[lot.ticker]:g}."
        for lot in lots
        if not lot.option
        and lot.price is not None
        and abs(lot.price / market.spots[lot.ticker] - 1) > _PRICE_GAP
    ]
    if unpriced := [lot.symbol for lot in lots if lot.option and lot.price is None]:
        notes.append(f"Valued at the stock's volatility, having no price: {listing(unpriced)}.")
    return notes
