"""An invented run, in the layouts of the Open Source Risk Engine."""

import gzip
from datetime import date, timedelta

import numpy as np

AS_OF = date(2021, 3, 1)
DATES = [AS_OF + timedelta(days) for days in (30, 60, 90)]
DESKS = {"bond": "A", "share": "B"}
COUPON = 40.0


class Run:
    """A share, and a bond on one rate, which pays its coupon after the second date."""

    def __init__(self, paths=400, seed=0):
        rate, share = np.random.default_rng(seed).normal(size=(2, 3, paths)).cumsum(axis=1)
        steps = np.arange(1, 4)[:, None]
        self.numeraire = np.exp(0.01 * steps + 0.002 * rate)
        spot = 100 * np.exp(0.05 * share - 0.05**2 * steps / 2) * self.numeraire
        self.market = {
            f"DiscountCurve/EUR/{i}": np.exp(-years * (0.01 + 0.002 * rate))
            for i, years in enumerate((1, 5, 10))
        } | {"EquitySpot/X/0": spot}
        self.opening = {"bond": 1000.0, "share": 500.0}
        self.deflated = {
            "bond": 1000 - 20 * rate - COUPON * (steps == 3),
            "share": 5 * spot / self.numeraire,
        }
        self.flows = {trade: np.zeros((2, 3, paths)) for trade in DESKS}
        self.flows["bond"][:, 1] = [[COUPON + 5], [-5]]

    def losses(self, index, trades=DESKS):
        paid = sum(self.flows[t][:, :index].sum(axis=(0, 1)) for t in trades)
        worth = (sum(self.deflated[t][index] for t in trades) + paid) * self.numeraire[index]
        return sum(self.opening[t] for t in trades) - worth

    def state(self, index, path):
        return {name: values[index, path] for name, values in self.market.items()}

    def write(self, folder, files=("cube", "rawcube", "npv"), flows=True, middle=0):
        """`middle` slots come between the value and the flows, as one does with a close-out lag."""
        folder.mkdir(exist_ok=True)
        trades, paths = list(self.opening), self.numeraire.shape[1]
        raw = [f"{t},{DESKS.get(t, 'A')},0,{AS_OF},0,0,{v}" for t, v in self.opening.items()]
        cube = [f"{i},0,0,0,{v}" for i, v in enumerate(self.opening.values()) if v]
        for number, trade in enumerate(trades):
            slots = [self.deflated[trade]] * (1 + middle) + (list(self.flows[trade]) * flows)
            for (day, path, depth), value in np.ndenumerate(np.stack(slots, axis=-1)):
                place = f"{day + 1},{DATES[day]},{path + 1},{depth}"
                raw.append(f"{trade},{DESKS.get(trade, 'A')},{place},{value:.4f}")
                cube += [f"{number},{day + 1},{path},{depth},{value}"] * bool(value)
        tags = [f"asof : {AS_OF}", f"numIds : {len(trades)}", "numDates : 3", f"samples : {paths}"]
        tags += [f"depth : {len(slots)}", "dates :", *DATES, "ids :", *trades]
        tags += [f"storeFlows : {str(flows).lower()}", "storeCrSt : 0"]
        columns = [self.numeraire, *self.market.values()]
        texts = {
            "scenariodump": [f"#Date,Scenario,Numeraire,{','.join(self.market)}"]
            + [
                f"{day},{path + 1}," + ",".join(f"{each[i, path]:.8f}" for each in columns)
                for path in range(paths)
                for i, day in enumerate(DATES)
            ],
            "rawcube": ["#Id,NettingSet,DateIndex,Date,Sample,Depth,Value", *raw],
            "cube": [*(f"# {tag}" for tag in tags), "#id,date,sample,depth,value", *cube],
            "npv": ["#TradeId,NPV,NettingSet", *(f"{t},1,{DESKS.get(t, 'A')}" for t in trades)],
        }
        for name in ("scenariodump", *files):
            data = "\n".join([*texts[name], ""]).encode()
            if name == "cube":
                (folder / "cube.csv.gz").write_bytes(gzip.compress(data))
            else:
                (folder / f"{name}.csv").write_bytes(data)
        return folder
