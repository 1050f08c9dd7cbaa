import json

import pytest

from tailwatch import InputError, make_book, read_book
from tests.books import desk_book

BOOK = """\
name: small
horizon: 0.25
rate: 0.02
factors:
- {name: ON, model: gbm, spot: 1e2, vol: 0.2}
- {name: 0700, model: gbm, spot: 50, vol: 0.2}
positions:
- &put {id: a, type: european, underlying: ON, right: put, strike: 90, expiry: 0.10, quantity: 1}
- <<: *put
  id: b
  underlying: 0700
"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="book.yaml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_book(tmp_path / name)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_and_expiries_stay_as_written(read, encoding):
    book = read(BOOK.replace("\n", "\r\n"), encoding=encoding)
    assert [v.name for v in book.profile.variables] == ["ON", "0700", "ON@0.10", "0700@0.10"]


def test_json(read):
    book = read(json.dumps(desk_book(), indent="\t"), "book.json")
    assert book.profile.holdings == make_book(desk_book()).profile.holdings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BOOK.replace("spot: 50", "spot: .nan"), r"yaml:6: factors\[1\].spot: must be a number"),
        (BOOK + "  strik: 5\n", r"yaml:12: positions\[1\].strik: .*did you mean 'strike'"),
        (BOOK + "rate: 0.03\n", 'yaml:12: .*duplicate key "rate"'),
        (BOOK + "x: [", "not valid YAML"),
        (BOOK + "x: !!python/object:os.system a", "not valid YAML"),
        (BOOK + "correlation: {file: none.csv}", "none.csv: cannot be read"),
        ("[" * 5000, "nest"),
        ("[" * 40 + "]" * 40, "nested too deeply; the limit is 32"),
        ("- 1", "must be a mapping"),
        ("\n", "is empty"),
    ],
    ids=range(10),
)
def test_faults_name_the_file_and_line(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_correlation_table_is_read_by_name_not_by_order(read, tmp_path):
    (tmp_path / "c.csv").write_text(",ON,0700\n0700,0.3,1\nON,1,0.3\n")
    assert read(BOOK + "correlation: {file: c.csv}").correlation.tolist() == [[1, 0.3], [0.3, 1]]


def test_percentages_powers_and_capitals_read_as_meant(read):
    loose = BOOK.replace("rate: 0.02", "rate: 2%\npaths: 1e4\nlimit: {loss: 1e6, probability: 5 %}")
    loose = loose.replace("vol: 0.2}", "vol: 20%}").replace("right: put", "right: Put")
    book = read(loose.replace("european", "EUROPEAN").replace("gbm", "GBM"))
    assert book.document() == read(BOOK + "limit: {loss: 1000000}").document()
    with pytest.raises(InputError, match=r"limit\.loss: must be a number"):
        read(BOOK + "limit: {loss: 5%}")


def test_aliases_cannot_multiply_without_limit(read):
    levels = "".join(f"x{n + 1}: &x{n + 1} [{f'*x{n},' * 10}]\n" for n in range(12))
    with pytest.raises(InputError, match="over the limit of 5,000,000 values"):
        read("x0: &x0 [a]\n" + levels)
    with pytest.raises(InputError, match="undefined alias"):
        read("a: &a [*a]")
