"""Marks, P&L and Greeks, by position, underlying and desk."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from riskcore.book import Book
from riskcore.book.contract import Contract
from riskcore.book.greeks import dv01s, greeks, secondary_slopes
from riskcore.book.portfolio import Line, with_interest
from riskcore.errors import InputError
from riskcore.instruments import Position
from riskcore.instruments.bond import Bond
from riskcore.ledger.ledger import FILLS_CASH, settled_margin
from riskcore.ledger.lots import Amounts, LotKey
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.query import ResolvedRequest
from riskcore.monitor.requests import RiskRequest
from riskcore.questions.exposures import (
    ComingEarnings,
    CurrencyRow,
    DeskRow,
    PeriodPnl,
    PositionRow,
    PositionsAnswer,
    UnderlyingRow,
)
from riskcore.questions.mark_details import mark_details
from riskcore.questions.pnl_causes import Causes, opening_greeks, unit_causes


class _Sums(NamedTuple):
    value: float = 0.0
    pnl: float = 0.0
    delta: float = 0.0
    gamma: float = 0.0
    vega: float = 0.0
    theta: float = 0.0


class HeldLot(NamedTuple):
    """What one desk has of one line: the book's own units, and all that is posted since."""

    label: str
    position: Position
    opening: float
    amounts: Amounts

    @property
    def units(self) -> float:
        return self.opening + self.amounts.units


class _Row(NamedTuple):
    names: dict[str, Any]
    sums: _Sums
    causes: Causes
    key_rates: Mapping[str, float] = {}
    secondary: Mapping[str, float] = {}


@dataclass
class _Cash:
    """What fills have brought one desk in one currency."""

    amount: float = 0.0
    interest: float = 0.0
    """The part of that which is interest."""

    def add(self, at_the_time: float, now: float) -> None:
        self.amount += now
        self.interest += now - at_the_time


def positions(
    monitor: Monitor, request: RiskRequest, now: datetime | None = None
) -> PositionsAnswer:
    """The total P&L is a risk answer's `current_loss`, with the other sign."""
    book = monitor.fitted.book
    if book is None:
        raise InputError.at("", "an imported cube has no means to mark its positions")
    query = monitor.resolve(request, now)
    lots = lots_of(monitor, query)
    rows = [*_position_rows(monitor, book, query, lots), *_cash_rows(book, query, lots)]
    rows = _adjusted(monitor, query, rows)
    sums, causes = np.array([each.sums for each in rows]), np.array([each.causes for each in rows])
    by_factor = [n for n, each in enumerate(rows) if each.key_rates or each.secondary]

    def total(chosen: list[bool] | list[int]) -> dict[str, Any]:
        key_rates: dict[str, float] = defaultdict(float)
        secondary: dict[str, float] = defaultdict(float)
        for index in np.arange(len(rows))[chosen].tolist() if by_factor else ():
            for totals, own in (
                (key_rates, rows[index].key_rates),
                (secondary, rows[index].secondary),
            ):
                for name, amount in own.items():
                    totals[name] += amount
        added = _Sums(*sums[chosen].sum(axis=0).tolist())
        return _fields(
            _Row({}, added, Causes(*causes[chosen].sum(axis=0).tolist()), key_rates, secondary)
        )

    def grouped(key: str) -> dict[str | None, list[int]]:
        groups: dict[str | None, list[int]] = defaultdict(list)
        for index, row in enumerate(rows):
            groups[row.names[key]].append(index)
        return groups

    def currency_row(currency: str | None) -> CurrencyRow:
        fields, fx = total(currencies.get(currency, [])), exchange_rates.get(currency or "")
        forwards = total(underlyings.get(fx.name, []))["delta"] if fx else 0.0
        return CurrencyRow(
            currency=currency, exposure=fields["value"] + forwards if fx else 0.0, **fields
        )

    def desk_row(desk: str | None, chosen: list[bool]) -> DeskRow:
        fields = total(chosen)
        loose = desk is None and not all(chosen)
        periods = None if loose else _periods(monitor, query, desk, fields["pnl"])
        first = monitor.carried.pnl_from or monitor.profile.clock.as_of
        return DeskRow(desk=desk, periods=periods, periods_from=first, **fields)

    profile, asked = monitor.profile, query.portfolio.desk
    owners = [each.names["desk"] for each in rows]
    desks = [desk for desk in profile.desks if profile.is_within(desk, asked)]
    by_desk = [desk_row(d, [profile.is_within(own, d) for own in owners]) for d in desks]
    if desks and None in owners:
        by_desk.append(desk_row(None, [own is None for own in owners]))
    underlyings, currencies = grouped("underlying"), grouped("currency")
    exchange_rates = book.context.exchange_rates
    by_underlying = [UnderlyingRow(underlying=n, **total(own)) for n, own in underlyings.items()]
    return PositionsAnswer(
        book=profile.name,
        version=monitor.version,
        time=query.snapshot.time,
        positions=[PositionRow(**each.names, **_fields(each)) for each in rows],
        underlyings=by_underlying,
        earnings=_coming_earnings(book, query.snapshot.time, by_underlying),
        currencies=list(map(currency_row, dict.fromkeys([*currencies, *exchange_rates]))),
        desks=by_desk,
        total=desk_row(asked, [True] * len(rows)),
        warnings=[
            each for each in dict.fromkeys(query.caveats) if each.code != "failed_validation"
        ],
    )


def _coming_earnings(book: Book, time: float, rows: list[UnderlyingRow]) -> list[ComingEarnings]:
    held, found = {each.underlying: each for each in rows}, []
    for each in (own for own in book.terms.earnings if own.symbol in held):
        days = (day for day, when in each.coming(book.context.clock).items() if when > time)
        if day := min(days, default=None):
            terms = {"symbol": each.symbol, "date": day, "move": each.move}
            found.append(ComingEarnings.model_validate(dict(held[each.symbol]) | terms))
    return sorted(found, key=lambda each: each.date)


def lots_of(monitor: Monitor, query: ResolvedRequest) -> dict[LotKey, HeldLot]:
    """All that a question's portfolio holds."""
    book, desk = monitor.fitted.book, query.portfolio.desk
    assert book is not None
    lots: dict[LotKey, HeldLot] = {
        (place, each.desk): HeldLot(each.id, each, each.quantity * each.multiplier, Amounts())
        for place, each in enumerate(book.positions)
        if monitor.profile.is_within(each.desk, desk)
    }
    aged = {each.position.id: each for each in query.portfolio.contracts}
    time = query.snapshot.time if query.request.fills else None
    for line, own_desk, label, amounts in monitor.resolver.ledger.lots(time, query.exercised):
        if monitor.profile.is_within(own_desk, desk):
            line = aged[line.position.id] if isinstance(line, Contract) else line
            position = line.position if isinstance(line, Contract) else book.positions[line]
            held = lots.get((line, own_desk))
            lots[line, own_desk] = HeldLot(label, position, held.opening if held else 0.0, amounts)
    return lots


def value_and_pnl(
    book: Book, line: Line, lot: HeldLot, mark: float, conversion: float
) -> tuple[float, float]:
    """Of a lot, where one unit is worth `mark` and its currency `conversion`."""
    amounts = lot.amounts
    value = lot.units * mark + amounts.margin * conversion
    opening = lot.opening * float(opening_greeks(book).mark[line]) if isinstance(line, int) else 0.0
    return value, value + amounts.income * conversion - amounts.paid - amounts.brought - opening


def _position_rows(
    monitor: Monitor, book: Book, query: ResolvedRequest, lots: dict[LotKey, HeldLot]
) -> Iterator[_Row]:
    time, state, portfolio = query.snapshot.time, query.snapshot.state, query.portfolio
    context, factors = book.context, monitor.profile.named(state)
    assert query.marks is not None
    market = time, state, query.snapshot.shifts
    now = greeks(book.valuation, *market)._replace(mark=query.marks.values)
    by_line: dict[Line, list[float]] = dict(enumerate(np.array(now).T.tolist()))
    slopes: dict[Line, dict[str, float]] = dict(enumerate(dv01s(book.valuation, *market)))
    others: dict[Line, dict[str, float]] = dict(
        enumerate(secondary_slopes(book.valuation, *market))
    )
    if contracts := portfolio.contracts:
        new = portfolio.contract_valuation
        by_line |= zip(contracts, np.array(greeks(new, *market)).T.tolist(), strict=True)
        slopes |= zip(contracts, dv01s(new, *market), strict=True)
        others |= zip(contracts, secondary_slopes(new, *market), strict=True)
    per_unit, opening_marks = unit_causes(book, query.snapshot, now.mark), opening_greeks(book).mark

    for (line, desk), lot in lots.items():
        mark, delta, gamma, vega, theta, vol, _ = by_line[line]
        position, amounts = lot.position, lot.amounts
        unit = position.currency_in(context)
        conversion = context.conversion(unit, factors)
        value, pnl = value_and_pnl(book, line, lot, mark, conversion)
        causes, made_by_holding = Causes(), 0.0
        if isinstance(line, int):
            opening_mark, held = float(opening_marks[line]), lot.opening + amounts.brought_units
            causes = Causes(*(held * each for each in per_unit[line]))
            made_by_holding = held * (mark - opening_mark)
        if any(amounts):
            dividends = amounts.dividends * conversion
            trades = pnl - made_by_holding - dividends + amounts.fees
            causes = causes._replace(trades=trades, fees=-amounts.fees, dividends=dividends)
        terms, price = vars(position), position.price_at(mark / conversion, time, context)
        names = {
            "id": lot.label,
            "desk": desk,
            "underlying": position.underlying_name,
            "type": position.type,
            "expiry": str(terms.get("expiry") or terms.get("maturity", "")) or None,
            "quantity": lot.units * position.quotes_per_unit(time, context) / position.multiplier,
            "multiplier": position.multiplier,
            "mark": price,
            "currency": context.currency_of(unit),
            **mark_details(monitor, query, line, lot.label, price, vol),
        }
        if isinstance(position, Bond):
            names["accrued"] = 100 * position.accrued(time, context)
        sums = _Sums(value, pnl, *(lot.units * each for each in (delta, gamma, vega, theta)))
        by_factor = ({n: lot.units * x for n, x in own[line].items()} for own in (slopes, others))
        yield _Row(names, sums, causes, *by_factor)


def _cash_rows(book: Book, query: ResolvedRequest, lots: dict[LotKey, HeldLot]) -> Iterator[_Row]:
    """What fills, dividends and exercises have paid or brought in, by desk and currency."""
    context, time, a_day = book.context, query.snapshot.time, 1 / book.context.clock.days_a_year
    balances: dict[tuple[str | None, str | None], _Cash] = defaultdict(_Cash)
    for (_, desk), lot in ((key, lot) for key, lot in lots.items() if any(lot.amounts)):
        amounts, unit = lot.amounts, lot.position.currency_in(context)
        (fx, size), rate = context.in_book_currency(unit), context.cash_rate(unit)
        if amounts.paid:
            balances[desk, None].add(
                -amounts.paid, -with_interest(amounts.cost, context.rate, time)
            )
        if amounts.income:
            now = with_interest(size * amounts.income_at_start, rate, time)
            balances[desk, fx.currency if fx else None].add(size * amounts.income, now)
        if settled := settled_margin(lot.position, amounts, context, time):
            interest = size * (with_interest(settled, rate, time) - amounts.margin)
            balances[desk, fx.currency if fx else None].add(0.0, interest)
    factors = book.profile.named(query.snapshot.state)
    for (desk, currency), cash in balances.items():
        conversion = context.conversion(currency, factors)
        value, interest = cash.amount * conversion, cash.interest * conversion
        theta = with_interest(value, context.cash_rate(currency), a_day) - value
        names = _names(FILLS_CASH, desk, context.currency_of(currency)) | {"quantity": cash.amount}
        yield _Row(names, _Sums(value, interest, theta=theta), Causes(trades=interest))


def _adjusted(monitor: Monitor, query: ResolvedRequest, rows: list[_Row]) -> list[_Row]:
    """For a closed day: with what its close added to each P&L. One that is gone gets a row."""
    if not ((adjustments := monitor.record.adjustments) and query.request.fills):
        return rows
    places = {(row.names["id"], row.names["desk"]): n for n, row in reversed(list(enumerate(rows)))}
    for each in adjustments.positions:
        if not monitor.profile.is_within(each.desk, query.portfolio.desk):
            continue
        if (place := places.setdefault((each.id, each.desk), len(rows))) == len(rows):
            names = _names(each.id, each.desk, each.currency)
            names |= {"underlying": each.underlying, "type": each.type}
            rows.append(_Row(names, _Sums(), Causes()))
        row = rows[place]
        causes = {key: own + each.causes.get(key, 0.0) for key, own in row.causes._asdict().items()}
        sums = row.sums._replace(pnl=row.sums.pnl + each.pnl)
        rows[place] = row._replace(sums=sums, causes=Causes(**causes))
    return rows


def _names(label: str, desk: str | None, currency: str | None) -> dict[str, Any]:
    """Of a row that is only cash."""
    terms = {"underlying": None, "type": "cash", "expiry": None, "multiplier": 1, "mark": 1}
    return {"id": label, "desk": desk, "currency": currency, "quantity": 0.0, **terms}


def _fields(row: _Row) -> dict[str, Any]:
    """Adding 0 turns -0 into 0."""
    _, sums, causes, key_rates, secondary = row
    explained = causes._asdict() | {"rest": sums.pnl - sum(causes)}
    return {key: each + 0.0 for key, each in sums._asdict().items()} | {
        "vega": None if math.isnan(sums.vega) else sums.vega + 0.0,
        "explained": {key: each + 0.0 for key, each in explained.items()},
        "dv01": sum(key_rates.values()),
        "key_rates": key_rates,
        "secondary": secondary,
    }


def _periods(
    monitor: Monitor, query: ResolvedRequest, desk: str | None, pnl: float
) -> PeriodPnl | None:
    clock = monitor.profile.clock
    if clock.as_of is None:
        return None
    day = clock.trading_day(clock.moment(query.snapshot.time))
    firsts = day - timedelta(day.weekday()), day.replace(day=1), date(day.year, 1, 1)
    week, month, year = (pnl + monitor.resolver.ledger.pnl_since(first, desk) for first in firsts)
    return PeriodPnl(week=week, month=month, year=year)
