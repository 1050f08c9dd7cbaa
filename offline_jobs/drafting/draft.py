"""Drafting a book from a desk's own files."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from offline_jobs.calendars import load_sessions, time_zone
from offline_jobs.calibration.dividends import implied_yields
from offline_jobs.calibration.earnings import earnings_dates
from offline_jobs.calibration.history import (
    TOO_SHORT,
    calibrate_history,
    history_of,
)
from offline_jobs.calibration.implied import implied_dynamics
from offline_jobs.calibration.levels import levels_of
from offline_jobs.calibration.market import Calibration, calibrate, rounded
from offline_jobs.calibration.options_market import (
    FactorTerms,
    chain_surfaces,
    dividend_terms,
    options_on,
    own_surfaces,
    read_chains,
)
from offline_jobs.calibration.secondary import with_secondary
from offline_jobs.calibration.secondary_moves import SecondaryFiles
from offline_jobs.calibration.unheld import unheld_history
from offline_jobs.drafting.factors import (
    context_of,
    market_factors,
    on_next_contracts,
    set_cash_rates,
    standing_notes,
)
from offline_jobs.drafting.holdings import HoldingFilter, merge
from offline_jobs.drafting.positions import Marking
from offline_jobs.drafting.reconciling import reconcile
from offline_jobs.drafting.underlyings import Known, Underlyings
from offline_jobs.drafting.units import usual_currency, with_currencies, with_faces
from offline_jobs.reading.books.book_file import make_book
from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.gaps import Gaps
from offline_jobs.reading.markets.actions import read_actions
from offline_jobs.reading.markets.files import MarketFiles
from offline_jobs.reading.markets.prices import Closes
from offline_jobs.reading.markets.vols import read_vols
from offline_jobs.reading.positions.holdings import Positions, read_all_positions
from offline_jobs.reading.positions.lots import Lot
from riskcore.book import Book
from riskcore.dynamics.clock import Clock
from riskcore.dynamics.earnings import Earnings
from riskcore.dynamics.filtered import is_enough
from riskcore.dynamics.history import History
from riskcore.dynamics.kinds import vol_name
from riskcore.dynamics.vol_defaults import OF_THE_VIX, ROUND_FIGURES
from riskcore.errors import InputError, listing
from riskcore.instruments import Context
from riskcore.reference.names import adjusted_roots
from riskcore.reference.symbols import ticker_key
from riskcore.schema import Written, short

_MOST_STEPS = 60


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
    """For returns, as `levels_of` gives them."""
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
    markets: MarketFiles | None = None,
    quoted_in: Mapping[str, str] | None = None,
    stand_ins: Mapping[str, str] | None = None,
    known: Known | None = None,
    accept: Collection[str] = (),
    actions: Path | None = None,
) -> BookDraft:
    """Model every holding, or raise an `InputError` that lists those that cannot be.

    `quoted_in` says which unit some tickers' closes are in, and `stand_ins` whose moves some
    are to have where they lack their own. A `known` factor needs no files.
    A gap between the files is an error too, unless its symbol or its kind is in `accept`.
    """
    vols = [vols] if isinstance(vols, Path) else vols or []
    if fixed_vol and vols:
        raise InputError.at("vols", "has no use when implied volatilities are fixed")
    dialect, markets = (
        replace(dialect or Dialect(), zone=time_zone(calendar)),
        markets or MarketFiles(),
    )
    if actions:
        dialect = replace(dialect, adjusted=adjusted_roots(read_actions(actions, None, dialect)))
    gaps = Gaps(accept, dialect)
    held = read_all_positions(
        [positions] if isinstance(positions, Path) else positions, dialect, as_of
    )
    notes, source = dialect.notes, listing(map(str, prices), 3)
    units = {ticker_key(ticker): unit for ticker, unit in (quoted_in or {}).items()}
    lots = with_currencies(_on_desks(held.lots, accounts_as_desks, notes), units, notes)
    holdings = HoldingFilter(
        with_faces(lots, notes), skip, skip_unmodelled, must_match=known is None
    )
    holdings.drop({lot: lot.objection for lot in holdings.lots})
    currency = currency.upper() if currency else usual_currency(holdings.lots, calendar)
    chains, found = (
        read_chains(markets, dialect),
        Underlyings(holdings, calendar, currency, dialect, known, units, gaps, actions),
    )
    found.read(prices, markets, as_of, chains, stand_ins or {})
    as_of, entries, clock = found.day, found.entries, Clock(load_sessions(calendar, found.day))
    try:
        days = round(clock.years(horizon) * clock.days_a_year)
    except ValueError as error:
        raise InputError.at("horizon", str(error)) from None
    interest = set_cash_rates(entries, currency, rate, markets, as_of, dialect)

    def updated(terms: FactorTerms) -> Context:
        for factor, own in terms.items():
            entries[factor] |= own
        return context_of(list(entries.values()), clock, interest, currency)

    context = updated({})
    levels = levels_of(found.closes(), context.factors.values()) | (known.levels if known else {})
    levels = {variable: levels[variable] for variable in context.closing_variables}
    given = read_vols(vols, [each for each in levels if each in context.factors], dialect)
    files = SecondaryFiles.read(found.prices, given.cboe, markets, dialect)
    earnings = earnings_dates((), files.earnings, context.shares, calendar, as_of)
    dated = {each.symbol for each in earnings if each.coming(context.clock)}
    if markets.events and (undated := [name for name in context.shares if name not in dated]):
        dialect.note(f"--events has no earnings to come for {listing(undated)}.")
    market, history, scenario_notes = _estimated(levels, context, lognormal, source, earnings)
    short_vols = {variable: short(vol, 4) for variable, vol in market.vols.items()}
    context = updated(
        {n: f.rolled(market.spots, short_vols) for n, f in market_factors(context).items()}
    )

    own_closes = found.own_closes()
    rows = Marking(holdings.lots, found.factor_of, context, european, own_closes).positions
    reconcile(held, rows, context, found.prices.as_traded(), gaps)
    gaps.check()
    holdings.lots = [found.priced(lot, own_closes) for lot in merge(holdings.lots, currency, notes)]
    marking = Marking(holdings.lots, found.factor_of, context, european, own_closes)
    options = options_on(marking.positions.values())
    context = updated(dividend_terms(context, options, found.prices, markets, dialect))
    surfaces = chain_surfaces(context, chains, dialect)
    priced = {
        each: lot.price * each.quote_size
        for lot, each in marking.positions.items()
        if lot.price is not None
    }
    yields = {
        n: x
        for n, x in implied_yields(priced, context).items()
        if not _is_from_chain(entries[n], n in surfaces)
    }
    notes += (
        f"The prices of its options and futures imply a dividend yield of {x:.2%} for {n}."
        for n, x in yields.items()
    )
    context = updated(surfaces | {factor: {"dividend": x} for factor, x in yields.items()})
    marking.imply_vols(context)
    holdings.drop(marking.objections)
    holdings.check()
    options = options_on(marking.positions.values())
    unfitted = {
        factor: own
        for factor, own in options.items()
        if not _is_from_chain(entries[factor], factor in surfaces)
    }
    context = updated(own_surfaces(context, unfitted, dialect))

    document: dict[str, Any] = {
        "name": name,
        **({"currency": currency} if currency else {}),
        "as_of": as_of,
        "calendar": calendar,
        "horizon": horizon,
        "steps": min(max(days, 1), _MOST_STEPS),
        "rate": interest,
        **({"lognormal": True} if lognormal else {}),
        **({"fixed_vol": True} if fixed_vol else {}),
        "nightly": True,
        "limit": {"probability": 0.05} if limit is None else {"loss": limit, "probability": 0.05},
        **({"left_out": holdings.left_out} if holdings.left_out else {}),
        **({"contracts": [e.written() for e in dialect.contracts]} if dialect.contracts else {}),
        "factors": list(entries.values()),
        "positions": marking.written(),
    }
    names, correlation = list(market.spots), market.correlation
    notes += (
        market.notes + marking.notes() + on_next_contracts(document, context, as_of, own_closes)
    )
    on_vols: list[str] = []  # Kept from the dialect, since a backtest has no use for them.
    vol_history: Closes = {}
    if not fixed_vol:
        source = listing(map(str, vols), 3)
        default = OF_THE_VIX if history else ROUND_FIGURES
        dynamics = implied_dynamics(context, options, market, levels, given, source, default)
        if history and dynamics.history:
            quoted = {vol_name(ticker): series for ticker, series in dynamics.history.items()}
            history = history_of(levels | quoted, calendar, as_of, shares=context.shares)
        names, correlation = dynamics.names, dynamics.correlation
        on_vols, vol_history = dynamics.notes, dynamics.history
        context = updated({factor: {"implied_vol": own} for factor, own in dynamics.terms.items()})
    document["correlation"] = [{"factors": names, "matrix": rounded(correlation)}]
    if history:
        document["history"] = history
    book = make_book(document)
    book, document = with_secondary(book, document, files)
    if known is None and (
        unheld := unheld_history(book, found.prices, markets.fx, dialect, levels)
    ):
        document["unheld"], book = unheld, replace(book, unheld=unheld)
    scenario_notes += standing_notes(book)
    notes += scenario_notes
    notes += (f"{each.message[0].upper()}{each.message[1:]}." for each in book.caveats)
    return BookDraft(
        document,
        book,
        market,
        len(held.lots),
        math.fsum(marking.values(context).values()),
        _file_total(held, context),
        notes + on_vols,
        scenario_notes,
        levels,
        vol_history,
    )


def _estimated(
    levels: Closes, context: Context, lognormal: bool, source: str, earnings: Sequence[Earnings]
) -> tuple[Calibration, History | None, list[str]]:
    """With the history that scenarios are drawn from; or without, and why."""
    sessions = context.clock.require_sessions("a book from files")
    spots = {name: each.initial for name, each in context.closing_variables.items()}
    history = (
        None
        if lognormal
        else history_of(levels, sessions.calendar, sessions.day(0), shares=context.shares)
    )
    if history and is_enough(history, list(levels)):
        return calibrate_history(history, spots, context, source, earnings), history, []
    return (
        calibrate(levels, spots, sessions.day(0), context, source),
        None,
        [TOO_SHORT] if history else [],
    )


def _is_from_chain(factor: Written, is_new: bool) -> bool:
    """Whether its surface is. One that a book has from an earlier chain has forwards by parity."""
    return is_new or any("dividend" in each for each in factor.get("surface", {}).get("smiles", ()))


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


def _file_total(held: Positions, context: Context) -> float | None:
    if any(context.in_book_currency(lot.currency) != (None, 1) or lot.future for lot in held.lots):
        return None
    values = [lot.value for lot in held.lots if lot.value is not None]
    if held.total is None or not values:
        return sum(values) if len(values) == len(held.lots) else held.total
    risky = sum(lot.value or 0.0 for lot in held.lots if not lot.is_cash)
    if math.isclose(held.total, risky, abs_tol=1):  # Some statements total their cash apart.
        return sum(values)
    return held.total
