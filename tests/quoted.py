"""A desk with options, futures and a bond on a stormy history, which has other names too."""

from dataclasses import replace
from datetime import date

from app.catalog import Catalog
from app.feed import Feed
from app.feed.schemas import Tick
from app.journal.fills import book_fills
from app.journal.schemas import NewFill
from offline_jobs.drafting.draft import draft_book
from offline_jobs.reading.markets.files import MarketFiles
from riskcore.models.replay.model import ReplaySettings
from tailwatch import RiskRequest, build, positions
from tests.histories import stormy, write_closes

SPOTS = {"A": 100, "SPX": 3200, "CL=F": 60, "B": 50, "NG=F": 2.2, "C.DE": 80, "EURUSD": 1.12}
AS_OF, FIRST, SECOND = date(2019, 12, 31), date(2020, 1, 2), date(2020, 1, 3)
PUT, CALL, NOTE = "A200320P00095000", "A200417C00105000", "T 1.75 11/15/29"
HELD = {"A": (1000, 100), PUT: (-40, 3.1), CALL: (-20, 4.4), "/ESM20": (-1, 3210)}
HELD |= {"/CLM20": (5, 58.5), NOTE: (100_000, 98.5)}
SIZES = {"A": 1, PUT: 100, CALL: 100, "/ESM20": 50, "/CLM20": 1000, NOTE: 0.01}
CLOSES = stormy(list(SPOTS), date(2017, 1, 3), spots=list(SPOTS.values()))


def write_files(folder, later=None):
    """Gives the flags of a close. `later` has closes by name and then by day."""
    closes = {n: CLOSES.get(n, {}) | (later or {}).get(n, {}) for n in CLOSES | (later or {})}
    days = sorted({day for own in closes.values() for day in own})
    rows = (f"{day},{2 + n % 3 / 100},{2.1 + n % 2 / 100}\n" for n, day in enumerate(days))
    (folder / "curve.csv").write_text("Date,1 Yr,30 Yr\n" + "".join(rows))
    fx = write_closes(folder / "fx.csv", {"EURUSD": closes.pop("EURUSD")})
    prices = write_closes(folder / "closes.csv", closes)
    return {"prices": [prices], "curve": [folder / "curve.csv"], "fx": [fx]}


def drafted(folder, held=HELD, scenarios=1024, name="desk", later=None, markets=(), **flags):
    """`markets` has more of the `MarketFiles`."""
    rows = (f"{symbol},{quantity},{price}\n" for symbol, (quantity, price) in held.items())
    (folder / "held.csv").write_text("symbol,quantity,price\n" + "".join(rows))
    files = write_files(folder, later)
    prices = flags.pop("prices", files["prices"])
    asked = {"name": name, "horizon": "3d", "calendar": "XNYS", "rate": 0, "currency": "USD"}
    markets = MarketFiles(files["fx"], files["curve"], **dict(markets))
    book = draft_book(folder / "held.csv", prices, markets=markets, **asked | flags).book
    settings = {**book.settings, "replay": ReplaySettings(scenarios=scenarios)}
    return replace(book.with_terms(paths=200), settings=settings)


class QuotedDesk:
    def __init__(self, store, book):
        build(book, store)
        self.store, self.feed = store, Feed(Catalog(store, warm=False))

    def tick(self, time, marks, day=FIRST):
        return self.feed.record("desk", Tick(time=f"{day}T{time}-05:00", factors={}, marks=marks))

    def fill(self, time, position, quantity, price, day=FIRST, **more):
        terms = {"position": position, "quantity": quantity, "price": price} | more
        fill = NewFill(id=f"{day} {time} {position}", time=f"{day}T{time}-05:00", **terms)
        return book_fills(self.feed, "desk", [fill])[0]

    def ask(self, question, schema=RiskRequest, **fields):
        """From the feed."""
        request = self.feed.complete("desk", schema(factors={}, fill="feed", **fields))
        return question(self.feed.live("desk"), request)

    def rows(self, **fields):
        return {row.id: row for row in self.ask(positions, **fields).positions}
