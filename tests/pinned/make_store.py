"""Writes `store-<format>.tar.xz`: a small store, and the answers that it must always give.

Run `python -m tests.pinned.make_store` once for each new format. Never rewrite an older file.
"""

import json
import tarfile
import tempfile
from datetime import date
from pathlib import Path

from app.catalog import Catalog
from app.feed import Feed
from app.feed.schemas import Tick
from app.report import ReportRequest, make_report
from models_store.artifacts import FORMAT
from tailwatch import RiskRequest, Store, build, import_cube, make_book
from tests.books import book, gbm, option, stock
from tests.cubes import walk_tables, write_tables
from tests.histories import stormy, with_history

_VOL = {"initial": 0.3, "mean": 0.3, "reversion": 2, "vol": 1}
_DATED = book(
    [gbm("A", 100, 0.3), gbm("B", 50, 0.4, implied_vol=_VOL)],
    [
        stock("A", 30, desk="cash"),
        option("A", "put", 95, "2020-03-20", -60, type="american", desk="vol"),
        option("B", "call", 52, "2020-06-19", 90, desk="vol"),
    ],
    name="dated",
    as_of="2019-12-31",
    horizon="4d",
    steps=2,
    correlation=0.5,
    methods=["replay", "location-scale", "logistic", "ngboost"],
    replay={"scenarios": 1024},
)
_FILTERED = with_history(
    _DATED, stormy("AB", date(2018, 6, 1)), name="filtered", methods=["replay"]
)
_LOAN = {"type": "loan", "pd": 0.05, "loadings": {"Z": 0.5}}
_LOANS = book(
    [{"name": "Z", "model": "credit"}],
    [{"id": f"loan-{size}", "exposure": size, **_LOAN} for size in (1, 2, 3, 4)],
    name="loans",
    steps=2,
    replay={"scenarios": 2048},
)
_ASKED = {
    "dated": {"time": "1d", "factors": {"A": 98.5, "B": 50.4, "B.vol": 0.31}},
    "filtered": {"time": "1d", "factors": {"A": 95, "B": 50.4, "B.vol": 0.31}, "ahead": "1d"},
    "loans": {"time": 0.05, "factors": {"Z": 0.7}},
    "imported": {"time": 0.4, "factors": {"X": -0.3, "Y": 0.2}},
}


def fill(store, scratch):
    for data in (_DATED, _FILTERED, _LOANS):
        store.promote(data["name"], build(make_book(data), store).number)
    import_cube(write_tables(scratch / "cube", walk_tables()), store, name="imported", limit=8)
    feed = Feed(Catalog(store))
    feed.record("dated", Tick(**_ASKED["dated"]))
    make_report(feed, ReportRequest())
    for name, asked in _ASKED.items():
        monitor = store.load(name)
        for method in monitor.fitted.models:
            request = asked | {"method": method}
            answer = monitor.risk(RiskRequest(**request)).model_dump(mode="json")
            yield {"book": name, "request": request, "answer": answer}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        with Store(Path(scratch) / "store") as store:
            answers = list(fill(store, Path(scratch)))
        (store.path / "answers.json").write_text(json.dumps(answers, indent=1))
        with tarfile.open(Path(__file__).with_name(f"store-{FORMAT}.tar.xz"), "x:xz") as archive:
            archive.add(store.path, "store")
