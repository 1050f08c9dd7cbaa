"""Putting versions in a store, and damaging them."""

from datetime import date

from app.catalog import Catalog
from app.feed import Feed
from app.report import ReportRequest, make_report
from tailwatch import build, make_book
from tests.books import book, desk_book, small, stock


def publish(store, promote=True, **changes):
    data = desk_book(replay={"scenarios": 4096}, **changes)
    return build(make_book(data), store, promote=promote)


def artifact(store, version, name="replay.steps.npy"):
    return store.path / "artifacts" / version.folder / name


def truncate(path):
    path.write_bytes(path.read_bytes()[:-8])


def flip(path):
    data = bytearray(path.read_bytes())
    data[-1] ^= 1
    path.write_bytes(data)


def reported_days(store):
    """100 shares, reported at four closes with no roll. The second day is a crash, and the report
    of 6 January is missing."""
    terms = {"as_of": "2019-12-31", "horizon": "5d", "steps": 5}
    build(make_book(small(book(positions=[stock("A", 100)]), **terms, ahead=["1d"])), store)
    feed, closes = Feed(Catalog(store)), {date(2019, 12, 31): 100.0}
    make_report(feed, ReportRequest(date=date(2019, 12, 31)))
    for day, price in {2: 101.0, 3: 92.0, 7: 93.0}.items():
        closes[date(2020, 1, day)] = price
        make_report(feed, ReportRequest(), {"A": closes})
    return feed
