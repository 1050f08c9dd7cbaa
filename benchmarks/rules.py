"""The options desk under 50 rules: a check, margin and a tick, beside a plain query and tick."""

import tempfile
from itertools import count, product
from pathlib import Path

from numpy import median

from app.catalog import Catalog
from app.feed import Feed
from app.feed.schemas import Tick
from app.journal.rules import NewRules, change_rules
from benchmarks.ahead import options_desk
from benchmarks.harness import print_table, timed
from tailwatch import CheckRequest, RiskRequest, Store, build, check, margin

TURNS = 40


def fifty_rules(desks):
    measures = ("loss", "delta", "gamma", "vega", "gross", "var", "cvar", "margin")
    rules = [{"measure": each, "desk": desk} for desk, each in product([None, *desks], measures)]
    shocks = product([None, *desks], ("crash", "rally"))
    rules += ({"measure": "stress", "shock": name, "desk": desk} for desk, name in shocks)
    each_name = product([None, *desks], ("delta", "vega", "gross"))
    rules += ({"measure": name, "per": "underlying", "desk": desk} for desk, name in each_name)
    rules = [{"max": 1e8} | each for each in rules[:49]] + [{"measure": "margin_call", "max": 0.5}]
    return [{"id": str(number)} | each for number, each in enumerate(rules)]


def main():
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder, "store")) as store:
        book, feed = options_desk(Path(folder)), Feed(Catalog(store, warm=False))
        for name in ("plain", "ruled"):
            build(book.with_terms(name=name, paths=200), store)
        rules = fifty_rules(book.profile.desks)
        change_rules(feed, "ruled", NewRules(rules=rules, margin={"collateral": 2e6}))
        monitor, steps = feed.live("ruled"), count(1)
        factors = monitor.opening_request().factors
        trades = [
            {"position": next(e.id for e in book.positions if "strike" in vars(e)), "quantity": -10}
        ]

        def at(schema, **more):
            return schema(time=0.001 + 1e-7 * next(steps), factors=factors, **more)

        calls = {
            "A plain query": lambda: monitor.risk(at(RiskRequest)),
            "A check": lambda: check(monitor, at(CheckRequest, trades=trades)),
            "Margin, with its chance": lambda: margin(monitor, at(RiskRequest)),
            "A tick with no rules": lambda: feed.record("plain", at(Tick)),
            "A tick with the rules": lambda: feed.record("ruled", at(Tick)),
        }
        turns = [[timed(call)[1] for call in calls.values()] for _ in range(TURNS)]
    seconds = median(turns, axis=0).tolist()
    rows = [
        [name, 1e3 * x, x / seconds[0], x / seconds[3]]
        for name, x in zip(calls, seconds, strict=True)
    ]
    print_table(f"With {len(rules)} rules", ["", "ms", "In plain queries", "In plain ticks"], rows)


if __name__ == "__main__":
    main()
