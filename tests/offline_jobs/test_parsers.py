"""Numbers, dates and symbols: known spellings, round trips, and fuzzing."""

import math
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offline_jobs.reading.tables.numbers import evident_mark, parse_number, plain_numbers
from riskcore.dates import parse_dates, readings
from riskcore.symbols import OptionSymbol, parse_option, ticker_key

DAYS = st.dates(date(2000, 1, 1), date(2060, 12, 31))
fuzz = settings(max_examples=1500)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("-$137,580.00", ".", -137580),
        ("$(1,234.5)", ".", -1234.5),
        ("(1.234,5 €)", ",", -1234.5),
        ("1\u202f234,5", ",", 1234.5),
        ("1'234.50 CHF", ".", 1234.5),
        ("\N{MINUS SIGN}5", ".", -5),
        ("80-", ".", -80),
        ("12,34,567", ".", 1234567),
        ("1,5E-3", ",", 0.0015),
        (".5", ".", 0.5),
        ("2.7 %", ".", 0.027),
    ],
)
def test_numbers_as_people_write_them(text, mark, value):
    assert parse_number(text, mark, percent=True) == value


@pytest.mark.parametrize(
    "text",
    [
        "1,5",
        "1,23,4",
        "0,123",
        "--5",
        "(5",
        "-(5)",
        "1e999",
        "inf",
        "1_0",
        "5%",
        "1.2.3",
        "٣",
        "1.5M",
        "1 2",
    ],
)
def test_what_is_not_a_number(text):
    with pytest.raises(ValueError, match="must be"):
        parse_number(text)


@pytest.mark.parametrize(
    ("cells", "mark"),
    [
        (["1,234", "5"], None),
        (["1.234"], None),
        (["1,234", "0,123"], ","),
        (["1.234,000"], ","),
        (["1,234,567"], "."),
        (["1234.567"], "."),
        (["1 234,567"], ","),
    ],
)
def test_the_decimal_mark_is_never_guessed(cells, mark):
    assert evident_mark(cells) == mark


@fuzz
@given(
    st.text("0123456789.,-+()$€%eE' \n", max_size=12) | st.text(max_size=8), st.sampled_from(".,")
)
def test_any_text_is_a_finite_number_or_refused_and_both_ways_agree(text, mark):
    quick = plain_numbers([text], mark)
    try:
        value = parse_number(text, mark, percent=True)
    except ValueError:
        assert quick is None or not text or len(text.lower().partition("e")[2].lstrip("+-")) > 4
    else:
        assert math.isfinite(value)
        assert quick is None or quick[0] == value


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%m/%d/%Y",
        "%d/%m/%Y",
        "%d.%m.%y",
        "%m/%d/%y",
        "%d-%b-%y",
        "%b %d, %Y",
        "%A, %d %B %Y",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d 00:00:00-05:00",
        "%m/%d/%Y 4:00 PM",
    ],
)
@given(DAYS)
def test_a_column_of_days_reads_back(form, first):
    days = [first + timedelta(days=n) for n in range(45)]
    assert list(parse_dates([day.strftime(form) for day in days], None).values()) == days


def test_an_order_that_does_not_show_is_asked_for():
    texts = ["01/02/2020", "01/03/2020"]
    assert "--date-order" in parse_dates(texts, None)["01/02/2020"]
    assert parse_dates(texts, "dmy")["01/02/2020"] == date(2020, 2, 1)
    assert parse_dates(["01/02/2020", "01/13/2020"], "dmy")["01/02/2020"] == date(2020, 1, 2)
    assert (
        "same order" in parse_dates(["13/01/2020", "14/01/2020", "01/15/2020"], None)["01/15/2020"]
    )
    assert readings("43830")["ymd"] == date(2019, 12, 31)


@fuzz
@given(st.text("0123456789-/. :TZjanDEC,²", max_size=22) | st.text(max_size=12))
def test_any_text_is_a_date_or_is_none(text):
    assert all(1900 <= day.year < 2200 for day in readings(text).values())


@given(
    st.from_regex("[A-Z]{1,5}", fullmatch=True),
    DAYS,
    st.sampled_from(["call", "put"]),
    st.integers(1, 9_000_000),
)
def test_every_broker_s_symbol_reads_back(root, expiry, right, thousandths):
    option = OptionSymbol(root, expiry, right, strike := thousandths / 1000)
    side = right[0].upper()
    forms = [
        option.symbol,
        f"{root:6}{expiry:%y%m%d}{side}{thousandths:08}",
        f" -{root}{expiry:%y%m%d}{side}{strike:.10g}",
        f"{root} {expiry:%m/%d/%Y} {strike:.3f} {side}",
        f"{root} {expiry:%d%b%y} {strike:.10g} {side}".upper(),
    ]
    assert [parse_option(form) for form in forms] == [option] * 5


@fuzz
@given(
    st.from_regex(r"-?[A-Z ]{1,7}\d{4,7}[CP ][\d./ ]{0,11}[CP]?", fullmatch=True)
    | st.text(max_size=25)
)
def test_any_text_is_a_sound_option_or_none_or_refused(text):
    try:
        option = parse_option(text)
    except ValueError:
        return
    assert option is None or parse_option(option.symbol).strike == option.strike > 0


def test_share_classes_match_however_they_are_spelt():
    assert {ticker_key(each) for each in ("BRK.B", "brk-b", "BRK/B", "BRK B", "brk-b.us")} == {
        "BRKB"
    }
    assert ticker_key("SHEL.L") != ticker_key("SHELL")
