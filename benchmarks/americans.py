"""Forty American puts by replay, beside full revaluation by QuantLib's engines.

QuantLib is timed on a sample, and scaled to as many scenarios as replay has.
"""

import numpy as np
import QuantLib as ql  # noqa: N813

from benchmarks.brute_force import draw_snapshot, rms
from benchmarks.harness import example, fitted, median_ms, print_table, timed
from tailwatch import RiskRequest

_SAMPLE = 50
_FIXED_POINT = ql.QdFpAmericanEngine
ENGINES = {
    "fixed point, fast scheme": lambda process: _FIXED_POINT(process, _FIXED_POINT.fastScheme()),
    "QD+": ql.QdPlusAmericanEngine,
    "Barone-Adesi and Whaley": ql.BaroneAdesiWhaleyApproximationEngine,
}


def accurate(process):
    return _FIXED_POINT(process, _FIXED_POINT.accurateScheme())


def revalued(engine, strike, years, rate, vol, prices):
    """A put's value at each price, and the seconds taken, with its set-up left out."""
    ql.Settings.instance().evaluationDate = today = ql.Date(1, 1, 2020)
    counter, days = ql.Actual360(), round(360 * years)
    stretch = 360 * years / days  # QuantLib counts whole days, so the rates take up the rest.
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, each * stretch, counter))
        for each in (0.0, rate)
    )
    surface = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), vol * stretch**0.5, counter)
    )
    spot = ql.SimpleQuote(1.0)
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.AmericanExercise(today, today + days)
    )
    option.setPricingEngine(
        engine(ql.BlackScholesMertonProcess(ql.QuoteHandle(spot), *curves, surface))
    )

    def value(price):
        spot.setValue(price)
        return option.NPV()

    return timed(lambda: [value(price) for price in prices])


def main():
    book = example("forty-straddles")
    book["positions"] = [
        p | {"type": "american", "expiry": 1} for p in book["positions"] if p["right"] == "put"
    ]
    monitor, rng = fitted(book), np.random.default_rng(0)
    asked = [RiskRequest(time=0.1, factors=draw_snapshot(book, 0.1, rng)) for _ in range(300)]
    ours = median_ms(monitor.risk, asked)
    scenarios = monitor.fitted.models["replay"].describe()["scenarios"]
    cube, column = monitor.fitted.cube, monitor.fitted.book.process.column

    def by(engine):
        found = []
        for position in book["positions"]:
            place = column[position["underlying"]]
            market = 1 - book["horizon"], book["rate"], book["factors"][place]["vol"]
            prices = cube.states[-1, :_SAMPLE, place].tolist()
            found.append(revalued(engine, position["strike"], *market, prices))
        values, seconds = zip(*found, strict=True)
        return np.transpose(values), 1000 * sum(seconds) * scenarios / _SAMPLE

    truth, _ = by(accurate)
    results = {"replay": (cube.values[:_SAMPLE], ours)}
    results |= {f"QuantLib, {name} (scaled)": by(engine) for name, engine in ENGINES.items()}
    rows = [
        [label, float(rms((values - truth).ravel())), f"{took:,.1f}", f"{took / ours:,.0f}"]
        for label, (values, took) in results.items()
    ]
    print_table("40 American puts", ["", "Error in a price", "ms", "/ replay's"], rows)


if __name__ == "__main__":
    main()
