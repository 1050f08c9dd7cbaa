import json

import pytest

from tailwatch import build, make_book
from tests.books import dated_book


@pytest.fixture(autouse=True)
def built(store):
    build(make_book(dated_book()), store)


def test_what_if_takes_ids_stocks_symbols_and_terms(run):
    trades = ["A-stock=-100@99.5", "B=5", "A200117P00095000=2", "{type: stock, underlying: A}=1"]
    found = json.loads(run("what-if", "test", "--json", *(f"--trade={t}" for t in trades)).out)
    assert [t["position"] for t in found["trades"]] == [
        "A-stock",
        "B stock",
        "A200117P00095000",
        "A stock",
    ]
    assert found["after"]["current_loss"] == pytest.approx(50)
    assert found["trades"][2]["cost"] == pytest.approx(200 * found["trades"][2]["price"])


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        ("what-if --trade A-stock=-100", 0, "after"),
        ("what-if --trade A-stock", 2, "must be a position, = and quantity"),
        ("what-if --trade TSLA200117P00095000=1", 2, "rebuild"),
        ("explain --top 2", 0, "3 more"),
        ("hedge --with A-stock=-300:0:10", 0, "least CVaR"),
        ("hedge --with A-stock=-1:1 --time 1d --set A=80 --objective safe", 0, "No trades were"),
        (
            "stress --shock crash --shock A=-5%,B=2 --grid A=-5%,0 --grid B=1,2",
            0,
            "nearest dangerous",
        ),
        ("stress --shock A=lots", 2, "a percentage or an amount"),
        ("risk --feed", 2, "no feed yet"),
    ],
)
def test_commands_answer_or_say_why_not(run, arguments, code, said):
    command, *flags = arguments.split()
    outcome = run(command, "test", *flags)
    assert outcome.code == code
    assert said in outcome.out + outcome.err


def test_the_feed_from_the_command_line(run):
    assert "dangerous" in run("snapshot", "test", "--time", "1d", "--set", "A=85").out
    assert "no recent price for B" in run("risk", "test", "--feed").out
    assert "test: clear to breach" in run("history", "test").out
    assert json.loads(run("snapshot", "test", "--restart", "--json").out)["time"] == 0


def test_a_chance_stands_beside_the_chance_allowed_and_an_empty_feed_says_so(run):
    assert "Chance allowed 5%" in " ".join(
        run("risk", "test", "--time", "1d", "--set", "A=99").out.split()
    )
    assert "has no tick" in run("history", "test").out
