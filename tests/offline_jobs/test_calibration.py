import itertools

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from scipy.signal import lfilter

from offline_jobs.calibration.estimators import ewma_volatility, shrunk_correlation
from offline_jobs.drafting.draft import draft_book
from offline_jobs.drafting.write import write_book
from tailwatch import InputError, read_book
from tests.desk_files import POSITIONS, write_prices


@pytest.fixture
def draft(tmp_path):
    def draft(positions=POSITIONS, edit=lambda lines: lines, vols=None, lognormal=False, **prices):
        (tmp_path / "held.csv").write_text(positions)
        path = tmp_path / "closes.csv"
        write_prices(path, **prices)
        path.write_text("\n".join(edit(path.read_text().splitlines())))
        terms = {"name": "desk", "horizon": "10d", "calendar": "XNYS", "rate": 0.016}
        return draft_book(tmp_path / "held.csv", [path], vols=vols, lognormal=lognormal, **terms)

    return draft


def test_ewma_matches_pandas():
    returns = np.random.default_rng(0).normal(0, 0.01, (40, 3))
    variance = (pd.DataFrame(returns) ** 2).ewm(alpha=0.06).mean().iloc[-1]
    assert ewma_volatility(returns) == pytest.approx(np.sqrt(252 * variance.to_numpy()))


def test_shrinkage_matches_its_definition_pair_by_pair():
    rng = np.random.default_rng(0)
    returns = rng.normal(size=(80, 5)) + rng.normal(size=(80, 1)) * [0, 0.5, 1, 2, 3]
    scores = (returns - returns.mean(axis=0)) / returns.std(axis=0, ddof=1)
    products = [scores[:, i] * scores[:, j] for i, j in itertools.combinations(range(5), 2)]
    sample = np.corrcoef(returns.T)[np.triu_indices(5, 1)]
    variance = sum(80 / 79**3 * np.sum((w - w.mean()) ** 2) for w in products)
    share = variance / np.sum((sample - sample.mean()) ** 2)

    shrunk, found = shrunk_correlation(returns)
    assert found == pytest.approx(share)
    assert shrunk[np.triu_indices(5, 1)] == pytest.approx(sample + share * (sample.mean() - sample))


def test_the_written_book_is_the_drafted_one_and_reprices_its_options(draft, tmp_path):
    drafted, path = draft(), tmp_path / "desk.yaml"
    write_book(drafted.document, drafted.calibration, path, overwrite=False)
    book = read_book(path)
    assert book.profile.holdings == drafted.book.profile.holdings
    assert book.profile.holdings[3].value == pytest.approx(2.4, abs=1e-4)
    assert [v.name for v in book.profile.variables] == [
        "7203",
        "NO",
        "NO.vol",
        "ON",
        "ON.vol",
        *(f"{name}.{key}" for name in ("NO", "ON") for key in ("slope", "skew")),
        "NO@2020-01-10",
    ]
    assert [position.type for position in book.positions[3:]] == ["american"] * 2
    assert book.correlation[0, 1] == pytest.approx(0.5, abs=4 * 0.75 / np.sqrt(500))
    assert YAML().load(path)["factors"][0]["name"] == "7203"
    with pytest.raises(InputError, match="--force"):
        write_book(drafted.document, drafted.calibration, path, overwrite=False)


def test_volatility_dynamics_come_from_a_history_or_from_stated_defaults(draft, tmp_path):
    closes = write_prices(tmp_path / "closes.csv")
    returns = np.diff(np.log(closes[:, 0]))
    shocks = -0.6 * returns / returns.std() + 0.8 * np.random.default_rng(1).normal(
        size=len(returns)
    )
    logs = np.log(0.25) + lfilter([1.2 / 252**0.5], [1, -np.exp(-30 / 252)], np.append(0, shocks))
    table = pd.read_csv(tmp_path / "closes.csv")[["Date"]].assign(ON=np.exp(logs))
    table.to_csv(tmp_path / "vols.csv", index=False)

    drafted = draft(vols=tmp_path / "vols.csv", lognormal=True)
    fitted, default = (drafted.book.context.factors[name].implied_vol for name in ("ON", "NO"))
    # Each allowance is three standard errors for 500 days.
    assert fitted.initial == pytest.approx(table.ON.iloc[-1], rel=1e-3)
    assert (fitted.vol, fitted.mean) == (pytest.approx(1.2, rel=0.1), pytest.approx(0.25, rel=0.09))
    assert fitted.reversion == pytest.approx(30, abs=17)
    assert drafted.book.correlation[3, 4] == pytest.approx(-0.6, abs=0.09)
    assert (default.reversion, default.vol, drafted.book.correlation[1, 2]) == (4, 1, -0.5)
    assert any("defaults for NO" in note for note in drafted.notes)
    table.assign(ON=100 * table.ON).to_csv(tmp_path / "vols.csv", index=False)
    with pytest.raises(InputError, match=r"vols\.csv: ON: .*fractions"):
        draft(vols=tmp_path / "vols.csv")


def test_a_large_correlation_matrix_goes_in_a_table(draft, tmp_path):
    tickers = [f"T{i}" for i in range(25)]
    drafted = draft("symbol,quantity\n" + "".join(f"{t},1\n" for t in tickers), tickers=tickers)
    write_book(drafted.document, drafted.calibration, tmp_path / "big.yaml", overwrite=False)
    assert "file: big-correlation.csv" in (tmp_path / "big.yaml").read_text()
    assert np.array_equal(read_book(tmp_path / "big.yaml").correlation, drafted.book.correlation)


def test_the_order_of_dates_does_not_matter(draft):
    assert draft(edit=lambda lines: lines[:1] + lines[:0:-1]).document == draft().document


def test_weekly_closes_do_not_inflate_volatility(draft):
    weekly = draft(edit=lambda lines: lines[:1] + lines[:0:-5])
    assert np.mean(list(weekly.calibration.vols.values())) == pytest.approx(0.3, abs=0.1)
    assert "closes are weekly for 7203, NO, ON" in " ".join(weekly.notes)


def test_lots_are_merged_and_stale_prices_pointed_out(draft):
    drafted = draft("Symbol,Quantity,Price,Cost,Desk\nON,1,95,5,a\nON,2,95,5,a\nON,4,100,5,b\n")
    assert [(p.id, p.quantity) for p in drafted.book.positions] == [("ON", 3), ("ON~2", 4)]
    assert "ON (95 against 100)" in " ".join(drafted.notes)
    assert "not used: Cost" in drafted.notes[0]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("XYZ,1,,", "XYZ: has no closes"),
        ("ON,many,,", "quantity: must be a number"),
        ("ON,NaN,,", "quantity: is empty"),
        (",1,,", "symbol: is empty"),
        ("ON,1,000,,", "has 5 cells"),
        ("ON201317P00100000,1,,", "no date"),
        ("ON200117P0100000,1,,", "not an option's symbol"),
        ("ON191220P00100000,1,,", "expires on 2019-12-20"),
        ("ON200117C00050000,1,20,", "no volatility gives a price of 20"),
    ],
)
def test_a_bad_position_is_named_with_its_line(draft, row, cause):
    with pytest.raises(InputError, match=rf"held\.csv:7: .*{cause}"):
        draft(POSITIONS + row)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda lines: lines[:10], "has only 9 closes"),
        (lambda lines: [*lines, "2020-02-03,100,,100"], "NO: has no close on 2020-02-03"),
        (lambda lines: [*lines, "2020-01-02,1,-1,1"], ":505: NO: must be greater than 0"),
        (
            lambda lines: [*lines, "01/02/2020,1,1,1"],
            "Date: .* could be 2020-01-02 .* --date-order",
        ),
        (lambda lines: [*lines, "2019-12-31,1,100,100"], "at 1 here and at 100 elsewhere"),
        (lambda lines: ["Date,ON,NO,on", *lines[1:]], "more than one column"),
    ],
)
def test_bad_prices(draft, edit, cause):
    with pytest.raises(InputError, match=cause):
        draft(edit=edit)
