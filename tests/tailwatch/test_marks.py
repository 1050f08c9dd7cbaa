"""Each security at its own price: in requests, in the feed, and through the night."""

import math

import pytest
import QuantLib as ql  # noqa: N813
from pytest import approx  # noqa: PT013

from app.report.making import read_report
from offline_jobs.building.build import fit
from riskcore.pricing.black_scholes import black_scholes
from riskcore.runner import in_turn
from tailwatch import (
    Monitor,
    RiskRequest,
    StressRequest,
    WhatIfRequest,
    close,
    positions,
    stress,
    what_if,
)
from tests.quoted import (
    AS_OF,
    CALL,
    FIRST,
    HELD,
    NOTE,
    PUT,
    SECOND,
    SIZES,
    SPOTS,
    QuotedDesk,
    drafted,
    write_files,
)

QUOTES = {"A": 97, PUT: 4.6, CALL: 2.9, "/ESM20": 3150.25, "/CLM20": 61.2, NOTE: 99.25}
INDICES = {"SPX": 3150, "CL=F": 62}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return drafted(tmp_path_factory.mktemp("marks"), european=True)


@pytest.fixture(scope="module")
def monitor(book):
    return Monitor(fit(book, in_turn), 1)


@pytest.fixture
def desk(store, book):
    return QuotedDesk(store, book)


def asked(marks, schema=RiskRequest, **more):
    return schema(time=str(AS_OF), factors={}, fill="book", marks=marks, **more)


def rows_at(monitor, marks):
    return {row.id: row for row in positions(monitor, asked(marks)).positions}


def gain(quotes, before=None):
    """Quantities times the changes in their prices, with no accrued interest."""
    before = before or {name: price for name, (_, price) in HELD.items()}
    return sum(HELD[n][0] * SIZES[n] * (quotes[n] - before[n]) for n in HELD)


def codes(answer):
    return {each.code for each in answer.warnings}


def test_the_pnl_is_quantities_times_prices_and_its_causes_add_up(monitor):
    answer = positions(monitor, asked(QUOTES | INDICES))
    assert {row.id: row.mark for row in answer.positions} == approx(QUOTES)
    assert {row.mark_source for row in answer.positions} == {"quote"}
    assert answer.total.pnl == approx(gain(QUOTES), abs=1e-6)
    assert -monitor.risk(asked(QUOTES | INDICES)).current_loss == approx(gain(QUOTES), abs=1e-6)
    causes = answer.total.explained
    assert sum(x for _, x in causes) == approx(answer.total.pnl)
    assert abs(causes.rest) < 0.02 * abs(answer.total.pnl)
    assert causes.spread == approx(750)
    crude = next(row for row in answer.positions if row.id == "/CLM20")
    assert (crude.basis, crude.explained.basis) == approx((-0.8, 5000 * 0.7))


def test_an_option_s_volatility_and_greeks_are_those_of_its_quote(monitor, book):
    row, years = rows_at(monitor, {"A": 97, PUT: 4.6})[PUT], book.context.clock.years("2020-03-20")
    rate = book.context.rate_to(None, years)

    def price(spot):
        return float(black_scholes(-1, spot, 95, years, row.implied_vol, rate, 0))

    assert price(97) == approx(4.6, abs=5e-5)
    assert row.delta == approx(-4000 * 97 * (price(97.01) - price(96.99)) / 0.02, rel=1e-4)


def test_a_bond_s_yield_is_quantlib_s(monitor):
    today, basis = ql.Date(31, 12, 2019), ql.ActualActual(ql.ActualActual.Bond)
    ends = ql.Date(15, 11, 2019), ql.Date(15, 11, 2029)
    dates = ql.MakeSchedule(*ends, ql.Period(ql.Semiannual), convention=ql.Unadjusted)
    bond = ql.FixedRateBond(0, 100, dates, [0.0175], basis, ql.Unadjusted)
    price = ql.BondPrice(99.25, ql.BondPrice.Clean)
    expected = bond.bondYield(price, basis, ql.Compounded, ql.Semiannual, today)
    assert rows_at(monitor, {NOTE: 99.25})[NOTE].yield_ == approx(expected, abs=1e-7)


def test_risk_and_stresses_from_quotes_are_those_of_a_book_made_at_them(monitor, tmp_path):
    quotes = {PUT: 5.5, "/CLM20": 45, NOTE: 95}
    held = HELD | {name: (HELD[name][0], price) for name, price in quotes.items()}
    remade = Monitor(fit(drafted(tmp_path, held, european=True), in_turn), 1)
    quotes[CALL] = HELD[CALL][1]
    own, other = monitor.risk(asked(quotes, ahead="1d")), remade.risk(asked(None, ahead="1d"))
    assert own.var == approx(other.var, abs=2 * math.hypot(own.std_error.var, other.std_error.var))
    shocks = {"shocks": [{"relative": {"A": -0.1}}], "nearest": False}
    own, other = (
        stress(each, asked(marks, StressRequest, **shocks)).shocks[0].risk.current_loss
        - each.risk(asked(marks)).current_loss
        for each, marks in ((monitor, quotes), (remade, None))
    )
    assert own == approx(other, rel=1e-4)


@pytest.mark.parametrize(
    ("quote", "mark", "code"),
    [
        ({"bid": 4.5, "ask": 4.7}, 4.6, None),
        ({"bid": 4.7, "ask": 4.5}, None, "unused_quote"),
        (-1, None, "unused_quote"),
        (1, 1, "unmatched_quote"),  # It is under its intrinsic value.
    ],
)
def test_a_quote_that_is_crossed_or_impossible_is_flagged_and_stops_nothing(
    monitor, quote, mark, code
):
    answer = positions(monitor, asked({"A": 92, PUT: quote, "/CLM20": 61.2}))
    rows = {row.id: row for row in answer.positions}
    assert codes(answer) - {"filled", "by_default"} == ({code} if code else set())
    assert rows[PUT].mark_source == ("quote" if mark else "model")
    assert (rows[PUT].mark, rows["/CLM20"].mark) == approx((mark or rows[PUT].mark, 61.2))


def test_a_later_month_keeps_its_own_price_and_sign_when_the_front_is_negative(monitor):
    row = rows_at(monitor, {"CL=F": -37.63, "/CLM20": 20.43})["/CLM20"]
    assert (row.mark, row.pnl, row.delta) == approx((20.43, 5000 * (20.43 - 58.5), 5000 * 20.43))


def test_an_option_moves_on_from_its_last_quote_and_then_is_stale(desk):
    desk.tick("10:00", {"A": 97, PUT: 4.6})
    quoted = desk.rows()[PUT]
    desk.tick("10:00:30", {"A": 96.9})
    moved = desk.rows()[PUT]
    assert (moved.mark_source, moved.mark_age, moved.mark_flag) == ("quote", approx(30), None)
    assert moved.mark - 4.6 == approx(-0.1 * quoted.delta / 97 / -4000, rel=0.02)
    assert "stale" in codes(desk.tick("11:00", {"A": 96.9}).risk)
    assert desk.rows()[PUT].mark_flag == "stale"


@pytest.mark.parametrize("is_late", [False, True])
def test_a_quote_is_read_against_the_price_of_its_own_moment(desk, is_late):
    ticks = [("10:00", {"A": 97}), ("10:00:01", {PUT: 4.6}), ("10:02", {"A": 93})]
    for tick in (ticks[0], ticks[2], ticks[1]) if is_late else ticks:
        desk.tick(*tick)
    together = desk.rows(time=f"{FIRST}T10:00:01-05:00", marks={"A": 97, PUT: 4.6})[PUT]
    assert desk.rows()[PUT].implied_vol == approx(together.implied_vol, rel=1e-3)


def test_an_index_follows_its_future(desk):
    reading = desk.tick("10:00", {"/ESM20": 3210 * 0.98})
    assert reading.factors["SPX"] == approx(3200 * 0.98, rel=1e-4)
    assert desk.rows()["/ESM20"].pnl == approx(50 * 3210 * 0.02)


def test_a_fill_is_a_quote_until_there_is_one(desk):
    desk.tick("10:00", {"A": 100})
    desk.fill("10:00", name := "A200320C00110000", 10, 2.75, fee=6.5)
    row = desk.rows()[name]
    assert (row.mark, row.mark_source, row.pnl) == (approx(2.75), "fill", approx(-6.5))
    assert row.explained.fees == approx(-6.5)
    desk.tick("10:01", {"A": 100, name: 3})
    assert desk.rows()[name].pnl == approx(250 - 6.5)


@pytest.mark.parametrize("source", ["file", "feed"])
def test_marks_carry_through_the_roll(desk, store, tmp_path, source):
    later, before = {}, None
    for day, quotes in ((FIRST, QUOTES), (SECOND, {n: 0.98 * x for n, x in QUOTES.items()})):
        closes = SPOTS | INDICES | {"A": quotes["A"]} | (quotes if source == "file" else {})
        later = {name: later.get(name, {}) | {day: price} for name, price in closes.items()}
        if source == "feed":
            desk.tick("16:00", quotes | INDICES, day)
        closed = close("desk", store, **write_files(tmp_path, later))
        accrued = 875 * (2 if day == FIRST else 1) / 182
        assert closed.pnl == approx(gain(quotes, before) + accrued, abs=0.005)
        (report,) = read_report(store, closed.report).books
        assert "closing_version" not in codes(report.close)
        assert abs(report.sections[0].exposure.explained.rest) < 0.02 * abs(closed.pnl)
        monitor, before = store.load("desk"), quotes
        rows = positions(monitor, monitor.opening_request()).positions
        held = {row.id: (row.mark, row.mark_source) for row in rows if row.type != "cash"}
        assert held == {name: (approx(price), "quote") for name, price in quotes.items()}


def closed_at(store, folder, closes, **flags):
    later = {name: {FIRST: price} for name, price in (SPOTS | closes).items()}
    return close("desk", store, **write_files(folder, later), **flags)


def opening_positions(store):
    monitor = store.load("desk")
    return positions(monitor, monitor.opening_request())


@pytest.mark.parametrize(
    ("name", "size", "price", "closing"),
    [
        ("/CLZ20", 1000, 55, 56.5),
        ("A200619P00090000", 100, 3, 3.6),
        ("T 2 02/15/25", 0.01, 99, 101),
    ],
)
def test_a_late_fill_is_marked_at_its_contract_s_close(
    desk, store, tmp_path, name, size, price, closing
):
    before = closed_at(store, tmp_path, {name: closing}).pnl
    desk.fill("16:00", name, 1000, price)
    (day,) = desk.feed.live("desk").resolver.ledger.days
    assert day.pnl - before == approx(1000 * size * (closing - price))


def test_a_trade_in_a_month_that_is_not_held_starts_from_that_month_s_close(desk, store, tmp_path):
    closed_at(store, tmp_path, {"/CLZ20": 25})
    desk.tick("10:00", {"CL=F": 61}, SECOND)
    answer = desk.ask(what_if, WhatIfRequest, trades=[{"position": "/CLZ20", "quantity": 1}])
    assert answer.trades[0].price == approx(26)
    assert desk.fill("10:00", "/CLZ20", 1, 26.5, SECOND).state == "live"
    assert desk.fill("10:01", "/CLX20", 1, 27, SECOND).state == "live"
    assert desk.fill("10:02", "/CLV20", 1, 2700, SECOND).state == "uncovered"


def test_a_file_s_closes_may_be_in_32nds(desk, store, tmp_path):
    files = write_files(tmp_path, {name: {FIRST: price} for name, price in SPOTS.items()})
    (tmp_path / "bonds.csv").write_text(f"date,symbol,close\n{FIRST},{NOTE},99-16+\n")
    close("desk", store, **files | {"prices": [*files["prices"], tmp_path / "bonds.csv"]})
    marks = {row.id: row.mark for row in opening_positions(store).positions}
    assert marks[NOTE] == approx(99 + 16.5 / 32)


def test_a_suspect_close_is_warned_of_until_the_next(desk, store, tmp_path):
    closed_at(store, tmp_path, {PUT: 31})
    (warning,) = (e for e in opening_positions(store).warnings if e.code == "suspect")
    assert PUT in warning.message


def test_an_option_that_a_split_renames_takes_the_volatility_of_its_close(desk, store, tmp_path):
    (tmp_path / "actions.csv").write_text(f"date,symbol,split\n{FIRST},A,2\n")
    new = "A200320P00047500"
    closed_at(store, tmp_path, {"A": 50, new: 2.9}, actions=tmp_path / "actions.csv")
    book = store.load("desk").fitted.book
    (held,) = (each for each in book.positions if each.id == new)
    years = held.expiry_time(book.context)
    rate = book.context.rate_to(None, years)
    assert held.price == 2.9
    assert black_scholes(-1.0, 50, 47.5, years, held.vol, rate, 0.0) == approx(2.9, abs=0.01)


def test_a_long_option_s_volatility_may_double(tmp_path):
    leap = "A220121C00100000"
    monitor = Monitor(fit(drafted(tmp_path, {leap: (1, 14), PUT: (1, 3.1)}), in_turn), 1)
    before, after = rows_at(monitor, {}), rows_at(monitor, {leap: 28})
    assert after[leap].implied_vol > 2 * before[leap].implied_vol
    assert (after[leap].mark_flag, after[PUT].mark) == (None, approx(3.1))
