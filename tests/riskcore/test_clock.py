from datetime import date

import pytest

from offline_jobs.calendars import days_a_year, known_until, load_sessions, trading_days
from riskcore.dynamics.clock import Clock
from tailwatch import InputError, make_book
from tests.books import ask, book, codes, gbm, monitor, option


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


def test_a_year_round_the_clock_is_a_year():
    call = option("A", "call", 100, "2020-12-30")
    data = book([gbm("A")], [call], as_of="2019-12-31", calendar="24/7", horizon="1d", rate=0.05)
    checked = make_book(data)
    assert checked.context.clock.years("2020-12-30") == 1
    assert checked.profile.holdings[0].value == pytest.approx(10.4506, abs=1e-4)
    assert [days_a_year(name) for name in ("24/5", "CMES", "XSHG")] == [261, 252, 252]


def test_weekdays_follow_a_calendar_s_last_day_with_a_warning():
    last = known_until("XSHG", date(2100, 1, 1))
    as_of = date.fromordinal(int(trading_days("XSHG", date(last.year, 1, 1), last)[-4]))
    served = monitor(book(as_of=str(as_of), calendar="XSHG", horizon="10d"))
    assert "calendar_assumed" in codes(ask(served))
    later = served.profile.clock.sessions.day(5)
    assert (later > last, later.weekday() < 5) == (True, True)
    assert ask(served, f"{later}T15:00+08:00").time == 5 / 252
    with pytest.raises(InputError, match="past the horizon"):
        ask(served, f"{last.year + 1}-06-01T10:00+08:00")
    assert codes(ask(monitor(book(as_of="2020-01-06", calendar="XSHG")))) == set()
    assert len(trading_days("XSHG", date(2061, 3, 7), date(2061, 3, 13))) == 5


@pytest.mark.parametrize("calendar", ["XNYS", "CMES", "24/7"])
def test_a_lag_is_in_the_calendar_s_own_seconds(calendar):
    clock = dated(calendar)
    times = [clock.years(f"2020-01-02T{each}-05:00") for each in ("11:00", "11:15")]
    assert clock.trading_seconds(*times) == pytest.approx(900)


@pytest.mark.parametrize(
    ("when", "cause"),
    [
        ("16:15", "UTC offset"),
        ("2020-01-02T16:15", "UTC offset"),
        ("2019-12-30", "before the book's as_of"),
        ("2019-12-31T15:59-05:00", "before time 0"),
        ("2020-02-30", "not a date"),
        ("2090-01-01", "past the calendar"),
        ("2090-01-01T12:00Z", "past the calendar"),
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
