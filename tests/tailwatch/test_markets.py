"""A desk with futures, currencies and bonds, from its files through its days."""

import json
import zipfile
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from app.catalog import Catalog
from app.feed import Feed
from app.feed.schemas import Tick
from tailwatch import Store, read_book
from tailwatch.examples.invented import InventedDesk
from tests.histories import write_closes

EVE, DAY = date(2019, 12, 31), date(2020, 1, 2)
DESK = InventedDesk.on(EVE)
FILES = ["--prices", "prices.csv", "--fx", "ecb.csv", "--curve", "yields.csv"]
HEADER = "symbol,type,quantity,price,currency,coupon,maturity,strike\n"


@pytest.fixture
def init(run):
    def init(held=None, *flags, desk=DESK, files=FILES, build=False):
        desk.write(Path())
        Path("held.csv").write_text(held or desk.positions())
        outcome = run(
            "init",
            "--positions",
            "held.csv",
            *files,
            "--horizon",
            "5d",
            "--out",
            "b.yaml",
            "--force",
            *flags,
        )
        if build:
            with Path("b.yaml").open("a") as file:
                file.write("paths: 100\nreplay: {scenarios: 1024}\n")
            assert run("build", "b.yaml").code == 0
        return outcome

    return init


def last(series, day):
    return series[max(each for each in series if each <= day)]


def dollars(day, currency):
    euro = last(DESK.euro_rates["USD"], day)
    return euro if currency == "EUR" else euro / last(DESK.euro_rates["GBP"], day)


def test_a_backtest_s_losses_are_those_of_the_files_by_hand(init, run):
    assert "LEFT OUT" not in init(DESK.positions(options=False), "--rate", 0).out
    DESK.write(Path(), date(2020, 3, 2))
    found = json.loads(run("backtest", "b.yaml", *FILES, "--json", "--no-plot", "--workers", 1).out)
    losses = {each["desk"]: [day["loss"] for day in each["days"]] for each in found["desks"]}
    days, closes = [EVE, *(date.fromisoformat(each["date"]) for each in found["days"])], DESK.closes

    def europe(day):
        euros = 3000 * last(closes["AUTO.DE"], day) - 120_000
        return euros * dollars(day, "EUR") + 300 * last(closes["BANK.L"], day) * dollars(day, "GBP")

    def us(day):
        future = closes["SPX"][day] * (4015 / 4000) ** (1 - days.index(day) / 55)
        return 3000 * closes["ACME"][day] + 5000 * closes["BOLT"][day] - 100 * future

    def energy(day):
        """March oil is 1.5 above the front month until it is the front month."""
        oil = closes["CL=F"][min(day, date(2020, 2, 20))] + 1.5 * (day <= date(2020, 1, 21))
        return 4000 * oil - 2000 * closes["DRILL"][day]

    for desk, worth in (("equities/europe", europe), ("equities/us", us), ("energy", energy)):
        assert losses[desk] == pytest.approx(
            [worth(a) - worth(b) for a, b in pairwise(days)], abs=0.01
        )


def test_the_jumps_of_a_front_month_and_a_negative_close_do_not_reach_its_volatility(init):
    def oil(desk, symbol="/CLH20", extra=""):
        outcome = init(
            f"{HEADER[:-1]},multiplier\n{symbol},future,1,,,,{extra or ',,'}\n", desk=desk
        )
        assert outcome.code == 0, outcome.err
        return read_book("b.yaml"), outcome.out

    book, said = oil(DESK)
    moves = np.diff(book.history.logs(["CL=F"])[:, 0])
    expiry = list(book.history.days).index(date(2019, 11, 20).toordinal())
    assert moves[expiry] == pytest.approx(0, abs=1e-8)
    assert "not taken for returns" in said
    crashed = DESK.closes["CL=F"] | {date(2019, 6, 10): -37.63}
    after, _ = oil(replace(DESK, closes={"CL=F": crashed}))
    assert after.context.factors["CL=F"].vol == pytest.approx(
        book.context.factors["CL=F"].vol, rel=0.1
    )
    _, said = oil(replace(DESK, closes={"KC=F": DESK.closes["CL=F"]}), "/KCH20", "2020-03-19,,375")
    assert "changes contract are not known" in said


def test_a_book_rolls_to_a_negative_close_and_on(init, run):
    days = DAY, date(2020, 1, 3)
    desk = replace(
        DESK, closes={"CL=F": DESK.closes["CL=F"] | dict(zip(days, (-37.63, 10.01), strict=True))}
    )
    init(f"{HEADER}/CLG20,future,1,70,,,,\n", desk=desk, build=True)
    for day in days:
        desk.write(Path(), day)
        assert run("roll", "b.yaml", "--prices", "prices.csv").code == 0
    assert [each.pnl for each in read_book("b.yaml").terms.carried.pnl] == pytest.approx(
        [-107_630, 47_640]
    )


@pytest.mark.parametrize("flags", [[], ["--lognormal"]])
def test_a_market_that_closes_early_keeps_its_correlation(init, flags):
    init(f"{HEADER}SPX,,1,,,,,\nAUTO.DE,,1,,,,,\n", *flags)
    book = read_book("b.yaml")
    found = book.correlation[0, 1] if flags else np.corrcoef(book.process.law.past.T)[0, 1]
    shared = sorted(DESK.closes["SPX"].keys() & DESK.closes["AUTO.DE"].keys())
    logs = np.log(
        [[DESK.closes[name][day] for day in shared if day <= EVE] for name in ("SPX", "AUTO.DE")]
    )
    daily, fortnightly = (np.corrcoef(logs[:, n:] - logs[:, :-n])[0, 1] for n in (1, 10))
    assert daily < fortnightly - 0.1
    assert found == pytest.approx(fortnightly, abs=0.07)


def test_a_day_of_ticks_fills_a_report_and_a_roll_agree(init, run):
    init(None, build=True)
    factors = read_book("b.yaml").context.closing_variables
    with Store() as store:
        feed = Feed(Catalog(store, warm=False))
        opening = {name: each.initial for name, each in factors.items()} | {"EURUSD": 1.12}
        feed.record("b", Tick(time="2020-01-02T11:29-05:00", factors=opening))
        home = {name: price for name, price in opening.items() if name not in ("AUTO.DE", "BANK.L")}
        assert not feed.record("b", Tick(time="2020-01-02T15:00-05:00", factors=home)).stale
    trades = ["AUTO.DE=500@80", "/CLK20=-2@73", "Ten-year note=-500000@98.4"]
    for number, trade in enumerate(trades):
        assert (
            run(
                "fill", "b", "--trade", trade, "--id", number, "--time", "2020-01-02T15:00-05:00"
            ).code
            == 0
        )
    with Store() as store:
        assert store.load("b").resolver.ledger.lots(1 / 252)[0].amounts.paid == 500 * 80 * 1.12

    DESK.write(Path(), DAY)
    assert "give --fx; give --curve" in run("roll", "b.yaml", "--prices", "prices.csv").err
    outcome = run("close", "b.yaml", *FILES, "--json")
    report = json.JSONDecoder().raw_decode(outcome.out)[0]["books"][0]
    rolled = read_book("b.yaml")
    assert rolled.terms.carried.pnl[-1].pnl == pytest.approx(
        -report["sections"][0]["risk"]["current_loss"], abs=1
    )
    held = {each.id: each for each in rolled.positions}
    assert held["/CLK20"].price == pytest.approx(DESK.closes["CL=F"][DAY] + 3)
    assert (held["AUTO.DE"].quantity, held["Ten-year note"].quantity) == (3500, 1e6)

    DESK.write(Path(), date(2020, 1, 3))
    Path("held.csv").write_text(
        f"{HEADER}AUTO.DE,,3500,,EUR,,,\nBill,bond,500000,,USD,0,{EVE + timedelta(150)},\n"
    )
    assert run("roll", "b.yaml", *FILES, "--positions", "held.csv").code == 0
    assert list(read_book("b.yaml").context.factors) == ["AUTO.DE", "EURUSD", "UST"]


def test_a_price_is_stale_once_its_own_market_has_opened_again(init):
    init(f"{HEADER}ACME,,1,,,,,\nAUTO.DE,,1,,,,,\n", build=True)
    with Store() as store:
        feed = Feed(Catalog(store, warm=False))
        tick = Tick(time="2020-01-02T10:00-05:00", factors={"ACME": 180, "EURUSD": 1.1})
        assert feed.record("b", tick).stale == ["AUTO.DE"]


def test_forwards_and_each_form_of_exchange_rates(init):
    held = (
        f"{HEADER}EURUSD,fx forward,1000,,,,2020-06-19,1.12\nUSDGBP,forward,500,,,,2020-06-19,0.8\n"
    )
    DESK.write(Path())
    with zipfile.ZipFile("eurofxref-hist.zip", "w") as archive:
        archive.write("ecb.csv")
    write_closes(Path("EURUSD=X.csv"), {"Close": DESK.euro_rates["USD"]})
    write_closes(Path("cross.csv"), {"EUR/GBP": DESK.euro_rates["GBP"]})
    for files in (["--fx", "eurofxref-hist.zip"], ["--fx", "EURUSD=X.csv", "--fx", "cross.csv"]):
        assert init(held, "--as-of", EVE, "--foreign-rate", "EUR=-1%", files=files).code == 0
        values = [each.value * each.quantity for each in read_book("b.yaml").profile.holdings]
        assert values == pytest.approx(
            [1000 * (1.1 * np.exp(0.01 * 118 / 252) - 1.12), 500 - 400 * 1.1 / 0.86]
        )


def test_dividends_are_declared_or_estimated_and_the_real_one_is_paid_once(init, run):
    closes, paid = (
        DESK.closes["ACME"],
        [date(2019, m, d) for m, d in ((1, 8), (4, 9), (7, 9), (10, 8))],
    )

    def write(last, paid):
        def adjusted(day):
            return closes[day] * np.prod(
                [1 - 1.5 / closes[d - timedelta(1)] for d in paid if day < d]
            )

        rows = (f"{day},{close},{adjusted(day)}" for day, close in closes.items() if day <= last)
        Path("ACME.csv").write_text("Date,Close,Adj Close\n" + "\n".join(rows))

    write(EVE, paid)
    held = f"{HEADER}ACME,,100,,,,,\nACME200619C00180000,,1,12,,,,\n"
    assert (
        "estimated from last year's" in init(held, files=["--prices", "ACME.csv"], build=True).out
    )
    first, second, *_ = read_book("b.yaml").context.factors["ACME"].dividends
    assert (first.date, second.date, first.amount) == ("2020-01-07", "2020-04-07", 1.5)
    write(date(2020, 1, 8), [*paid, date(2020, 1, 3)])
    outcome = run("close", "b.yaml", "--prices", "ACME.csv", "--json")
    rolled = read_book("b.yaml")
    assert rolled.positions[-1].quantity == pytest.approx(150)
    assert rolled.context.factors["ACME"].dividends[0].date == "2020-04-07"
    lost = json.JSONDecoder().raw_decode(outcome.out)[0]["books"][0]["sections"][0]["risk"][
        "current_loss"
    ]
    assert rolled.terms.carried.pnl[-1].pnl == pytest.approx(-lost, abs=5)

    Path("dividends.csv").write_text("date,symbol,dividend\n2020-02-07,ACME,2\n")
    init(held, "--dividends", "dividends.csv")
    assert [
        (d.date, d.amount, d.estimated)
        for d in read_book("b.yaml").context.factors["ACME"].dividends
    ] == [("2020-02-07", 2, None)]


@pytest.mark.parametrize(
    ("row", "files", "cause"),
    [
        ("AUTO.DE,,1,,,,,", FILES[:2], "is in EUR, and the book is in USD"),
        ("JPY,cash,1,,JPY,,,", FILES, "give the exchange rate with --fx"),
        ("/XYH20,future,1,5,,,,", FILES, "contract size is not known"),
        ("/ESZ19,future,1,4000,,,,", FILES, "expired on 2019-12-20"),
        ("/NQH20,future,1,9000,,,,", FILES, "is on NDX or /NQH20 or NQ=F, which has no closes"),
        ("T 2 11/15/19,,100,,,,,", FILES, "matured on 2019-11-15"),
        ("T 1 3/4 11/15/29,,100,,,,,", FILES[:4], "give --curve"),
        ("TII 0.25 07/15/29,bond,100,,,,,", FILES, "payments are not fixed"),
        ("T 2 11/15/29,,100,,,,,", [*FILES[:5], "fractions.csv"], "seems to be in fractions"),
        ("BANK.L,,1,600,GBP,,,", FILES, "--quoted-in BANK.L=GBp"),
    ],
    ids=range(10),
)
def test_nothing_is_converted_or_sized_by_default(init, row, files, cause):
    write_closes(
        Path("fractions.csv"),
        {t: {d: y / 100 for d, y in own.items()} for t, own in DESK.yields.items()},
    )
    outcome = init(f"{HEADER}ACME,,1,,,,,\n{row}\n", files=files)
    assert (outcome.code, Path("b.yaml").exists()) == (2, False)
    assert cause in " ".join(outcome.err.split())
