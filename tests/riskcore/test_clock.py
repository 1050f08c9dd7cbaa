from datetime import date

import pytest

from offline_jobs.calendars import load_sessions
from riskcore.dynamics.clock import Clock


def dated(calendar="XNYS", as_of=date(2019, 12, 31)):
    return Clock(load_sessions(calendar, as_of))


@pytest.mark.parametrize(
    ("when", "days"),
    [
        ("2019-12-31", 0),
        ("2020-01-01", 0),
        ("2020-01-03", 2),
        ("2020-01-04", 2),
        ("2020-01-21", 13),  # The 20th was Martin Luther King Day.
        ("10d", 10),
        ("0.5", 126),
        ("2020-01-02T09:00-05:00", 0),
        ("2020-01-02T12:45-05:00", 0.5),
        ("2020-01-02T16:15-05:00", 1),
        ("2020-01-02T21:15Z", 1),
        ("2020-03-09T16:45Z", 45.5),  # Summer time had begun.
        ("2020-11-27T11:15-05:00", 229.5),  # A half day.
    ],
)
def test_trading_time(when, days):
    assert dated().years(when) * 252 == pytest.approx(days)


def test_time_stands_still_over_lunch():
    clock = dated("XHKG", date(2020, 1, 6))
    for when in ("2020-01-07T12:00+08:00", "2020-01-07T12:59+08:00"):
        assert clock.years(when) * 252 == pytest.approx(2.5 / 5.5)


def test_a_calendar_that_knows_few_years_ahead_still_works():
    assert dated("XSHG", date(2020, 1, 6)).years("2020-01-08") == 2 / 252


@pytest.mark.parametrize(
    ("when", "cause"),
    [
        ("16:15", "UTC offset"),
        ("2020-01-02T16:15", "UTC offset"),
        ("2019-12-30", "before the book's as_of"),
        ("2019-12-31T15:59-05:00", "before time 0"),
        ("2020-02-30", "not a date"),
        ("2090-01-01", "past the calendar"),
        ("NaN", "finite"),
        (-0.1, "before time 0"),
    ],
)
def test_refused_times(when, cause):
    with pytest.raises(ValueError, match=cause):
        dated().years(when)


@pytest.mark.parametrize("when", ["10d", "2020-01-02", "2020-01-02T21:15Z"])
def test_an_undated_book_takes_only_years(when):
    with pytest.raises(ValueError, match="needs a book with as_of"):
        Clock().years(when)
