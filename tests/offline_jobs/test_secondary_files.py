"""The files that secondary factors are estimated from."""

import math
from datetime import date

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.markets.earnings import read_earnings
from offline_jobs.reading.markets.spreads import read_spreads
from riskcore.reference.specifications import shipped
from tailwatch import InputError, read_book
from tests.histories import write_closes
from tests.quoted import AS_OF, CLOSES, NOTE, drafted

DAYS = sorted(CLOSES["A"])


def walk(vol, last, seed=0):
    """By day, with this volatility a year."""
    logs = np.random.default_rng(seed).normal(0, vol / 252**0.5, len(DAYS)).cumsum()
    return dict(zip(DAYS, (last * np.exp(logs - logs[-1])).tolist(), strict=True))


def test_nearby_months_give_the_curve_and_an_expiry_is_no_move(tmp_path):
    """The months are 3 apart, and only the gap between the first two moves."""
    ends = shipped().future("CL").expiries(DAYS[0], AS_OF)
    front = {day: x + 3 * sum(end < day for end in ends) for day, x in CLOSES["CL=F"].items()}
    front = {day: x - front[AS_OF] + 200 for day, x in front.items()}
    noise = np.random.default_rng(0).normal(0, 0.02 / 252**0.5, len(DAYS))
    gaps, columns = np.array([3.0, 3.0, 3.0]), {f"CL0{n}": {} for n in (1, 2, 3, 4)}
    for before, day, move in zip([DAYS[0], *DAYS], DAYS, noise, strict=False):
        gaps = np.append(gaps[1:], 3.0) if before in ends and before != day else gaps
        gaps[0] += move * front[before]
        for own, price in zip(columns.values(), front[day] + np.cumsum([0, *gaps]), strict=True):
            own[day] = price
    path = write_closes(tmp_path / "curve-of-oil.csv", columns)
    book = drafted(tmp_path, {"/CLG20": (1, ""), "/CLH20": (-1, "")}, prices=[path])
    (curve,) = book.terms.secondary
    assert curve.vols["2"] * curve.scale == approx(0.02 * 200, rel=0.25)
    assert curve.vols["3"] < 0.1 * curve.vols["2"]
    assert curve.closes[date(2020, 2, 20)] == approx(columns["CL02"][AS_OF])


def test_each_bond_follows_the_index_that_is_nearest_its_spread(tmp_path):
    indices = {"BAMLC0A4CBBB": walk(0.1, 1.3), "BAMLH0A0HYM2": walk(0.5, 4.0, 1)}
    path = write_closes(tmp_path / "fred.csv", indices)
    held = {"ACME 3 11/15/29": (1e6, 97), "JUNK 6 11/15/29": (1e6, 97), NOTE: (1e6, 98)}
    book = drafted(tmp_path, held, markets={"spreads": [path]})
    loadings = [[e.variable.name for e in own.loadings] for own in book.valuation.inputs[:3]]
    assert loadings == [
        ["BAMLC0A4CBBB.index", "BAMLC0A4CBBB.ACME"],
        ["BAMLH0A0HYM2.index", "BAMLH0A0HYM2.JUNK"],
        [],
    ]
    assert [each.vols["index"] for each in book.terms.secondary] == approx([0.1, 0.5], rel=0.3)


def test_cboe_s_indices_give_the_slope_beyond_the_level_s_share(tmp_path):
    vix, slope = walk(1.0, 15), walk(0.4, 1.0, 1)
    power = math.sqrt(21 / 252 / (184 / 365))
    series = {"VIX": vix, "VIX6M": {d: 18 * (vix[d] / 15) ** power * slope[d] for d in DAYS}}
    vols = [write_closes(tmp_path / f"{n}_History.csv", {"CLOSE": x}) for n, x in series.items()]
    book = drafted(tmp_path, {"SPX200320P03000000": (1, 95)}, vols=vols)
    moves = np.diff(book.history.logs(["SPX.slope"])[:, 0])
    assert moves[-500:] == approx(np.diff(np.log([*slope.values()]))[-500:], abs=1e-4)
    assert book.context.vol_shape("SPX").vols["slope"] == approx(0.4, rel=0.3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("DATE,BBB\n2020-01-02,130\n", "must be in percent"),
        ("DATE,BBB\n2020-01-02,1.3\n2020-01-03,about 1.3\n", "fred.csv:3: BBB: must be a number"),
        ("DATE,DGS10\n2020-01-02,1.9\n", "no column of spreads"),
    ],
)
def test_a_file_that_is_not_of_spreads_is_refused(tmp_path, text, cause):
    (tmp_path / "fred.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_spreads([tmp_path / "fred.csv"], Dialect())


def test_earnings_need_their_session(tmp_path):
    (tmp_path / "e.csv").write_text("Ticker,Date,Time\nbrk.b,2020-02-21,After Market Close\n")
    assert [*read_earnings([tmp_path / "e.csv"], Dialect()).values()] == [{date(2020, 2, 22)}]
    (tmp_path / "e.csv").write_text("symbol,date,session\nA,2020-02-21,\n")
    with pytest.raises(InputError, match=r"e\.csv:2: session: must be bmo"):
        read_earnings([tmp_path / "e.csv"], Dialect())


def test_cboe_s_files_may_follow_one_flag(run, tmp_path):
    series = {"VIX": walk(1.0, 15), "VIX6M": walk(0.5, 18, 1)}
    vols = [write_closes(tmp_path / f"{n}_History.csv", {"CLOSE": x}) for n, x in series.items()]
    (tmp_path / "held.csv").write_text("symbol,quantity,price\nSPX200320P03000000,1,95\n")
    prices = write_closes(tmp_path / "closes.csv", CLOSES)
    flags = "--horizon", "1d", "--out", tmp_path / "b.yaml", "--positions", tmp_path / "held.csv"
    assert run("init", *map(str, (*flags, "--vols", *vols, prices))).code == 0
    assert "SPX.slope" in read_book(tmp_path / "b.yaml").history.names


def curve_book(folder, gap_moves):
    """`gap_moves(day, pair)` is a day's change in one gap. Pair 0 is the first at the end."""
    ends, gaps = shipped().future("CL").expiries(DAYS[0], AS_OF), np.zeros(5)
    columns = {f"CL0{n}": {} for n in range(1, 7)}
    for before, day in zip([None, *DAYS], DAYS, strict=False):
        gaps = np.append(gaps[1:], 0.0) if before in ends else gaps
        left = sum(end >= day for end in ends)
        gaps += [gap_moves(day, place - left) for place in range(5)]
        for own, gap in zip(columns.values(), np.cumsum([0, *gaps]), strict=True):
            own[day] = CLOSES["CL=F"][day] + gap
    path = write_closes(folder / "curve-of-oil.csv", columns)
    (curve,) = drafted(
        folder, {"/CLG20": (1, "")}, prices=[path], accept=["prices"]
    ).terms.secondary
    return {key: vol * curve.scale / 252**0.5 for key, vol in curve.vols.items()}


def test_a_squeeze_of_a_year_ago_does_not_rule_the_curve(tmp_path):
    rng, squeeze = np.random.default_rng(0), {DAYS[-300]: 30, DAYS[-299]: -30}
    sizes = curve_book(tmp_path, lambda day, _: squeeze.get(day, rng.normal(0, 0.05)) / 5)
    assert sizes["2"] == approx(0.01, rel=0.4)


def test_a_wild_pair_of_months_keeps_its_risk_as_it_comes_nearer(tmp_path):
    rng = np.random.default_rng(0)
    sizes = curve_book(tmp_path, lambda _, pair: rng.normal(0, 0.2 if pair == 1 else 0.02))
    assert sizes["3"] == approx(0.2, rel=0.3)
