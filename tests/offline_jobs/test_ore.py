import gzip
import re

import numpy as np
import pytest

from offline_jobs.cubes.ore import read_ore
from offline_jobs.reading.dialect import Dialect
from tailwatch import InputError, ModelCard, import_cube
from tests.books import ask, codes
from tests.ore_files import DATES, Run


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("offline_jobs.cubes.ore.files._BLOCK", 70_000)


def read(folder, *more, **options):
    return read_ore(folder, "ore", Dialect(), *more, **options)


@pytest.mark.parametrize("files", [("cube", "npv"), ("cube", "rawcube"), ("rawcube",)])
@pytest.mark.parametrize("middle", [0, 1])
def test_values_are_undeflated_and_paid_flows_come_back(tmp_path, files, middle):
    run = Run()
    found = read(run.write(tmp_path, files, middle=middle))
    assert found.profile.times * 365 == pytest.approx([0, 30, 60, 90])
    assert found.profile.names == list(run.market)
    for desk, trades in {None: ["bond", "share"], "A": ["bond"], "B": ["share"]}.items():
        losses = found.profile.portfolios[desk].losses(found.cube.values)
        assert losses == pytest.approx(run.losses(2, trades), abs=1e-3)
    assert found.losses[..., 0] == pytest.approx(np.array([*map(run.losses, range(3))]), abs=1e-3)


def test_answers_are_the_paths_own_and_say_that_they_are_risk_neutral(tmp_path, store):
    run = Run(2000)
    card = ModelCard.of(
        import_cube(run.write(tmp_path / "run", ["cube", "npv"]), store, name="ore")
    )
    assert (card.measure, card.directions, card.value) == ("risk-neutral", 2, 1500)
    opening = card.risk_at_start[0]
    assert opening.var == pytest.approx(np.sort(run.losses(2))[1979], rel=0.005)
    assert opening.current_loss == pytest.approx(0, abs=1e-6)
    served = store.load("ore")
    for index, day in enumerate(DATES):
        answer = ask(served, str(day), run.state(index, 7))
        assert answer.current_loss == pytest.approx(run.losses(index)[7], abs=0.2)
        assert "risk_neutral" in codes(answer)
        assert "outside_range" not in codes(answer)


def test_the_horizon_is_any_of_its_dates(tmp_path):
    folder = (run := Run()).write(tmp_path)
    for index in (0, 1):
        found = read(folder, str(DATES[index]))
        losses = found.profile.portfolios[None].losses(found.cube.values)
        assert losses == pytest.approx(run.losses(index), abs=1e-3)
    with pytest.raises(InputError, match=f"one of the cube's dates: {DATES[0]}"):
        read(folder, "2021-04-02")


def test_missing_and_unpriced_trades_are_named_in_every_answer(tmp_path, store):
    run = Run()
    run.opening["dud"], run.deflated["dud"] = 0.0, 0 * run.numeraire
    run.flows["dud"] = 0 * run.flows["bond"]
    folder = run.write(tmp_path / "run")
    with (folder / "npv.csv").open("a") as file:
        file.write("unbuilt,5,A\n")
    version = import_cube(folder, store, name="ore", horizon=str(DATES[0]))
    said = str(ModelCard.of(version).risk_at_start[0].warnings)
    assert "unbuilt (not in the cube); dud (0 on every path)" in said


def test_cash_that_was_not_stored_is_refused_until_it_is_accepted(tmp_path):
    folder = Run().write(tmp_path, flows=False)
    with pytest.raises(InputError, match=r"lacks cash.*bond \(\d\d\).*storeFlows"):
        read(folder)
    assert "missing_flows" in [
        each.code for each in read(folder, accept_drift=True).profile.caveats
    ]
    run = Run()
    run.opening["bond"] += 30
    with pytest.raises(InputError, match=f"paid before {DATES[0]}"):
        read(run.write(tmp_path))


def test_depths_that_nothing_explains_are_not_guessed(tmp_path):
    folder = (run := Run()).write(tmp_path, ["rawcube"], flows=False, middle=2)
    with pytest.raises(InputError, match="does not say what its 3 depths hold"):
        read(folder)
    found = read(folder, str(DATES[1]), [])
    assert found.losses[-1, :, 0] == pytest.approx(run.losses(1), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "edit", "cause"),
    [
        ("rawcube", lambda rows: rows[:-1], "gap: share has no row for path 400 on 2021-05-30"),
        ("rawcube", lambda rows: [*rows, rows[9]], ":7204: duplicate"),
        ("rawcube", lambda rows: [*rows[:9], rows[8], *rows[9:]], ":10: duplicate"),
        ("rawcube", lambda rows: [*rows[:-1], rows[-1][:-7] + "nan\n"], ":7203: Value: must be a"),
        ("rawcube", lambda rows: [*rows[:-1], rows[-1][:-3]], "cut short"),
        ("rawcube", lambda rows: [*rows[:5], "a,b\n", *rows[5:]], "Expected 7 columns"),
        ("rawcube", lambda rows: rows[:1], "has no rows"),
        ("rawcube", lambda rows: [rows[0], *rows[2:]], "no value at the as-of date"),
        ("scenariodump", lambda rows: rows[:-1], "path 400 has no row for 2021-05-30"),
        ("scenariodump", lambda rows: rows[:-3], "has 399 paths and rawcube.csv has 400"),
        ("scenariodump", lambda rows: [*rows, rows[1]], "path 1 has two rows"),
        ("scenariodump", lambda rows: [rows[0].replace("Num", "X"), *rows[1:]], "no column Num"),
    ],
)
def test_a_damaged_file_is_refused_with_the_place(tmp_path, name, edit, cause):
    file = Run().write(tmp_path, ["rawcube"]) / f"{name}.csv"
    file.write_text("".join(edit(file.read_text().splitlines(keepends=True))))
    with pytest.raises(InputError, match=f"{name}.csv.*{re.escape(cause)}"):
        read(tmp_path)


def test_a_cut_archive_and_files_of_two_runs_are_refused(tmp_path, store):
    folder = Run().write(tmp_path / "run")
    other = Run(seed=1).write(tmp_path / "other") / "scenariodump.csv"
    (folder / "scenariodump.csv").unlink()
    (folder / "scenariodump.csv.gz").write_bytes(gzip.compress(other.read_bytes()))
    with pytest.raises(InputError, match="is it one run"):
        import_cube(folder, store, name="ore")
    (folder / "cube.csv.gz").write_bytes((folder / "cube.csv.gz").read_bytes()[:-500])
    with pytest.raises(InputError, match=r"cube\.csv\.gz: cannot be read"):
        read(folder)
