"""Books with a history: as init writes them, as they roll, and their backtests."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from app.catalog import Catalog
from app.feed import Feed
from app.feed.schemas import Tick
from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.markets.vols import read_vols
from tailwatch import InputError, ModelCard, backtest, build, make_book, read_book, roll
from tests.books import ask, book, codes, gbm, monitor, option, stock
from tests.histories import stormy, with_history, write_closes

HELD = "symbol,quantity,desk\nA,100,x\nB,-80,y\nC,300,x\nA200320P00095000,-3,y\n"
INIT = [
    "init",
    "--positions",
    "held.csv",
    "--prices",
    "closes.csv",
    "--horizon",
    "5d",
    "--out",
    "desk.yaml",
]
EVE = date(2019, 12, 31)


@pytest.fixture
def init(run):
    def init(closes, *flags):
        Path("held.csv").write_text(HELD)
        write_closes(Path("closes.csv"), closes)
        outcome = run(*INIT, "--force", *flags)
        assert outcome.code == 0, outcome.err
        return read_book("desk.yaml"), outcome.out

    return init


def until(closes, day):
    return {name: {d: x for d, x in own.items() if d <= day} for name, own in closes.items()}


def vix_like(closes, slope=-4.0):
    """In points, rising as a stock falls."""
    rng, level, found = np.random.default_rng(0), 0.0, {}
    for day, move in zip([*closes][1:], np.diff(np.log([*closes.values()])), strict=True):
        level = 0.97 * level + slope * move + 0.03 * rng.normal()
        found[day] = 18 * np.exp(level)
    return found


def write_vix(path, series):
    rows = (f"{day:%m/%d/%Y},1,99,1,{close:.6f}\n" for day, close in series.items())
    path.write_text("DATE,OPEN,HIGH,LOW,CLOSE\n" + "".join(rows))
    return path


def test_init_writes_a_history_and_a_roll_carries_it_on_from_a_few_new_closes(init, run):
    closes = stormy(last=date(2020, 1, 3))
    made, _ = init(until(closes, EVE))
    assert (made.history.day(0), made.history.day(-1)) == (date(2014, 1, 2), EVE)
    write_closes(Path("new.csv"), {n: dict([*own.items()][-3:]) for n, own in closes.items()})
    assert run("roll", "desk.yaml", "--prices", "new.csv").code == 0
    rolled, fresh = read_book("desk.yaml"), init(closes)[0]
    np.testing.assert_allclose(rolled.history.closes, fresh.history.closes)
    assert rolled.context.factors["B"].vol == fresh.context.factors["B"].vol


def test_a_lognormal_book_stays_one_until_it_is_asked_not_to(init, run):
    closes = stormy(last=date(2020, 1, 3))
    assert init(until(closes, EVE), "--lognormal")[0].history is None
    write_closes(Path("closes.csv"), closes)
    rolling = ["roll", "desk.yaml", "--prices", "closes.csv", "--date"]
    run(*rolling, "2020-01-02")
    assert read_book("desk.yaml").history is None
    run(*rolling, "2020-01-03", "--history")
    assert read_book("desk.yaml").history.day(-1) == date(2020, 1, 3)


def test_a_short_history_borrows_and_a_shorter_one_falls_back(init):
    closes = stormy()
    closes["C"] = dict([*closes["C"].items()][-100:])
    made, said = init(closes)
    assert made.history is not None
    for text in (said, Path("desk.yaml").read_text()):
        assert "borrowed" in text
        assert "C (1,151)" in text
    made, said = init(stormy(first=date(2019, 6, 3)))
    assert made.history is None
    assert "lognormal" in said


def test_the_vix_file_stands_in_for_a_stock_and_is_the_index_s_own(init, tmp_path):
    closes = stormy()
    series = vix_like(closes["A"])
    path = write_vix(tmp_path / "VIX_History.csv", series)
    found = read_vols([path], ["SPX", "A"], Dialect())
    assert found.own["SPX"][EVE] == found.stand_ins["A"][EVE] == pytest.approx(series[EVE] / 100)

    made, said = init(closes, "--vols", path)
    assert "stand in" in said
    assert made.context.factors["A"].implied_vol.initial == made.context.factors["A"].vol
    law, moves = made.process.law, np.diff(np.log([*series.values()]))
    own = law.past[-1000:, law.names.index("A.vol")]
    assert 0.5 < np.corrcoef(own, moves[-1000:])[0, 1] < 0.7  # VXAPL and the VIX have 0.55.
    with pytest.raises(InputError, match="no stock is named 'Q'"):
        read_vols([f"A,Q={path}"], ["A"], Dialect())


def put_book(**more):
    vol = {"initial": 0.25, "mean": 0.25, "reversion": 7, "vol": 1.2}
    terms = {"horizon": "5d", "correlation": [{"factors": ["A", "A.vol"], "value": -0.8}]}
    data = book([gbm("A", implied_vol=vol)], [option("A", "put", 95, "2020-03-20", -100)], **terms)
    return with_history(data, **more)


def test_the_feed_infers_a_volatility_from_its_last_quote_and_says_so(store):
    build(make_book(put_book()), store)
    feed = Feed(Catalog(store))

    def tick(time, **factors):
        named = {name.replace("_", "."): value for name, value in factors.items()}
        return feed.record("test", Tick(time=f"2020-01-02T{time}:00-05:00", factors=named))

    fallen = tick("09:31", A=95)
    assert (fallen.inferred, fallen.stale) == (["A.vol"], [])
    assert "inferred" in codes(fallen.risk)
    assert fallen.factors["A.vol"] == pytest.approx(0.25 - 0.8 * 1.2 * np.log(0.95), abs=1e-4)
    assert tick("10:00", A=95, A_vol=0.4).inferred == []
    assert tick("10:01", A=94).factors["A.vol"] == 0.4
    later = tick("11:00", A=90).factors["A.vol"]
    assert later == pytest.approx(0.4 - 0.8 * 1.2 * np.log(90 / 95), abs=0.003)


def test_risk_at_the_close_of_a_crash_is_that_of_the_book_rolled_that_night():
    closes = stormy()
    factors = [gbm(name, own[EVE], drift=0) for name, own in closes.items()]
    data = book(
        factors, [stock(name, 1e4 / own[EVE]) for name, own in closes.items()], horizon="5d"
    )
    fall = {
        name: own[EVE] * move
        for (name, own), move in zip(closes.items(), (0.92, 0.9, 0.94), strict=True)
    }
    later = {name: own | {date(2020, 1, 2): fall[name]} for name, own in closes.items()}
    before = roll(make_book(data | {"as_of": "2019-12-30"}), closes, EVE, lognormal=False)
    after = roll(before.book, later, date(2020, 1, 2))
    at_the_close = ask(monitor(before.document), "1d", fall, ahead="1d").var
    assert at_the_close == pytest.approx(ask(monitor(after.document), ahead="1d").var, rel=0.1)
    assert at_the_close > 1.5 * ask(monitor(before.document), ahead="1d").var


def two_desks(closes, day):
    factors = [gbm(name, own[day], drift=0) for name, own in closes.items()]
    positions = [stock("A", 100, desk="x"), stock("B", -150, desk="y"), stock("C", 400, desk="x")]
    return make_book(book(factors, positions, as_of=day.isoformat(), horizon="1d"))


def test_a_backtest_gives_every_desk_and_its_peers_and_sees_no_later_day():
    closes, start, middle = stormy(), date(2019, 8, 30), date(2019, 10, 31)
    found = backtest(two_desks(closes, start), closes, lognormal=False)
    assert (found.scenarios, [each.desk for each in found.desks]) == (
        "filtered history",
        ["x", "y"],
    )
    losses = np.array([[day.loss for day in each.days] for each in (found, *found.desks)])
    np.testing.assert_allclose(losses[0], losses[1] + losses[2], atol=1e-6)
    np.testing.assert_allclose(
        losses[2], 150 * np.diff([*closes["B"].values()])[-len(found.days) :]
    )
    var = np.array([day.var for day in found.days])
    pinball = np.maximum(0.99 * (losses[0] - var), 0.01 * (var - losses[0])).mean()
    assert found.quantile_losses["tailwatch"] == pytest.approx(pinball)
    assert found.quantile_losses["EWMA-filtered history"] == pytest.approx(pinball, rel=0.25)
    assert len(found.quantile_losses) == 4
    early = backtest(two_desks(closes, start), until(closes, middle), lognormal=False)
    assert early.days == found.days[: len(early.days)]


def test_the_command_takes_spans_of_several_days(init, run):
    init(stormy(last=date(2020, 2, 28)), "--as-of", "2019-12-31")
    asked = ["backtest", "desk.yaml", "--prices", "closes.csv", "--no-plot", "--ahead"]
    found = json.loads(run(*asked, "10d", "--json").out)
    assert [day["date"] for day in found["days"]] == [
        "2020-01-15",
        "2020-01-30",
        "2020-02-13",
        "2020-02-28",
    ]
    assert "Acerbi and Székely" in run(*asked, "10d").out
    assert "whole number" in run(*asked, "1.5d").err


@pytest.mark.parametrize(("shocks", "light"), [(0, "green"), (12, "red")])
@pytest.mark.scored
def test_the_card_has_the_last_year_s_backtest_and_a_red_zone_warns(store, shocks, light):
    rng, days = np.random.default_rng(1), [*stormy()["A"]]
    returns = rng.normal(0, 0.01, len(days))
    returns[len(days) - 5 - 20 * np.arange(shocks)] = -0.09
    prices = 100 * np.exp(returns.cumsum() - returns.sum())
    closes = {"A": dict(zip(days, prices.tolist(), strict=True))}
    build(make_book(with_history(book(horizon="2d"), closes)), store)
    found = ModelCard.of(store.version("test")).validation.backtest
    assert (found.days, found.traffic_light) == (250, light)
    assert ("backtest_red" in codes(ask(store.load("test")))) == (light == "red")
