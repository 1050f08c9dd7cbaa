"""The night's commands, on books that `init` makes."""

import json
from datetime import date
from pathlib import Path

import pytest

from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.markets.actions import read_actions
from tailwatch import InputError, Store, read_book
from tests.histories import stormy, write_closes

EVE, DAY, NEXT = date(2019, 12, 31), date(2020, 1, 2), date(2020, 1, 3)
CLOSES = stormy(first=date(2019, 6, 3))
HELD = "symbol,quantity,price,desk\nA,1000,,x\nB,-800,,y\nA200320P00090000,-10,2.5,y\n"
INIT = [
    "init",
    "--positions",
    "held.csv",
    "--prices",
    "past.csv",
    "--horizon",
    "5d",
    "--out",
    "desk.yaml",
]
SETTINGS = "paths: 100\nreplay: {scenarios: 1024}\nstresses: [{name: mine, relative: {B: 0.3}}]\n"


@pytest.fixture
def desk(run):
    def make(held=HELD, closes=CLOSES, build=True):
        Path("held.csv").write_text(held)
        write_closes(Path("past.csv"), closes)
        assert run(*INIT).code == 0
        with Path("desk.yaml").open("a") as file:
            file.write(SETTINGS if "B" in held else SETTINGS.partition("stresses")[0])
        assert not build or run("build", "desk.yaml").code == 0

    return make


def prices(restated=1.0, **days):
    """The history, perhaps divided for a split in A, and each stock's later closes."""
    closes = {name: dict(own) for name, own in CLOSES.items()}
    closes["A"] = {day: close / restated for day, close in closes["A"].items()}
    for name in closes:
        later = days.get(name, [closes[name][EVE]] * len(days["A"]))
        closes[name] |= zip((DAY, NEXT), later, strict=False)
    return write_closes(Path("new.csv"), closes)


def held():
    return {(each.id, each.desk): each.quantity for each in read_book("desk.yaml").positions}


def report(run, *flags):
    outcome = run("report", "--json", "--format", "json", *flags)
    return outcome.code, json.loads(outcome.out)["books"][0]


def test_a_day_s_report_is_the_same_after_the_roll_and_the_next_compares_like_with_like(desk, run):
    desk()
    run("fill", "desk", "--trade", "A=500@99", "--id", "1", "--time", "2020-01-02T10:00-05:00")
    first = report(run, "--closes", prices(A=[86]))
    assert (first[0], run("roll", "desk.yaml", "--prices", "new.csv").code) == (3, 0)
    run("limits", "desk", "--loss", 1e6)
    run("fill", "desk", "--trade", "A=-700@85", "--id", "2", "--time", "2020-01-02T17:00-05:00")
    for flags in (["--closes", "new.csv"], ["--date", DAY]):
        code, again = report(run, *flags)
        assert (code, again["sections"]) == (3, first[1]["sections"])
    assert run("report", "--reproduce", 1).code == 0

    whole = report(run, "--closes", prices(A=[86, 86]))[1]["sections"][0]
    why, before = whole["var_change"], first[1]["sections"][0]
    assert (whole["change"]["var"], why["total"]) == (
        None,
        whole["ahead"][0]["var"] - before["ahead"][0]["var"],
    )
    assert why["market"] + why["model"] + why["positions"] == pytest.approx(why["total"])
    assert why["positions"] < -10 * abs(why["market"])
    assert why["model"] > 10 * abs(why["market"])
    week = before["exposure"]["pnl"] + whole["exposure"]["pnl"]
    assert whole["exposure"]["periods"]["week"] == pytest.approx(week, abs=0.5)
    assert run("report", "--reproduce", 4).code == 0


@pytest.mark.parametrize(
    ("ratio", "restated", "name"), [(4, 1, "4-for-1"), (1.2, 1.2, "6-for-5"), (4, 4, "4-for-1")]
)
def test_a_split_stops_the_report_and_the_roll_until_it_is_declared(
    desk, run, ratio, restated, name
):
    desk()
    old, new = read_book("desk.yaml"), prices(restated, A=[100 / ratio])
    code, part = report(run, "--closes", new)
    refused = run("roll", "desk.yaml", "--prices", new)
    assert (code, refused.code) == (4, 2)
    assert all(
        f"{name} split" in said and "--confirm-move A" in said
        for said in (part["problems"][0], refused.err)
    )
    Path("actions.csv").write_text(f"date,symbol,split,dividend\n{DAY},A,{name},\n{DAY},Q,2,\n")
    part = report(run, "--closes", new, "--actions", "actions.csv")[1]
    assert abs(part["sections"][0]["risk"]["current_loss"]) < 100
    assert run("roll", "desk.yaml", "--prices", new, "--actions", "actions.csv").code == 0
    rolled = read_book("desk.yaml")
    shares, _, put = rolled.positions
    assert (shares.quantity, put.strike, put.quantity * put.multiplier) == pytest.approx(
        (1000 * ratio, 90 / ratio, -1000 * ratio)
    )
    assert put.id == ("A1200320P00090000" if ratio % 1 else f"A200320P{round(90_000 / ratio):08}")
    assert rolled.context.factors["A"].vol == pytest.approx(old.context.factors["A"].vol, rel=0.05)


def test_a_real_fall_rolls_and_a_halving_does_once_it_is_confirmed(desk, run):
    desk(build=False)
    assert run("roll", "desk.yaml", "--prices", prices(A=[75])).code == 0
    assert run("roll", "desk.yaml", "--prices", prices(A=[75, 37]), "--confirm-move", "A").code == 0


def test_a_download_s_own_columns_give_its_splits_and_dividends(desk, run):
    desk("symbol,quantity\nA,1000\n", build=False)
    rows = [f"{day},{close / 2},0,0" for day, close in CLOSES["A"].items()]
    Path("A.csv").write_text(
        "\n".join(
            ["Date,Close,Dividends,Stock Splits", *rows, f"{DAY},50,0,2.0", f"{NEXT},49.5,0.5,0"]
        )
    )
    assert run("roll", "desk.yaml", "--prices", "A.csv").code == 0
    assert held() == {("A", None): 2000, ("settled", None): pytest.approx(1000)}
    assert read_book("desk.yaml").terms.carried.pnl[-1].pnl == pytest.approx(0, abs=1e-6)


def test_stock_options_are_delivered_and_monthly_index_options_settle_on_the_open(desk, run):
    rows = "A200102P00105000,-2,x\nA200102C00105000,5,x\n"
    rows += "SPX200102P00105000,1,y\nSPXW200102P00105000,1,z\n"
    desk("symbol,quantity,desk\n" + rows, {"A": CLOSES["A"], "SPX": CLOSES["A"]}, build=False)
    past = "".join(f"{d},{n},{x},{x}\n" for n in ("A", "SPX") for d, x in CLOSES["A"].items())
    Path("new.csv").write_text(f"Date,Ticker,Open,Close\n{past}{DAY},A,104,99\n{DAY},SPX,104,99\n")
    Path("bare.csv").write_text(Path("new.csv").read_text().replace("Open", "High"))
    assert (
        "the close is used"
        in run("roll", "desk.yaml", "--prices", "bare.csv", "--out", "other.yaml").err
    )
    assert run("roll", "desk.yaml", "--prices", "new.csv").code == 0
    assert held() == {
        ("A", "x"): 200,
        ("x settled", "x"): -21_000,
        ("y settled", "y"): 100,
        ("z settled", "z"): 600,
    }


def test_the_next_day_s_export_keeps_what_the_user_set_and_is_reconciled(desk, run):
    desk()
    with Store() as store:
        limits = store.load("desk").limits.thresholds
    run("fill", "desk", "--trade", "A=500@100", "--id", "1", "--time", DAY)
    run("limits", "desk", "--desk", "y", "--loss", "4000")
    Path("next.csv").write_text(
        "symbol,quantity,price,desk\nA,1500,,x\nC,9000,,z\nA200320P00090000,-12,3,x\n"
    )
    outcome = run("roll", "desk.yaml", "--prices", prices(A=[100]), "--positions", "next.csv")
    assert outcome.code == 0, outcome.err
    differences = [
        line.split(":")[0].strip() for line in outcome.err.splitlines() if "in the export" in line
    ]
    assert differences == ["B (y)", "A200320P00090000 (y)", "C (z)", "A200320P00090000 (x)"]
    new = read_book("desk.yaml")
    assert held() == {("A", "x"): 1500, ("C", "z"): 9000, ("A200320P00090000", "x"): -12}
    assert (new.terms.limit.loss, new.terms.stresses[0].name, new.terms.paths) == (
        limits[None],
        "mine",
        100,
    )
    assert new.terms.carried.idle_limits == {"y": {"loss": 4000}}
    assert new.terms.carried.pnl[-1].desks["y"] == pytest.approx(-500, abs=0.1)
    assert json.loads(run("positions", "desk", "--json").out)["positions"][0]["quantity"] == 1500


def test_init_with_force_keeps_the_old_file_and_its_settings_and_several_files_nest(desk, run):
    desk()
    old = Path("desk.yaml").read_text()
    Path("held.csv").write_text(HELD.replace("1000", "5000"))
    Path("asia.csv").write_text("symbol,quantity\nC,10\n")
    assert (
        run(*INIT, "--force", "--positions", "asia.csv", "--positions", "eq=past-held.csv").code
        == 2
    )
    Path("past-held.csv").write_text(HELD)
    assert (
        run(*INIT, "--force", "--positions", "asia.csv", "--positions", "eq=past-held.csv").code
        == 0
    )
    assert Path("desk.2019-12-31.yaml").read_text() == old
    new = read_book("desk.yaml")
    assert (new.profile.desks, new.terms.stresses[0].name) == (
        ("x", "y", "asia", "eq", "eq/x", "eq/y"),
        "mine",
    )
    assert (
        json.loads(run("build", "desk.yaml", "--json").out)["risk_at_start"][0]["status"]
        == "dangerous"
    )


def test_close_reports_and_rolls_and_alerts_if_either_is_missed(desk, run):
    desk()
    assert run("close", "desk.yaml", "--prices", prices(A=[25])).code == 2
    alerts = json.loads(run("history", "desk", "--json").out)["alerts"]
    assert [each["code"] for each in alerts] == ["missed_report", "missed_roll"]
    for _ in range(2):
        assert run("close", "desk.yaml", "--prices", prices(A=[100.5])).code == 0
    assert read_book("desk.yaml").terms.as_of == DAY
    assert len(list(Path("reports").glob("report-2020-01-02-?.html"))) == 1


def test_a_table_of_actions_may_be_empty_but_no_row_of_it(tmp_path):
    def read(rows):
        (tmp_path / "a.csv").write_text("date,symbol,split,dividend\n" + rows)
        return read_actions(tmp_path / "a.csv", ["BRK.B"], dialect)

    dialect = Dialect()
    assert read("") == []
    found = read(f"{DAY},brk-b,3:2,\n{DAY},BRK.B,,0.5\n{DAY},Q,2,\n")
    assert [(each.symbol, each.split, each.dividend) for each in found] == [("BRK.B", 1.5, 0.5)]
    assert "Q, which are not held" in dialect.notes[0]
    for row, cause in (("n/a,", "neither"), ("0:1,", "ratio"), (",-1", "negative")):
        with pytest.raises(InputError, match=rf"a\.csv:2.*{cause}"):
            read(f"{DAY},BRK.B,{row}\n")


def test_the_report_on_an_expiry_counts_the_shares_that_tonight_s_roll_will_deliver(desk, run):
    desk("symbol,quantity\nC,1\nA200102P00105000,-20\n")
    reported = report(run, "--closes", prices(A=[99]))[1]["sections"][0]
    asked = ["risk", "desk", "--ahead", "1d", "--json"]
    posted = json.loads(run(*asked, "--time", DAY, "--set", "A=99").out)
    assert "undelivered" in [each["code"] for each in posted["warnings"]]
    run("roll", "desk.yaml", "--prices", "new.csv")
    assert reported["exposure"]["delta"] == pytest.approx(2000 * 99 + 20)
    assert reported["ahead"][0]["var"] == pytest.approx(json.loads(run(*asked).out)["var"], rel=0.1)
