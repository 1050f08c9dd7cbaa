"""Every method beside the other ways to get its answer, each with its error and its time."""

import math
from functools import partial

import numpy as np
from ngboost import NGBRegressor
from scipy.stats import norm
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.brute_force import draw_snapshot, measures, rms, simulate_losses
from benchmarks.harness import example, fitted, print_table, timed
from tailwatch import RiskRequest

_KEYS = ("exceedance_probability", "cvar")
_SNAPSHOTS = 16


def error(found, truths):
    """In the probability, and in CVaR per standard deviation."""
    pairs = zip(found, truths, strict=True)
    gaps = [
        [(own.get(k) or (0.0 if k == _KEYS[0] else math.nan)) - truth[k] for k in _KEYS]
        for own, truth in pairs
    ]
    return rms(np.array(gaps) / [[1, truth["sd"]] for truth in truths])


def on_a_book(name, truth_scenarios):
    book = example(name) | {
        "steps": 5,
        "methods": ["replay", "location-scale", "ngboost", "logistic"],
    }
    monitor, rng = fitted(book), np.random.default_rng(0)
    cube = monitor.fitted.cube
    time = book["horizon"] / 5
    limit = monitor.fitted.limits.thresholds[None]
    snapshots = [draw_snapshot(book, time, rng) for _ in range(_SNAPSHOTS)]

    def simulate(snapshot, **how):
        losses = simulate_losses(book, time, snapshot, seed=int(rng.integers(2**31)), **how)
        return measures(losses, limit, 0.99, 0.001 * losses.var()) | {"sd": losses.std()}

    truths = [simulate(each, scenarios=truth_scenarios) for each in snapshots]

    def row(label, answer, repeats=1):
        found, seconds = zip(
            *(timed(partial(answer, each)) for each in snapshots * repeats), strict=True
        )
        return [label, *error(found[:_SNAPSHOTS], truths), 1000 * np.median(seconds)]

    def ask(method, snapshot):
        return dict(monitor.risk(RiskRequest(time=time, factors=snapshot, method=method)))

    rows = [row(method, partial(ask, method), 30) for method in book["methods"]]

    def beside_replay(found):
        return np.prod(np.divide(found[1:3], rows[0][1:3])) ** 0.5

    # Plain sampling's error falls as the root of the count. Sobol's falls faster, and is measured.
    plain = row("NumPy, pseudo-random (scaled)", partial(simulate, scenarios=2**15, sobol=False))
    worse = beside_replay(plain)
    rows.append([plain[0], plain[1] / worse, plain[2] / worse, plain[3] * worse**2])
    for count in 2 ** np.arange(13, 20):
        sobol = row(f"NumPy, {count:,} Sobol points", partial(simulate, scenarios=int(count)))
        if beside_replay(sobol) <= 1:
            break
    rows.append(sobol)

    states = cube.states[1]
    losses = monitor.profile.portfolios[None].losses(cube.values)
    logistic = make_pipeline(StandardScaler(), LogisticRegression(C=1e4, max_iter=500))
    logistic.fit(np.hstack([states, states**2]), losses >= limit)
    boosted = NGBRegressor(
        n_estimators=100, learning_rate=0.05, minibatch_frac=0.3, verbose=False, random_state=0
    ).fit(states, losses)

    def by_sklearn(snapshot):
        x = np.array([list(snapshot.values())])
        return {_KEYS[0]: logistic.predict_proba(np.hstack([x, x**2]))[0, 1]}

    def by_ngboost(snapshot):
        found = boosted.pred_dist(np.array([list(snapshot.values())])).params
        mean, sd = found["loc"][0], found["scale"][0]
        return {
            _KEYS[0]: norm.sf(limit, mean, sd),
            "cvar": mean + sd * norm.pdf(norm.ppf(0.99)) / 0.01,
        }

    rows += [
        row("scikit-learn, logistic", by_sklearn, 10),
        row("ngboost package, 100 trees", by_ngboost),
    ]
    header = ["", "Probability error", "CVaR error", "ms", "/ replay's"]
    print_table(
        name,
        header,
        [["" if each != each else each for each in (*r, r[3] / rows[0][3])] for r in rows],
    )


if __name__ == "__main__":
    on_a_book("five-assets", 2**21)
    on_a_book("forty-straddles", 2**19)
