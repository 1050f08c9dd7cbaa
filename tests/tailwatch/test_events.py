"""What happens at one moment inside a span: an exercise, an opening, and earnings."""

import math
from datetime import date

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.stats import t as student

from app.report.making import read_report
from benchmarks.brute_force import errors
from offline_jobs.building.build import fit
from offline_jobs.building.simulate import sample_losses
from riskcore.dynamics.earnings import Earnings
from riskcore.pricing.black_scholes import black_scholes
from riskcore.runner import in_turn
from tailwatch import Monitor, RiskRequest, close, positions
from tests.books import codes
from tests.histories import write_closes
from tests.quoted import AS_OF, CLOSES, FIRST, SECOND, SPOTS, QuotedDesk, drafted, write_files

DAY = 1 / 252


def served(folder, held, **flags):
    return Monitor(fit(drafted(folder, held, 16_384, **flags), in_turn), 1)


def risk(monitor, time=AS_OF, **more):
    return monitor.risk(RiskRequest(time=str(time), factors={}, fill="book", **more))


@pytest.mark.parametrize("lognormal", [False, True])
def test_short_puts_deep_in_the_money_have_the_risk_of_their_shares(tmp_path, lognormal):
    puts = served(tmp_path, {"A200102P00130000": (-10, 30)}, lognormal=lognormal)
    shares = served(tmp_path, {"A": (1000, 100)}, lognormal=lognormal)
    for time, ahead in ((AS_OF, None), (f"{FIRST}T15:59-05:00", "1d")):
        assert risk(puts, time, ahead=ahead).var == approx(
            risk(shares, time, ahead=ahead).var, rel=0.05
        )


def test_shares_that_are_called_away_have_no_more_risk(tmp_path):
    covered = served(tmp_path, {"A": (1000, 100), "A200102C00070000": (-10, 30.01)})
    assert abs(risk(covered).var) < 0.005 * risk(served(tmp_path, {"A": (1000, 100)})).var


def test_an_option_that_settles_in_cash_delivers_nothing(tmp_path):
    put = served(tmp_path, {"SPXW200102P04000000": (-1, 800)})
    assert risk(put).var == approx(risk(put, ahead="1d").var, rel=0.01)


def test_exercise_at_many_strikes_and_dates_agrees_with_brute_force(tmp_path):
    held = {"A200102C00101000": (-10, 0.4), "A200102P00099000": (-15, 0.4)}
    monitor = served(tmp_path, held | {"A200103P00100000": (5, 1.1), "A": (200, 100)})
    book, rng = monitor.fitted.book, np.random.default_rng(0)
    losses = sample_losses(book, book.profile.portfolios[None], 0, book.process.initial, 2**17, rng)
    probability, var, cvar, _ = errors(risk(monitor, threshold=np.quantile(losses, 0.9)), losses)
    assert abs(probability) < 0.006
    assert max(abs(var), abs(cvar)) < 0.2


def test_the_night_has_its_share_of_a_day_s_variance(tmp_path):
    monitor = served(tmp_path, {"A": (1000, 100)})
    day, night = risk(monitor, ahead="1d").var, risk(monitor, ahead=1e-3 * DAY).var
    session = risk(monitor, f"{FIRST}T09:30:30-05:00", ahead=0.998 * DAY).var
    assert (night / day, session / day) == approx((0.37**0.5, 0.63**0.5), rel=0.05)


def test_opening_prices_give_the_night_s_share(tmp_path):
    rng, days = np.random.default_rng(0), sorted(CLOSES["A"])
    logs = (rng.normal(size=(len(days), 2)) * np.sqrt([0.55, 0.45]) / 100).ravel().cumsum()
    prices = (100 * np.exp(logs - logs[-1])).reshape(-1, 2)
    columns = {
        key: dict(zip(days, own, strict=True))
        for key, own in zip(("Open", "Close"), prices.T, strict=True)
    }
    book = drafted(tmp_path, {"Z": (1, 100)}, prices=[write_closes(tmp_path / "Z.csv", columns)])
    assert book.terms.night == approx(0.55, abs=0.05)


@pytest.fixture
def events(tmp_path):
    (tmp_path / "events.csv").write_text(f"date,symbol,session\n{FIRST},a,amc\n2019-12-20,A,bmo\n")
    return {"events": [tmp_path / "events.csv"]}


def test_earnings_add_their_jump_on_their_day_alone(tmp_path, events):
    book = drafted(tmp_path, {"A": (1000, 100)}, 16_384, markets=events)
    assert book.terms.earnings[0].sessions == (date(2019, 12, 20), SECOND)
    large = (Earnings(symbol="A", sessions=(SECOND,), move=0.2),)
    monitor = Monitor(fit(book.with_terms(earnings=large), in_turn), 1)
    usual = risk(monitor, ahead="1d").var
    spread = math.hypot(0.2, usual / 1e5 / 2.6)
    fall = spread * student.ppf(0.01, 6) * (4 / 6) ** 0.5 - spread**2 / 2
    assert risk(monitor, FIRST, ahead="1d").var == approx(-1e5 * math.expm1(fall), rel=0.05)
    assert risk(monitor, f"{SECOND}T09:31-05:00", ahead="1d").var < 1.1 * usual


def test_a_past_jump_is_no_ordinary_day(tmp_path, events):
    jumped = {"A": {day: x * 1.3 for day, x in CLOSES["A"].items() if day < date(2019, 12, 20)}}
    calm, *others = (
        drafted(tmp_path, {"A": (1, 100)}, later=later, markets=files, accept=["A"])
        for later, files in (({}, {}), (jumped, {}), (jumped, events))
    )
    unexplained, explained = (each.context.equity("A").vol for each in others)
    assert unexplained > 1.5 * calm.context.equity("A").vol
    assert explained == approx(calm.context.equity("A").vol, rel=0.1)


def test_options_size_the_jump_and_lose_volatility_after_it(tmp_path, events):
    held = {}
    for expiry, days in (("200117", 12), ("200221", 35)):
        vol = (0.25**2 + 0.06**2 / (days * DAY)) ** 0.5
        for right, sign in (("C", 1.0), ("P", -1.0)):
            price = float(black_scholes(sign, 100, 100, days * DAY, vol, 0.02, 0.0))
            held[f"A{expiry}{right}00100000"] = 10, round(price, 3)
    monitor = served(tmp_path, held, markets=events, european=True)
    assert monitor.fitted.book.terms.earnings[0].move == approx(0.06, rel=0.05)
    plain = served(tmp_path, held, european=True)
    assert risk(monitor, FIRST, ahead="1d").var > 1.3 * risk(plain, FIRST, ahead="1d").var


def test_coming_earnings_are_listed_and_last_through_a_roll(store, tmp_path, events):
    QuotedDesk(store, drafted(tmp_path, {"A": (1000, 100)}, markets=events))
    monitor = store.load("desk")
    (row,) = positions(monitor, monitor.opening_request()).earnings
    assert (row.symbol, row.date, row.delta) == ("A", SECOND, approx(1e5))
    later = {name: {FIRST: price} for name, price in SPOTS.items()}
    closed = close("desk", store, **write_files(tmp_path, later))
    assert read_report(store, closed.report).books[0].earnings[0].date == SECOND
    assert store.load("desk").fitted.book.terms.earnings[0].move == approx(row.move, rel=0.1)


def test_a_lognormal_book_says_that_it_leaves_the_jump_out(tmp_path, events):
    answer = risk(served(tmp_path, {"A": (1000, 100)}, markets=events, lognormal=True))
    assert "unmodelled" in codes(answer)
