"""Volatility surfaces: free of arbitrage, close to a chain, and used for new strikes."""

import math
from datetime import date
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
from hypothesis import given
from hypothesis import strategies as st

from offline_jobs.drafting.draft import draft_book
from offline_jobs.reading.markets.files import MarketFiles
from riskcore.pricing.black_scholes import black_scholes
from riskcore.pricing.ssvi import Smiles
from riskcore.reference.symbols import OptionSymbol
from tailwatch import InputError, RiskRequest, WhatIfRequest, make_book, positions, roll, what_if
from tests.books import book, gbm, monitor, small
from tests.histories import stormy, write_closes

EVE = date(2019, 12, 31)
CLOSES = stormy(["SPX"], first=date(2019, 6, 3), spots=[3000])
EXPIRIES = {date(2020, 1, 17): 12, date(2020, 3, 20): 55, date(2020, 12, 18): 245}
"""With the sessions to each."""
FIGURES = st.lists(st.tuples(*[st.floats(1e-4, 1.5)] * 3), min_size=1, max_size=5)


@given(FIGURES)
def test_any_smiles_are_made_free_of_butterfly_and_calendar_arbitrage(figures):
    smiles, k = Smiles(*np.transpose(figures)).without_arbitrage(), np.linspace(-3, 3, 601)
    expiries = np.arange(1.0, len(figures) + 1)
    variances = [
        smiles.at(expiries, t).variance(k) for t in np.arange(0.25, len(figures) + 2, 0.25)
    ]
    assert all((later >= earlier - 1e-12).all() for earlier, later in pairwise(variances))
    for variance in variances:
        calls = black_scholes(1.0, 1.0, np.exp(k), 1.0, np.sqrt(variance), 0.0, 0.0)
        assert np.diff(np.diff(calls) / np.diff(np.exp(k))).min() > -1e-9
    assert np.allclose(smiles, smiles.without_arbitrage())


def heston(right, strike, sessions):
    """A market with a skew, a rate of 2% and a yield of 1.5%."""
    today = ql.Settings.instance().evaluationDate = ql.Date(31, 12, 2019)
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Business252(ql.NullCalendar())))
        for r in (0.02, 0.015)
    )
    model = ql.HestonModel(
        ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(3000)), 0.04, 2, 0.05, 0.6, -0.7)
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if right == "call" else ql.Option.Put, strike)
    contract = ql.VanillaOption(payoff, ql.EuropeanExercise(today + sessions))
    contract.setPricingEngine(ql.AnalyticHestonEngine(model))
    return contract.NPV()


def symbol(expiry, right, strike):
    return OptionSymbol("SPXW", expiry, right, strike).symbol


def chain(scale=1.0):
    """In CBOE's layout."""
    lines = ["", "Some Index,Last: 3000", "Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask"]
    for expiry, sessions in EXPIRIES.items():
        for strike in range(2000, 3700, 50):
            sides = []
            for right in ("call", "put"):
                price = scale * heston(right, strike, sessions)
                name = symbol(expiry, right, scale * strike)
                sides.append(f"{name},{max(price - 0.2, 0):.2f},{price + 0.2:.2f}")
            lines.append(f"{expiry},{sides[0]},{strike},{sides[1]}")
    return "\n".join(lines) + "\n"


@pytest.fixture
def draft(tmp_path):
    def draft(held, quotes=None, **files):
        (tmp_path / "held.csv").write_text(f"symbol,quantity,price\n{held}\n")
        if quotes:
            (tmp_path / "chain.csv").write_text(quotes)
            files["chains"] = [tmp_path / "chain.csv"]
        prices = [write_closes(tmp_path / "closes.csv", CLOSES)]
        terms = {"name": "b", "horizon": "5d", "calendar": "XNYS", "rate": 0.02}
        return draft_book(tmp_path / "held.csv", prices, markets=MarketFiles(**files), **terms)

    return draft


def quoted(served, *symbols):
    trades = [{"position": each, "quantity": 1} for each in symbols]
    return [
        t.price
        for t in what_if(
            served, WhatIfRequest(**dict(served.opening_request()), trades=trades)
        ).trades
    ]


def test_strikes_that_a_chain_lacks_are_priced_within_half_a_point(draft):
    served = monitor(small(draft("SPX,1,", chain()).document))
    for expiry, sessions in EXPIRIES.items():
        years, gaps = sessions / 252, []
        for strike in (3000 * (1 + np.array([-1.2, -0.6, 0.1, 0.9]) * 0.2 * years**0.5)).round():
            right, terms = "call" if strike > 3000 else "put", (strike, years)
            vega = np.ptp(black_scholes(1.0, 3000, *terms, np.array([0.2, 0.21]), 0.02, 0.015))
            (price,) = quoted(served, symbol(expiry, right, strike))
            gaps.append((price - heston(right, strike, sessions)) / vega)
        assert np.sqrt(np.mean(np.square(gaps))) < 0.5


def test_the_book_s_own_options_give_the_skew_the_yield_and_the_way_that_they_move(draft):
    first, _, last = EXPIRIES
    terms = [
        (first, "put", 2900),
        (first, "call", 3050),
        (last, "put", 2400),
        (last, "put", 3000),
        (last, "call", 3000),
        (last, "call", 3400),
    ]
    drafted = draft(
        "\n".join(f"{symbol(e, r, k)},1,{heston(r, k, EXPIRIES[e])}" for e, r, k in terms)
    )
    assert drafted.book.context.factors["SPX"].dividend == pytest.approx(0.015)
    served = monitor(small(drafted.document))
    assert quoted(served, symbol(last, "put", 2650)) == pytest.approx(
        [heston("put", 2650, 245)], rel=0.02
    )
    factors = served.opening_request().factors
    rows = positions(
        served, RiskRequest(time=0, factors=factors | {"SPX.vol": 1.01 * factors["SPX.vol"]})
    ).positions
    moves = [
        row.pnl / row.vega / held.vol
        for row, held in zip(rows, drafted.book.positions, strict=True)
    ]
    deviations = math.log(2900 / 3000) / (factors["SPX.vol"] * (12 / 252) ** 0.5)
    expected = [(21 / 12) ** 0.5 * (1 + 0.25 * deviations), (21 / 245) ** 0.5]
    assert (moves[0], moves[3]) == pytest.approx(expected, rel=0.01)

    day = date(2020, 1, 2)
    later = roll(
        drafted.book,
        {"SPX": CLOSES["SPX"] | {day: 2850}},
        day,
        vols={"SPX.vol": 1.5 * factors["SPX.vol"]},
    ).book
    held = later.positions[2]
    assert held.vol == pytest.approx(drafted.book.positions[2].vol * 1.5 ** moves[2], rel=0.005)
    held = later.positions[3]
    assert held.model_copy(update={"vol": None}).own_vol(later.context) == pytest.approx(
        held.vol, abs=0.005
    )


def test_a_long_call_needs_its_dividends_and_the_message_says_so(draft):
    price = black_scholes(1.0, 3000, 2000, 747 / 252, 0.15, 0.02, 0.03)
    held = f"SPX221216C02000000,1,{price}"
    with pytest.raises(InputError, match="give them with --dividends"):
        draft(held)
    (call,) = draft(held, dividends=[Path("SPX=3%")]).book.positions
    assert call.vol == pytest.approx(0.15, abs=0.002)


def test_crossed_quotes_and_a_chain_of_another_day_are_named(draft):
    lines = chain().splitlines()
    cells = lines[25].split(",")
    lines[25] = ",".join([*cells[:2], cells[3], cells[2], *cells[4:]])
    assert any(
        "1 crossed quote" in note and "line 26" in note
        for note in draft("SPX,1,", "\n".join(lines)).notes
    )
    with pytest.raises(InputError, match="crossed quotes, with the bid above the ask"):
        draft("SPX,1,", chain().replace("Bid,Ask", "Ask,Bid"))
    with pytest.raises(InputError, match="are both files of 2019-12-31"):
        draft("SPX,1,", chain(1.1))


def test_a_surface_that_allows_arbitrage_is_refused():
    smiles = [
        {"expiry": t, "forward": 100, "vol": vol, "rho": 0, "psi": 0}
        for t, vol in ((1, 0.4), (2, 0.2))
    ]
    with pytest.raises(InputError, match=r"smiles\[1\]: allows arbitrage"):
        make_book(book([gbm("A", surface={"smiles": smiles})]))
